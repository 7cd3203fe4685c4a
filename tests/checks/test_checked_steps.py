"""The error that a run with fixed steps measures for itself."""

import runpy
import warnings
from pathlib import Path

import h5py
import numpy as np
import pytest
from helpers import NOW, config_file, settings
from scipy.integrate import solve_ivp

import kgmpi
from kgmpi._schemes import footprint

pytestmark = pytest.mark.quick

CUBIC = kgmpi.KleinGordon(10, -1)


def data(x, *others):
    return np.cos(x) + 0.3 * np.sin(2 * x + sum(others))


def simulation(scheme, dt, equation=CUBIC, grid=None, field=data, **options):
    return kgmpi.Simulation(
        equation, grid or kgmpi.Grid(32), field, dt=dt, scheme=scheme, **options
    )


def said_by(run, end):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        run.advance(end)
    return " ".join(str(each.message) for each in caught)


def dop853(c, force, field, velocity, end, mass=1):
    k2, count = np.fft.rfftfreq(len(field), 1 / len(field)) ** 2, len(field)

    def rate(t, y):
        z, z_t = y[:count], y[count:]
        laplacian = np.fft.irfft(-k2 * np.fft.rfft(z), count)
        return np.append(z_t, c**2 * (laplacian - (mass * c) ** 2 * z + force(z, z_t, t)))

    first = np.append(field, velocity + 0 * field)
    return solve_ivp(rate, (0, end), first, "DOP853", rtol=1e-11, atol=1e-12).y[:count, -1]


def error_of(run, right):
    return np.linalg.norm(run.field - right) / np.linalg.norm(right)


@pytest.mark.parametrize(
    ("scheme", "c", "dt"),
    [("ua1", 10, 0.002), ("ua2", 10, 0.02), ("fitted4", 10, 0.1), ("splitting4", 1, 0.1)],
)
def test_the_estimate_is_near_the_true_error(scheme, c, dt):
    run = simulation(scheme, dt, kgmpi.KleinGordon(c, -1))
    right = dop853(c, lambda z, *_: -(z**3), run.field, 0, 1)
    assert run.error_estimate is None and said_by(run, 1) == ""
    assert 1 / 3 < run.error_estimate / error_of(run, right) < 30


@pytest.mark.parametrize(
    ("scheme", "equation", "grid"),
    [
        ("ua2", CUBIC, {}),
        ("splitting4", kgmpi.KleinGordon(1, -1), {"precision": "mixed"}),
        ("fitted4", kgmpi.KleinGordon(5, potential="1 - cos(phi)", damping=0.1, mass=0), {}),
    ],
)
@pytest.mark.parametrize("shape", [(16, 12), (540, 500)])  # the larger frees its stepper
def test_the_check_changes_no_bit(scheme, equation, grid, shape):
    runs = [
        simulation(scheme, 0.01, equation, kgmpi.Grid(shape, **grid), check=check)
        for check in (True, False)
    ]
    for run in runs:
        for end in np.linspace(0, 0.04, 3)[1:]:
            run.advance(end)
    assert runs[0].error_estimate > 0 and runs[1].error_estimate is None
    assert np.array_equal(runs[0].field, runs[1].field)
    assert np.array_equal(runs[0].velocity, runs[1].velocity)
    assert runs[0].diagnostics == runs[1].diagnostics


def test_a_long_run_takes_few_steps_twice():
    class Counted(kgmpi.Scheme):
        name, order, steps = "counted", 1, 0

        def prepare(self):
            pass

        def step(self, u):
            type(self).steps += hasattr(self.space, "grid")
            self.assign(u, self.twist * u)

    simulation(Counted, 0.001).advance(1)
    assert 1000 < Counted.steps <= 1030


def test_an_axion_that_hops_to_another_vacuum_gets_a_warning():
    axion = kgmpi.KleinGordon(10, potential="c**2*(1-cos(phi)-phi**2/2)")
    run = simulation(None, 0.015, axion, kgmpi.Grid(8), 3.0)
    assert "dt = 0.01493 is too long for fitted4" in said_by(run, 1)
    run = simulation(None, 0.001, axion, kgmpi.Grid(8), 3.0)
    assert said_by(run, 1) == "" and run.field == pytest.approx(1.6906, abs=1e-3)


def test_a_small_c_is_told_of_fitted4_which_does_better():
    def run(scheme):
        return simulation(scheme, 0.01, kgmpi.KleinGordon(0.05, -1), field=np.cos, velocity=0.01)

    poor, good = run(None), run("fitted4")
    right = dop853(0.05, lambda z, *_: -(z**3), poor.field, 0.01, 1)
    assert "or use the scheme fitted4" in said_by(poor, 1) and error_of(poor, right) > 0.01
    assert said_by(good, 1) == "" and error_of(good, right) < 1e-6


def test_damping_is_judged_at_the_times_of_the_run():
    late = kgmpi.KleinGordon(1, -1, damping="100*(1+tanh(5*(t-4)))")
    assert "is too long for splitting4" in said_by(simulation("splitting4", 0.1, late), 6)
    weak = kgmpi.KleinGordon(1, -1, damping="2/t")
    assert said_by(simulation("splitting4", 0.1, weak, time=1000), 1006) == ""


def test_a_small_field_is_judged_by_itself():
    equation = kgmpi.KleinGordon(1, fields=["phi", "chi"], potential="200*chi**2")
    run = simulation("splitting", 0.05, equation, field={"phi": np.cos, "chi": 1e-7})
    assert "estimated error" in said_by(run, 1)


def test_a_two_step_scheme_is_not_judged_by_its_first_step():
    (example,) = Path(__file__).parents[2].glob("examples/**/adams.py")
    (scheme,) = (x for x in runpy.run_path(example).values() if hasattr(x, "filter_cut"))
    run = simulation(scheme, 0.005, kgmpi.KleinGordon(1, -1))
    right = dop853(1, lambda z, *_: -(z**3), run.field, 0, 1)
    run.advance(1)
    assert 1 / 3 < run.error_estimate / error_of(run, right) < 10


def test_the_estimate_is_in_the_summary_the_file_and_info_and_survives_a_stop(cli):
    summary = cli("run", config_file(), "-o", "calm").out
    with h5py.File("calm/final.h5") as file:
        estimate = file.attrs["error_estimate"]
    (line,) = (line for line in summary.splitlines() if "estimated error in time" in line)
    assert line.endswith(f"{estimate:.1e}") and f"{estimate:.1e}" in cli("info", "calm").out
    assert kgmpi.load("calm/final.h5").error_estimate == estimate
    cli("run", "config.toml", "-o", "out", *NOW, code=75)
    while cli("resume", "out", *NOW, code=(0, 75)).code:
        pass
    assert kgmpi.load("out/final.h5").error_estimate == pytest.approx(estimate, 1e-9)


def test_an_estimate_says_from_when_it_counts(cli):
    assert (
        "estimated" not in cli("run", config_file(), "-o", "out", "--set", "time.check=false").out
    )
    end = kgmpi.load("out/final.h5").time
    later = cli("resume", "out", *settings("time.check=true", f"time.end={2 * end}")).out
    assert f"estimated error in time from t = {end:g} on" in later
    assert f"from t = {end:g} on" in cli("info", "out").out


def test_the_check_gives_way_if_memory_is_short(monkeypatch):
    run = simulation("ua1", 0.001, grid=kgmpi.Grid((600, 450)))
    monkeypatch.setattr(footprint, "available", lambda: 0.0)
    assert said_by(run, 0.008).count("memory is short") == 1
    assert run.step == 8 and run.error_estimate is None
