"""The search that uses the error estimator."""

from fractions import Fraction
from pathlib import Path

import h5py
import numpy as np
import pytest
from common.estimators import STRONG, points, search_for
from helpers import NOW, config_file, flip_byte, megabytes, settings, state, steps_recorded
from references import WAVES, advanced, dop853, general_data, rms, solved

import kgmpi
from kgmpi._python.simulation import solver_of
from kgmpi._schemes import footprint as _memory
from kgmpi._stepping.tolerance.estimator import ErrorEstimator
from kgmpi._stepping.tolerance.search import SearchMemory, Trial
from kgmpi._storage.directory import RunDirectory
from kgmpi._storage.record import read_record

pytestmark = pytest.mark.filterwarnings("ignore:The grid's own error")
PROBLEM = settings(
    "time.scheme=fitted7", "time.end=2", "time.tolerance=1e-8", "initial.field=cos(x) + 1j*sin(y)"
)


@pytest.mark.parametrize(("c", "gain"), [(1, 3.9**8), (1000, 3.9**6), (320**0.5, 2**6 * 1.95**8)])
def test_the_next_trial_counts_on_a_higher_order_where_steps_span_few_periods(c, gain):
    """Half the tolerance needs just over 39 steps. For the last c, 20 have c²·dt = 16."""
    trial = Trial(10, abandoned_after=1, gauged=0.5e-8 * gain * 1.001)
    assert search_for(c, -1, 1, 1e-8, memory=SearchMemory(trials=[trial])).next() == 40


def test_where_rounding_blurs_the_estimator_two_trials_decide():
    """Led by the estimator to the end, the search takes over 5,000 steps."""
    solution, exact = solved(*STRONG, 1e-11, until=10), dop853(*STRONG, 10)[0]
    assert rms(solution.simulation.field - exact) / rms(exact) < 1e-11
    assert solution.error_estimate < 1e-11 and sum(solution.trials) < 4500


@pytest.mark.parametrize("c", [3, 10, 100])
def test_poor_trials_are_given_up_and_the_result_is_that_of_fixed_steps(c):
    data = general_data("quintic", c)
    solution = solved(c, *data, 1e-10)
    *poor, steps = solution.trials
    assert 0 < sum(poor) < steps
    run, fixed = solution.simulation, advanced(c, *data, "fitted7", steps)
    assert run.step == steps and np.array_equal(run.field, fixed.field)
    for each in (run, fixed):
        each.advance(1 + Fraction(2, steps))
    assert (
        np.array_equal(run.field, fixed.field)
        and "amplifier" not in solver_of(run).steppers.saved()
    )


@pytest.mark.parametrize(("c", "z", "end", "tolerance"), [(2, 1.5, 60, 1e-6), (8, 1.0, 32, 1e-7)])
@pytest.mark.slow
def test_a_long_run_foresees_its_drift_in_phase(c, z, end, tolerance):
    """Growth by the square root of the steps alone gives up trials worth over half the last."""
    problem = (c, (-1,), np.full(2, z), np.zeros(2))
    solution, exact = solved(*problem, tolerance, end), dop853(*problem, end)[0]
    *poor, steps = solution.trials
    assert sum(poor) < steps / 2
    assert rms(solution.simulation.field - exact) <= tolerance * rms(exact)


def test_a_trial_that_stops_after_every_step_keeps_its_carried_error(cli):
    strong = (*PROBLEM, *settings("initial.field=1.5 + 0.3j*sin(y)", "time.tolerance=1e-6"))
    calm = cli("run", config_file(), "-o", "calm", *strong).out
    assert "given up after 1" in calm
    assert (
        read_record(RunDirectory(Path("calm")).states_to_resume()[0]).memories["stepper"][
            "amplifier"
        ]
        > 1
    )
    cli("run", "config.toml", "-o", "out", *strong, *NOW, code=75)
    while cli("resume", "out", *NOW, code=(0, 75)).code:
        assert len(list(Path("out/trials").iterdir())) <= 3
    assert abs(state("out") - state("calm")).max() < 1e-13
    assert steps_recorded("out") == steps_recorded("calm")
    with h5py.File("out/final.h5") as ours, h5py.File("calm/final.h5") as theirs:
        assert ours.attrs["error_estimate"] == pytest.approx(theirs.attrs["error_estimate"], 1e-4)
        assert "gauge" not in ours
    assert "is complete" in cli("resume", "out").out
    cli("resume", "out", *settings("time.end=2.5", "time.dt=0.1"))
    assert not read_record(RunDirectory(Path("out")).states_to_resume()[0]).fields


