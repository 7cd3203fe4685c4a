"""Runs that blow up or overflow."""

from pathlib import Path

import pytest
from common.long_runs import drift, problem
from helpers import settings

import kgmpi


@pytest.mark.parametrize(("steps", "end", "every"), [(26, 0.52, 1), (200, 1, 0)])
def test_a_blow_up_ends_with_code_3_and_stays_on_record(cli, steps, end, every):
    case = problem(1, 1, [32] * 3, "4*exp(-r**2/2)", domain=[-5, 5])
    times = settings("time.scheme=fitted4", f"time.steps={steps}", f"time.end={end}")
    outcome = cli("run", *case, *times, "--set", f"output.diagnostics_every={every}", code=3)
    assert "last-good.h5" in outcome.message and not Path("out/final.h5").exists()
    last = kgmpi.load("out/last-good.h5")
    assert 0.49 < last.time < 0.514 and 50 < last.diagnostics.max_abs < 1e4
    said = cli("info", "out").out
    assert "The run failed" in said and "kgmpi resume" not in said and f"t = {last.time:g}" in said
    cli("plot", "out", "--format", "svg")
    assert "the last good state" in Path("out/field.svg").read_text()
    assert "the same again" in cli("resume", "out", code=3).message
    cli("resume", "out", "--set", "time.end=0.4")
    assert "complete" in cli("info", "out").out and Path("out/set-aside/last-good.h5").exists()


def test_an_overflow_with_positive_energy_is_blamed_on_the_scheme(cli):
    case = (
        *problem(0.01, -1, 64, "1 + 0.1*cos(pi*x/10)", domain=[0, 20]),
        *settings("time.steps=100", "time.end=1000"),
    )
    message = cli("run", *case, code=3).message
    assert "fitted4" in message and "blow" not in message
    assert cli("run", *case, "--set", "time.scheme=fitted4").err == "" and drift() < 1e-8
