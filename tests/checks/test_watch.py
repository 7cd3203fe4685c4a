"""Warnings about drift and the grid, and their absence in good runs."""

import numpy as np
import pytest
from common.long_runs import problem
from helpers import config_file, settings

import kgmpi

pytestmark = pytest.mark.quick


def test_a_drift_is_noticed_once_even_without_diagnostics(cli):
    case = problem(1, -1, 32, "cos(x) + 0.3*sin(2*x)", "0.5*sin(x)")
    times = settings("time.scheme=ua1", "time.dt=0.1", "time.end=200", "output.diagnostics_every=0")
    assert cli("run", *case, *times).err.count("energy has drifted") == 1
    run = kgmpi.Simulation(kgmpi.KleinGordon(1, -1), kgmpi.Grid(32), np.cos, dt=0.1, scheme="ua1")
    with pytest.warns(kgmpi.KgmpiWarning, match="energy has drifted") as said:
        for time in range(1, 200):
            run.advance(time)
    assert sum("energy has drifted" in str(each.message) for each in said) == 1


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


def summary_of(outcome):
    return {line[:41].strip(): line[42:] for line in outcome.out.splitlines() if line[:2] == "  "}


def run(cli, *changes):
    text = "equation.c = 1\ngrid.shape = [16]\ntime = {end = 1, steps = 20}"
    return cli("run", config_file(text=text), *settings(*changes), "-o", "out", "--overwrite")


def test_a_mild_tail_is_no_warning_and_the_summary_gives_the_worst(cli):
    outcome = run(cli, "equation.coupling=-1", "initial.field=cos(x) + 1e-3*cos(7*x)")
    tails = kgmpi.open("out", "diagnostics").spectral_tail.values
    assert outcome.err == "" and 1e-8 < tails.max() < 1e-4
    worst = summary_of(outcome)["worst spectral tail"]
    assert worst.startswith(f"{tails.max():.1e}") and "about 4 good digits" in worst


def test_the_grid_is_judged_field_by_field(cli):
    fields = ('equation.fields=["phi", "chi"]', "equation.potential=0")
    outcome = run(cli, *fields, "initial.phi.field=cos(x)", "initial.chi.field=1e-7*cos(7*x)")
    assert "of the spectrum of chi, which leaves no good digit" in outcome.err


@pytest.mark.parametrize("scheme", ["fitted4", "splitting4"])
def test_a_field_at_rest_stays_there(cli, scheme):
    vacuum = ("equation.mass=0", "equation.potential=(phi**2-1)**2/4", "initial.field=1")
    outcome = run(cli, *vacuum, "time.end=20", "time.steps=200", f"time.scheme={scheme}")
    assert outcome.err == "" and float(summary_of(outcome)["drift of energy"]) < 1e-10
    assert kgmpi.load("out/final.h5").field == pytest.approx(1, abs=1e-12)


def test_terms_that_cancel_do_not_flatter_the_drift(cli):
    """The potential takes the mass back, and leaves the energy of a free wave."""
    wave = ("initial.field=3 + cos(x)", "time.scheme=splitting", "time.check=false")
    outcome = run(cli, *wave, "equation.mass=5", "equation.potential=-12.5*phi**2")
    energy = kgmpi.open("out", "diagnostics").energy.values
    drift = float(summary_of(outcome)["drift of energy"])
    assert drift == pytest.approx(abs(energy / energy[0] - 1).max(), rel=0.5)


def test_at_large_c_the_drift_is_also_given_against_the_slow_energy(cli):
    outcome = run(cli, "equation.c=100", "equation.coupling=-1", "initial.field=cos(x)")
    table = kgmpi.open("out", "diagnostics")
    change = abs(table.energy - table.energy[0]).max()
    slow = (table.gradient_energy + abs(table.potential_energy)).max()
    said = float(summary_of(outcome)["against gradient and potential energy"])
    assert said == pytest.approx(float(change / slow), rel=0.06)


def test_dealiasing_leaves_no_mode_undamped():
    equation, grid = kgmpi.KleinGordon(1, -1, damping=1), kgmpi.Grid(8)
    with pytest.warns(kgmpi.KgmpiWarning, match="Nyquist"):
        run = kgmpi.Simulation(equation, grid, lambda x: np.cos(4 * x), dt=0.1, dealias=True)
    run.advance(1)
    assert abs(run.field).max() < 1e-15