def test_a_checkpoint_with_a_carried_error_loads_and_shows_damage(cli):
    cli("run", config_file(), "-o", "calm", *PROBLEM)
    cli("run", "config.toml", "-o", "out", *PROBLEM, *NOW, code=75)
    while read_record(newest := RunDirectory(Path("out")).states_to_resume()[0]).step < 4:
        cli("resume", "out", *NOW, code=75)
    run, (z, gamma) = kgmpi.load(newest), state("out/trials/trial-00.h5")
    assert (
        abs(run.field - advanced(100, 1, z, 1e4 * gamma, "fitted7", 4, run.time).field).max()
        < 1e-11
    )
    flip_byte(newest, "gauge/rate_im")
    assert "/gauge/rate_im fails its checksum" in cli("resume", "out").err
    assert abs(state("out") - state("calm")).max() < 1e-13


@pytest.mark.parametrize("change", ["time.tolerance=1e-3", "time.scheme=fitted5", "time.end=1"])
def test_another_goal_midway_is_a_new_search(cli, change):
    cli("run", config_file(), "-o", "calm", *PROBLEM, "--set", change)
    cli("run", "config.toml", "-o", "out", *PROBLEM, *NOW, code=75)
    while read_record(RunDirectory(Path("out")).states_to_resume()[0]).step < 2:
        cli("resume", "out", *NOW, code=75)
    assert "starts again" in cli("resume", "out", "--set", change).out
    assert abs(state("out") - state("calm")).max() < 1e-13


def test_without_memory_for_the_estimator_a_lower_order_serves(cli, monkeypatch):
    path = config_file(text=config_file().read_text().replace('scheme = "ua2"', ""))
    problem = settings("grid.shape=[256, 256]", "time.tolerance=1e-5")

    def planned(*more):
        return 1e6 * megabytes(cli("plan", path, *problem, *settings(*more)).out)

    lean, full = planned("time.scheme=fitted4"), planned()
    assert full > 1.2 * lean
    z = np.cos(points(256))[:, None] * np.ones(256)
    for room, scheme in ((1.02 * full, "fitted7"), ((lean + full) / 2, "fitted4")):
        monkeypatch.setattr(_memory, "available", lambda room=room: room)
        assert f"steps of {scheme}" in cli("run", path, "-o", scheme, *problem).out
        assert solved(100, 1, z, 0, 1e-5, until=0.1).simulation.scheme == scheme
    monkeypatch.setattr(_memory, "available", lambda: 2 * full)
    assert "is complete" in cli("resume", "fitted4").out


def test_a_trial_that_no_longer_fits_gives_way_to_a_leaner_scheme(cli, monkeypatch):
    problem = settings("grid.shape=[256, 256]", "time.scheme=fitted7", "time.tolerance=1e-9")
    plan = cli("plan", config_file(), *problem, "--set", "time.end=2").out
    cli("run", "config.toml", "-o", "out", *problem, "--set", "time.end=2", *NOW, code=75)
    while not read_record(newest := RunDirectory(Path("out")).states_to_resume()[0]).fields:
        cli("resume", "out", *NOW, code=75)
    assert megabytes(plan, "one checkpoint") == pytest.approx(newest.stat().st_size / 1e6, rel=0.1)
    monkeypatch.setattr(_memory, "available", lambda: 0.85e6 * megabytes(plan))
    assert "a scheme of lower order" in cli("resume", "out", code=2).message
    leaner = settings("time.scheme=fitted4", "time.tolerance=1e-3")
    assert "steps of fitted4" in cli("resume", "out", *leaner).out


@pytest.mark.parametrize("c", [100, 10000])
def test_sharper_readings_let_fewer_steps_pass(c, monkeypatch):
    wave, x = WAVES["real"], (points(64),)

    def steps(tolerance):
        run = solved(c, wave.coupling, *wave.state(c, x), tolerance, until=2).simulation
        exact = wave.state(c, x, 2)[0]
        assert rms(run.field - exact) < tolerance * rms(exact)
        return run.step

    sharp = steps(1e-6) + steps(1e-9)
    monkeypatch.setattr(ErrorEstimator, "can_sharpen", False)
    assert sharp < steps(1e-6) + steps(1e-9)
