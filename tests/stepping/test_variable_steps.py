"""Variable steps."""

from pathlib import Path

import h5py
import numpy as np
import pytest
from common.long_runs import problem
from helpers import NOW, rows, settings, state, steps_recorded
from references import WAVES, rms

import kgmpi

BLOW_UP = 1.00107738046  # from z = 2 everywhere at c = 1, by quadrature


@pytest.mark.parametrize("kind", WAVES)
@pytest.mark.parametrize(
    "c",
    [
        1,
        pytest.param(4, marks=pytest.mark.slow),
        20,
        pytest.param(300, marks=pytest.mark.slow),
        10000,
    ],
)
def test_variable_steps_stay_within_a_hundred_local_tolerances(kind, c):
    wave, grid = WAVES[kind], kgmpi.Grid(128)
    setting = (kgmpi.KleinGordon(c, wave.coupling), grid, *wave.state(c, grid.coordinates))
    exact = wave.state(c, grid.coordinates, 1)[0]
    for tolerance in (1e-4, 1e-7, 1e-10):
        run = kgmpi.Simulation(*setting, dt=1, local_tolerance=tolerance)
        run.advance(1)
        assert (
            run.time == 1
            and run.step < 200
            and rms(run.field - exact) < 100 * tolerance * rms(exact)
        )


@pytest.mark.parametrize("scheme", ["ua2", "splitting", "fitted3"])
def test_any_scheme_takes_variable_steps_no_longer_than_dt(scheme):
    wave, grid, times = WAVES["real"], kgmpi.Grid(64), [0]
    setting = (kgmpi.KleinGordon(2, wave.coupling), grid, *wave.state(2, grid.coordinates))
    run = kgmpi.Simulation(*setting, dt=0.05, local_tolerance=1e-6, scheme=scheme)
    run.advance(1, callback=lambda run: times.append(run.time))
    assert 0 < np.diff(times).min() <= np.diff(times).max() <= 0.05 + 1e-15
    assert rms(run.field - wave.state(2, grid.coordinates, 1)[0]) < 1e-4


def test_variable_steps_find_the_time_of_a_blow_up_without_a_false_alarm(cli):
    case = (
        *problem(1, 1, 2, 2),
        *settings("time.scheme=fitted5", "time.end=2", "time.local_tolerance=1e-8"),
    )
    outcome = cli("run", *case, "--set", "time.stop_when=max_abs > 1e7 or step > 5000")
    assert outcome.err == "" and "ended because" in outcome.out
    with h5py.File("out/final.h5") as file:
        assert file.attrs["time"] == pytest.approx(BLOW_UP, abs=1e-6) and file.attrs["step"] < 300
    assert "is complete" in cli("resume", "out").out
    message = cli("resume", "out", "--set", "time.stop_when=false", code=3).message
    assert float(message.split("t = ")[1].split(",")[0]) == pytest.approx(BLOW_UP, abs=1e-7)


@pytest.mark.slow
def test_the_time_of_the_blow_up_in_3d(cli):
    case = problem(1, 1, [48] * 3, "4*exp(-r**2/2)", domain=[-6, 6])
    how = (
        "time.scheme=fitted5",
        "time.end=1",
        "time.local_tolerance=1e-6",
        "time.stop_when=max_abs > 1e6",
    )
    cli("run", *case, *settings(*how))
    assert round(kgmpi.load("out/final.h5").time, 4) == round(0.51394, 4)


def test_variable_steps_resume_as_if_never_stopped_with_output_by_time(cli):
    how = (
        "time.scheme=fitted4",
        "time.end=0.95",
        "time.local_tolerance=1e-6",
        "output.snapshot_times={every = 0.3}",
    )
    case = (*problem(1, 1, [8, 6], "2 + 0.01*cos(x)"), *settings(*how))
    cli("run", *case)
    Path("out").rename("calm")
    cli("run", *case, *NOW, code=75)
    while cli("resume", "out", *NOW, code=(0, 75)).code:
        pass
    assert abs(state("out") - state("calm")).max() < 1e-11 and steps_recorded(
        "out"
    ) == steps_recorded("calm")
    assert (
        len(set(np.diff([float(row["time"]) for row in rows("out/diagnostics.csv")]).round(9))) > 3
    )
    assert [kgmpi.load(path).time for path in sorted(Path("out/snapshots").iterdir())] == [
        0,
        0.3,
        0.6,
        0.9,
    ]
    cli("resume", "out", *settings("time.end=0.96", "time.steps=960"))
    assert kgmpi.load("out/final.h5").dt == 0.001
