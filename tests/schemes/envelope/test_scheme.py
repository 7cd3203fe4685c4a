"""The envelope schemes: their floor, their orders above it, and long runs."""

from typing import NamedTuple

import numpy as np
import pytest
from helpers import config_file, settings, state
from kept import kept
from references import dop853_general, rms, slope

import kgmpi

pytestmark = pytest.mark.filterwarnings("ignore::kgmpi.KgmpiWarning")

X = np.arange(32) * 2 * np.pi / 32
PHI = np.array([0.5 * np.cos(X) + 0.3, 0.4 * np.sin(2 * X) - 0.2])
GAMMA = np.array([0.5 * np.sin(X), 0.3 * np.cos(X) + 0.1])


class Problem(NamedTuple):
    keys: dict
    masses: list  # of the real components
    force: object
    damping: object = lambda x, t: 0


def two_fields(masses, potential, force):
    return Problem({"fields": ["a", "b"], "mass": masses, "potential": potential}, masses, force)


PROBLEMS = {
    "cubic": Problem({"coupling": 1}, [1], lambda z, x, t: z**3),
    "complex": Problem({"coupling": 1}, [1, 1], lambda z, x, t: (z**2).sum(axis=0) * z),
    "equal masses": two_fields(
        [1, 1], "(a**4 + b**4)/4 + a**2 * b**2", lambda z, x, t: -(z**3) - 2 * z * z[::-1] ** 2
    ),
    "masses 1 : 2": two_fields(
        [1, 2],
        "a**2 * b + (a**4 + b**4)/4",
        lambda z, x, t: -(z**3) - [2 * z[0] * z[1], z[0] ** 2],
    ),
    "cosine and trap": Problem(
        {"potential": "1 - cos(phi) + (1 + t) * (1 + cos(x)) * phi**2/2"},
        [1],
        lambda z, x, t: -np.sin(z) - (1 + t) * (1 + np.cos(x)) * z,
    ),
    "damped": Problem(
        {"coupling": 1, "damping": "0.5 + 0.4*cos(x)"},
        [1],
        lambda z, x, t: z**3,
        lambda x, t: 0.5 + 0.4 * np.cos(x),
    ),
}


def solved(name, c, scheme, steps, end=1, **options):
    problem = PROBLEMS[name]
    equation, count = kgmpi.KleinGordon(c, **problem.keys), len(problem.masses)
    data = [
        dict(zip(equation.fields, rows, strict=False)) if name != "complex" else [1, 1j] @ rows
        for rows in (PHI[:count], c**2 * GAMMA[:count])
    ]
    grid = kgmpi.Grid(32)
    run = kgmpi.Simulation(equation, grid, *data, dt=end / steps, scheme=scheme, **options)
    run.advance(end)
    return run


def components(run):
    z = run.field
    if len(run.equation.fields) > 1:
        return np.array(list(z.values()))
    return np.array([z.real, z.imag] if np.iscomplexobj(z) else [z])


@kept
def by_dop853(name, c):
    _, masses, force, damping = PROBLEMS[name]
    return dop853_general(c, masses, force, PHI[: len(masses)], GAMMA[: len(masses)], 1, damping)


def exact(name, c):
    if c <= 20:
        return by_dop853(name, c)
    return components(solved(name, c, "fitted6", 64, check=False))


@pytest.mark.parametrize("name", PROBLEMS)
def test_the_floor_falls_like_c_to_the_minus_four_and_the_estimate_holds_it(name):
    speeds, errors = (10, 20, 100, 300), []
    for c in speeds:
        run, reference = solved(name, c, "envelope6", 64), exact(name, c)
        errors.append(rms(components(run) - reference) / rms(reference))
        assert 0.5 * errors[-1] < run.error_estimate < 100 * errors[-1]
    print(*(f"{error:.0e}" for error in errors))
    assert 3.5 < slope(speeds, errors) < 4.5 and errors[2] < 1e-7


@pytest.mark.parametrize("name", PROBLEMS)
def test_the_orders_above_the_floor(name):
    reference = exact(name, 10**5)
    for order, steps in ((2, (32, 64, 128)), (4, (8, 16, 32)), (6, (8, 12, 18))):
        runs = (solved(name, 10**5, f"envelope{order}", n, check=False) for n in steps)
        errors = [rms(components(run) - reference) for run in runs]
        assert slope(steps, errors) > order - 0.4, errors


def test_the_mass_does_not_drift_in_a_long_run():
    c, masses = 300, []
    run = kgmpi.Simulation(
        kgmpi.KleinGordon(c, -1),
        kgmpi.Grid(16),
        *(PHI[0, ::2], c**2 * GAMMA[0, ::2]),
        dt=0.08,
        scheme="envelope4",
    )
    run.advance(1000, callback=lambda run: masses.append(run.diagnostics.mass), every=10)
    early, late = np.mean(np.reshape(masses, (5, -1)), axis=1)[[0, -1]]
    print(f"drift {abs(late / early - 1):.1e}, swing {np.ptp(masses) / early:.1e}")
    assert abs(late / early - 1) < 2e-7 and np.ptp(masses) < 1e-5 * early


