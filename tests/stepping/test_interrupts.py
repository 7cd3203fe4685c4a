"""Ctrl-C and exceptions in the middle of a step."""

import itertools
import signal
import sys

import pytest
from common.simulations import assert_same, ended, new

import kgmpi
from kgmpi._stepping import steppers
from kgmpi.examples.adams import Adams2


def interrupted(call, line, interrupt):
    """Whether the call was interrupted, before the given one of the lines that it runs."""
    count = itertools.count()

    def trace(frame, event, _):
        if "kgmpi/_" not in frame.f_code.co_filename or frame.f_code.co_name == "_receive":
            return None
        if event == "line" and next(count) == line:
            interrupt()
        return trace

    sys.settrace(trace)
    try:
        call()
    except KeyboardInterrupt:
        return True
    finally:
        sys.settrace(None)
    return False


def ctrl_c():
    signal.raise_signal(signal.SIGINT)


def exception():
    raise KeyboardInterrupt


@pytest.mark.parametrize("interrupt", [ctrl_c, exception])
@pytest.mark.parametrize("scheme", ["ua2", "splitting", "fitted2", Adams2])
def test_an_interrupt_between_any_two_lines_changes_nothing(scheme, interrupt):
    """Four steps of 0.085. After three, one step of 0.11 would also do."""
    calm = ended(new(scheme), 0.34)
    for line in range(0, 10**6, 41):
        run = new(scheme)
        if not interrupted(lambda run=run: run.advance(0.34), line, interrupt):
            break
        assert_same(ended(run, 0.34), calm)
    assert line > 500


def test_an_interrupted_advance_keeps_its_steps():
    def stop(run):
        if run.step == 3:
            ctrl_c()

    run = new(dt=1)
    run.dt = 0.11
    with pytest.raises(KeyboardInterrupt):
        run.advance(1, callback=stop)
    assert run.step == 3
    assert_same(ended(run, 1), ended(new(), 1), 0)


def test_a_large_grid_survives_ctrl_c_and_refuses_to_go_on_from_half_a_step(monkeypatch):
    monkeypatch.setattr(steppers, "_SMALL", 0)
    run = ended(new(), 0.1)
    assert interrupted(lambda: run.advance(1), 900, ctrl_c) and run.time < 1
    assert_same(ended(run, 1), ended(ended(new(), 0.1), 1), 0)
    assert interrupted(lambda: run.advance(2), 900, exception)
    with pytest.raises(kgmpi.KgmpiError, match="half changed"):
        run.advance(2)
