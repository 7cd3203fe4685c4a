"""Warnings about drift and the grid, and their absence in good runs."""

import numpy as np
import pytest
from common.long_runs import problem
from helpers import config_file, settings

import kgmpi


def test_a_drift_is_noticed_once_even_without_diagnostics(cli):
    case = problem(1, -1, 32, "cos(x) + 0.3*sin(2*x)", "0.5*sin(x)")
    times = settings("time.scheme=ua1", "time.dt=0.1", "time.end=200", "output.diagnostics_every=0")
    assert cli("run", *case, *times).err.count("energy has drifted") == 1
    run = kgmpi.Simulation(kgmpi.KleinGordon(1, -1), kgmpi.Grid(32), np.cos, dt=0.1, scheme="ua1")
    with pytest.warns(kgmpi.KgmpiWarning, match="energy has drifted") as said:
        for time in range(1, 200):
            run.advance(time)
    assert len(said) == 1


@pytest.mark.parametrize("c", [1, 1e4, 1e8])
def test_a_good_run_raises_no_alarm_at_any_c(cli, c):
    wave = 'initial.solution={name = "cn-wave", amplitude = 0.8}'
    outcome = cli("run", *problem(c, -1, 128, 0), *settings(wave, "time.end=1", "time.steps=100"))
    drifts = [float(line.split()[-1]) for line in outcome.out.splitlines() if "drift" in line]
    assert (
        outcome.err == "" and "risks" not in outcome.out and len(drifts) > 0 and max(drifts) < 1e-4
    )


def test_a_coarse_grid_is_still_called_coarse(cli):
    assert (
        "Raise grid.shape" in cli("run", *problem(30, -1, 8, "cos(x)"), "--set", "time.end=1").err
    )


def test_a_coarse_grid_gets_one_warning(cli):
    assert cli("run", config_file(), "--set", "initial.field=cos(5*x)").err.count("too coarse") == 1
    assert cli("run", config_file(), "--set", "grid.shape=[32, 32]", "--overwrite").err == ""
