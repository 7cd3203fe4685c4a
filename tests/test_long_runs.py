"""No silent wrong answer: resonances, the filter, drift, blow-up and variable steps."""

import math
from pathlib import Path

import h5py
import numpy as np
import pytest
from helpers import config_file, rows, settings, state, steps_recorded
from references import WAVES, rms

import kgmpi
from kgmpi._schemes import SCHEMES

NOW = ("--wall-time", "0")
BLOW_UP = 1.00107738046  # from z = 2 everywhere at c = 1, by quadrature


def problem(c, coupling, shape, field, velocity=0, domain='[0, "2*pi"]'):
    pairs = {"equation.c": c, "equation.coupling": coupling, "grid.shape": shape}
    pairs |= {"grid.domain": domain, "initial.field": field, "initial.velocity": velocity}
    return (
        config_file(),
        "-o",
        "out",
        "--overwrite",
        *settings(*(f"{k}={v}" for k, v in pairs.items())),
    )


def drift():
    energy = np.array([float(row["energy"]) for row in rows("out/diagnostics.csv")])
    return abs(energy / energy[0] - 1).max()


def test_a_resonance_is_foreseen_and_named_and_the_filter_cures_it(cli):
    data = ("cos(x)*sin(y) + 0.5*cos(2*x+y)", "c**2*0.5*sin(x+y)")
    case = (
        *problem(30, -1, [32, 32], *data),
        *settings("time.scheme=fitted4", "time.dt=0.1", "time.end=300"),
    )
    outcome = cli("run", *case)
    assert (
        "risks a step resonance" in outcome.out
        and "risks a step" in cli("plan", case[0], *case[4:]).out
    )
    assert "step resonance is growing" in outcome.err and "time.filter" in outcome.err
    assert "grid.shape" not in outcome.err and "energy has drifted" in outcome.err
    outcome = cli("run", *case, "--set", "time.filter=true")
    assert outcome.err == "" and "risks" not in outcome.out and drift() < 1e-4


def ripple(steps, **options):
    def field(x):
        return 1 + 0.1 * np.cos(x) + 1e-3 * np.exp(2 * np.cos(x - 1)) * np.sin(6 * x)

    run = kgmpi.Simulation(
        kgmpi.KleinGordon(100, -1), kgmpi.Grid(256), field, dt=100 / steps, **options
    )
    run.advance(100)
    return run.field


@pytest.mark.filterwarnings("error::kgmpi.KgmpiWarning")
def test_a_resonance_that_leaves_the_energy_alone_is_noticed_in_python():
    exact = ripple(1612, scheme="fitted6")
    assert rms(ripple(1500) - exact) < 7e-4 * rms(exact)
    for steps in (1588, 1600):
        with pytest.warns(kgmpi.KgmpiWarning, match="step resonance is growing.*filter=True"):
            assert rms(ripple(steps) - exact) > 0.1 * rms(exact)
        assert rms(ripple(steps, filter=True) - exact) < 7e-4 * rms(exact)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_filtered_modes_move_by_the_linear_flow_alone_and_a_run_says_so(scheme):
    def spectrum(coupling):
        setting = (
            kgmpi.KleinGordon(3, coupling),
            kgmpi.Grid(256),
            lambda x: np.cos(x) + np.sin(90 * x) / 9,
        )
        run = kgmpi.Simulation(*setting, dt=0.1, scheme=scheme, filter=True)
        run.advance(0.3)
        return np.fft.rfft(run.field)

    with pytest.warns(kgmpi.KgmpiWarning, match="enough to matter"):
        change = abs(spectrum(-1) - spectrum(0))
    assert change[40:].max() < 1e-12 and change[3] > 0.01


def test_a_filter_is_kept_by_a_resume_and_by_a_saved_state(cli):
    case = (*problem(30, -1, 64, "cos(4*x)"), *settings("time.end=1", "time.filter=true"))
    cli("run", *case)
    calm = state("out")
    cli("run", *case, *NOW, code=75)
    run = kgmpi.load(max(Path("out/checkpoints").iterdir()))
    run.advance(1)
    cli("resume", "out")
    assert abs(state("out") - calm).max() < 1e-14 and abs(run.field - calm[0]).max() < 1e-14
    assert abs(np.fft.rfft(calm[0])[12]) < 1e-13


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


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The grid's own error")
def test_a_search_goes_on_through_overflows_where_nothing_can_blow_up():
    grid = kgmpi.Grid(8192, (-80, 80))
    (x,) = grid.coordinates
    z = 4 * np.exp(-((x / 20) ** 2) + 1j * x**2)
    solution = kgmpi.solve(
        kgmpi.KleinGordon(1000, -1), grid, z, 1e6j * z, until=0.6, tolerance=1e-3
    )
    assert solution.error_estimate <= 1e-3
    assert grid.integrate(abs(solution.simulation.field) ** 2) == pytest.approx(
        grid.integrate(abs(z) ** 2), rel=1e-3
    )


def test_without_a_name_a_scheme_is_chosen_that_takes_the_equation(cli):
    path = config_file(text=config_file().read_text().replace('scheme = "ua2"', ""))
    assert "fitted4 is chosen" in cli("run", path, "--set", "equation.coupling=[1, 1]").out
    assert (
        kgmpi.Simulation(kgmpi.KleinGordon(1, [1, 1]), kgmpi.Grid(4), 0, dt=1).scheme == "fitted4"
    )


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


def test_a_condition_ends_fixed_steps_too(cli):
    cli(
        "run",
        config_file(),
        "-o",
        "out",
        *settings("time.stop_when=t > 0.035", "output.diagnostics_every=0"),
    )
    assert steps_recorded("out") == [0, 4] and math.isclose(kgmpi.load("out/final.h5").time, 0.04)


@pytest.mark.parametrize(
    ("pairs", "message"),
    [
        (("time.local_tolerance=1e-20",), "from 1e-14"),
        (("time.local_tolerance=1e-6", "time.steps=3"), "in place of"),
        (("time.stop_when=max_abs",), "compares nothing"),
        (("time.stop_when=maxabs > 1",), "Did you mean 'max_abs'"),
        (("time.stop_when=max_abs > 1", "time.tolerance=1e-6"), "fixed end"),
        (("time.filter=perhaps",), "true or false"),
    ],
)
def test_bad_settings_are_refused(cli, pairs, message):
    assert message in cli("run", config_file(), *settings(*pairs), code=2).message