@pytest.mark.quick
@pytest.mark.parametrize(
    ("keys", "obstacle"),
    [
        ({"mass": 0}, "massless"),
        ({"fields": ["a", "b"], "mass": [1, 1.37]}, "no ratio"),
        ({"source": "cos(sqrt(2) * phase)"}, "a source"),
    ],
)
def test_what_has_no_common_fast_period_is_refused(keys, obstacle):
    with pytest.raises(kgmpi.InputError, match=f"{obstacle}.*fitted4"):
        kgmpi.Simulation(kgmpi.KleinGordon(50, **keys), kgmpi.Grid(8), 0, dt=1, scheme="envelope4")


def test_a_solution_outside_the_range_gets_a_warning_that_names_a_scheme():
    with pytest.warns(kgmpi.KgmpiWarning, match="left the range of envelope4.*splitting4"):
        run = solved("cubic", 1.5, "envelope4", 50, end=5)
    assert rms(run.field - solved("cubic", 1.5, "fitted6", 100, end=5).field) > 0.003


def error_and_estimate(c, keys, steps, field=PHI[0], end=0.6):
    def run(scheme, steps):
        data = (kgmpi.KleinGordon(c, **keys), kgmpi.Grid(32), field)
        (run := kgmpi.Simulation(*data, dt=end / steps, scheme=scheme)).advance(end)
        return run

    ours, theirs = run("envelope4", steps), run("fitted6", 200)
    error = rms(ours.amplitude - theirs.amplitude) + rms(components(ours) - components(theirs))
    return error / rms(theirs.amplitude), ours.error_estimate


@pytest.mark.parametrize(
    ("c", "keys", "steps"),
    [
        (1000, {"coupling": 0, "source": "cos(x) * cos(c**2 * t)"}, 30),
        (20, {"potential": "phi**4/4 + 150 * (t > 0.45) * (t < 0.5) * phi**2"}, 300),
        (100, {"potential": "phi**4/4 + 150 * (t > 0.451) * (t < 0.499) * phi**2"}, 150),
    ],
)
def test_the_floor_holds_a_fast_drive_and_a_pulse_between_two_jumps(c, keys, steps):
    error, estimate = error_and_estimate(c, keys, steps)
    assert error > 1e-4 and estimate > error / 3


@pytest.mark.parametrize(
    ("keys", "field"),
    [
        ({"source": "cos(x) * cos(phase)"}, 0),
        ({"fields": ["a", "b"], "mass": [1, 2], "potential": "a**2 * b"}, {"a": PHI[0]}),
    ],
)
def test_a_field_that_starts_at_zero_raises_no_alarm(keys, field):
    assert max(error_and_estimate(100, keys, 30, field)) < 1e-5


def test_variable_steps_that_fail_outside_the_range_say_so():
    run = kgmpi.Simulation(
        kgmpi.KleinGordon(1, -1),
        kgmpi.Grid(16),
        np.cos,
        dt=1,
        scheme="envelope2",
        local_tolerance=1e-2,
    )
    with pytest.raises(kgmpi.BlowUpError, match="outside the range of envelope2"):
        run.advance(1)


@pytest.mark.parametrize("schemes", [("envelope4", "fitted4"), ("fitted4", "envelope4")])
def test_a_run_resumes_from_or_into_another_scheme(cli, schemes):
    first, second = (f"time.scheme={name}" for name in schemes)
    cli("run", config_file(), "-o", "whole", *settings("time.scheme=fitted6", "time.end=0.2"))
    cli("run", "config.toml", "-o", "out", *settings(first))
    outcome = cli("resume", "out", *settings(second, "time.end=0.2"))
    assert rms(state("out") - state("whole")) < 1e-9 and "floor of the envelope" in outcome.out


@pytest.mark.parametrize("options", [{"threads": 2}, {"dealias": True}, {"local_tolerance": 1e-9}])
def test_a_grid_of_many_strips_and_blocks(options):
    def field(scheme, **options):
        data = kgmpi.RandomField(seed=1, spectrum=lambda k: np.exp(-(k**2)))
        equation = kgmpi.KleinGordon(300, -1, damping="0.2 + 0.1*cos(x + z)")
        grid = kgmpi.Grid((40, 32, 48))
        run = kgmpi.Simulation(equation, grid, data, dt=0.025, scheme=scheme, **options)
        run.advance(0.05)
        return run.field

    assert rms(field("envelope4", **options) - field("fitted4", check=False)) < 1e-8
