"""A Simulation as a Python object: interrupted, copied, changed and pickled."""

import copy
import itertools
import pickle
import signal
import sys
from fractions import Fraction

import numpy as np
import pytest
from helpers import launch, rows

import kgmpi
from kgmpi._schemes.fitted import tableau
from kgmpi._stepping import solver


def new(scheme="ua2", c=1, shape=(8, 6), dt=0.11, field=None, **options):
    field = (lambda x, y: np.cos(x) * np.sin(y) / 2 + 0.2) if field is None else field
    setting = (kgmpi.KleinGordon(c), kgmpi.Grid(shape), field, lambda x, y: c**2 * np.sin(x) / 4)
    return kgmpi.Simulation(*setting, dt=dt, scheme=scheme, **options)


def ended(run, until):
    run.advance(until)
    return run


def assert_same(run, other, tolerance=1e-14):
    assert (run.time, run.step) == (other.time, other.step)
    assert abs(run.field - other.field).max() <= tolerance
    assert abs(run.velocity - other.velocity).max() <= tolerance * run.equation.c**2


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
@pytest.mark.parametrize("scheme", ["ua2", "splitting", "fitted2"])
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
    monkeypatch.setattr(solver, "_SMALL", 0)
    run = ended(new(), 0.1)
    assert interrupted(lambda: run.advance(1), 900, ctrl_c) and run.time < 1
    assert_same(ended(run, 1), ended(ended(new(), 0.1), 1), 0)
    assert interrupted(lambda: run.advance(2), 900, exception)
    with pytest.raises(kgmpi.KgmpiError, match="half changed"):
        run.advance(2)


@pytest.mark.parametrize(
    "clone",
    [kgmpi.Simulation.copy, copy.copy, copy.deepcopy, lambda r: pickle.loads(pickle.dumps(r))],
)
@pytest.mark.parametrize("scheme", ["splitting", "nls-lie", "fitted4"])
def test_a_copy_is_independent_and_goes_the_same_way(clone, scheme):
    run = ended(new(scheme, dealias=True), 0.3)
    twin, before = clone(run), run.field
    twin.advance(1)
    assert run.time == 0.3 and np.array_equal(run.field, before)
    assert_same(ended(run, 1), twin)


@pytest.mark.parametrize("factor", [0.5, 0.5j])
@pytest.mark.parametrize("scheme", ["ua2", "splitting"])
def test_a_changed_state_goes_on_like_a_new_simulation(scheme, factor):
    run = ended(new(scheme), 0.3)
    z, z_t, energy = factor * run.field, 2 * run.velocity, run.energy
    run.field = z
    run.velocity *= 2
    assert run.energy != energy and run.field.dtype == z.dtype
    fresh = kgmpi.Simulation(run.equation, run.grid, z, z_t, dt=0.11, scheme=scheme, time=0.3)
    assert abs(ended(run, 0.6).field - ended(fresh, 0.6).field).max() < 1e-14


def test_bad_values_leave_the_state_alone():
    run = new()
    for name, value in (("field", np.nan), ("velocity", np.ones(5)), ("dt", 0), ("dt", "x")):
        with pytest.raises(kgmpi.InputError):
            setattr(run, name, value)
    assert_same(ended(run, 0.3), ended(new(), 0.3), 0)


def test_a_callback_can_change_the_step():
    times = []

    def shorten(run):
        times.append(run.time)
        if run.step == 2:
            run.dt = 0.125

    new(dt=0.25).advance(1, callback=shorten)
    assert times == [0.25, 0.5, 0.625, 0.75, 0.875, 1]


def test_a_write_that_would_be_lost_is_refused_and_a_named_copy_is_free():
    run = new()
    with pytest.raises(kgmpi.InputError, match=r"run\.field = z"):
        run.field[:] = 0
    with pytest.raises(kgmpi.InputError, match=r"run\.velocity = z"):
        run.velocity[0, 0] += 1
    z = run.field
    z[:] = 1
    z -= 1
    assert not z.any() and run.field.any()
    derived = (z + 1, z[1:], pickle.loads(pickle.dumps(z)))
    assert {type(each) for each in derived} == {np.ndarray} and type(z.max()) is np.float64


def test_a_second_simulation_adds_to_the_first_ones_record(tmp_path):
    first, path = new(dt=0.25), tmp_path / "record.csv"
    first.advance(1, callback=kgmpi.Recorder(path))
    for dt in (0.25, 0.5):  # a script that is run again replaces its own rows
        second = kgmpi.Simulation(first.equation, first.grid, first.field, dt=dt, time=1)
        second.advance(2, callback=kgmpi.Recorder(path))
    assert [float(row["time"]) for row in rows(path)] == [0.25, 0.5, 0.75, 1, 1.5, 2]


def test_a_forked_pool_works_after_threads():
    script = """
import multiprocessing, kgmpi
def energy(c):
    run = kgmpi.Simulation(kgmpi.KleinGordon(c), kgmpi.Grid((8, 8)), 0.1, dt=0.1, threads=2)
    run.advance(0.2)
    return run.energy
expected = [energy(1), energy(2)]
with multiprocessing.get_context("fork").Pool(2) as pool:
    print(pool.map(energy, [1, 2]) == expected)
"""
    assert launch(0, program=[sys.executable, "-c", script], timeout=120).out == "True\n"


@pytest.mark.parametrize("c", [1, 1e6])
def test_times_that_differ_in_the_last_bit_share_a_stepper_and_keep_the_phase(c, monkeypatch):
    equation, grid, wave = kgmpi.KleinGordon(c), kgmpi.Grid(8), kgmpi.ExactSolution("plane-wave")
    run = kgmpi.Simulation(equation, grid, *wave.state(equation, grid), dt=0.1, scheme="fitted6")
    times = np.linspace(0, 10, 301)
    run.advance(times[1])
    monkeypatch.delattr(tableau, "build")
    for time in times[2:]:
        run.advance(time)
        assert abs(run.field - wave.state(equation, grid, time)[0]).max() < 1e-11


def test_steppers_are_kept_for_lengths_that_return(monkeypatch):
    run = ended(ended(new("fitted3", dt=1), Fraction(1, 8)), Fraction(3, 8))
    monkeypatch.delattr(tableau, "build")
    assert ended(ended(run, Fraction(4, 8)), Fraction(6, 8)).step == 4


def test_one_rank_gathers_its_own_block():
    run = new()
    assert np.array_equal(run.grid.gather(run.field), run.field)
