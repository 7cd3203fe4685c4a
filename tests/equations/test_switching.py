"""Steps end at the times at which a potential or a damping jumps, or has a corner."""

import warnings
from fractions import Fraction
from itertools import accumulate, pairwise

import numpy as np
import pytest
from references import rms
from scipy.integrate import solve_ivp

import kgmpi
from kgmpi._equations.switching import Switching
from kgmpi._support.expression import Expression
from kgmpi.examples.adams import Adams2

pytestmark = pytest.mark.quick

X = np.arange(16) * 2 * np.pi / 16
FIELD = 0.3 * np.cos(X) + 0.1
STEP = "heaviside(t-0.77)*phi**2"


def exact(ends, *strengths, damping=False):
    """DOP853 on each interval between the `ends`, with U = strength·φ², or with that damping."""
    w = np.concatenate([FIELD, 0 * X])
    for span, g in zip(pairwise(ends), strengths, strict=True):

        def rate(t, w, g=g):
            phi, gamma = w.reshape(2, -1)
            linear = np.fft.irfft((1 + np.arange(9) ** 2) * np.fft.rfft(phi))
            return np.concatenate([gamma, -linear - g * (gamma if damping else 2 * phi)])

        w = solve_ivp(rate, span, w, "DOP853", rtol=1e-13, atol=1e-14).y[:, -1]
    return w[:16]


def advanced(dt, potential=STEP, damping=0, end=2, **options):
    equation = kgmpi.KleinGordon(1, potential=potential, damping=damping)
    run = kgmpi.Simulation(equation, kgmpi.Grid(16), FIELD, dt=dt, **options)
    run.advance(end)
    return run


@pytest.mark.parametrize(
    ("text", "times"),
    [
        ("heaviside(t - 0.77)*phi**2", [0.77]),
        ("(t > 0.3)*(t <= 0.3000001)*phi", [0.3, 0.3000001]),
        ("phi*(abs(t - 0.41) < 1e-5)", [0.40999, 0.41, 0.41001]),
        ("phi*((t - 0.41)**2 < 1e-10)", [0.40999, 0.41001]),
        ("sign(sin(7*t))*phi", [np.pi / 7, 2 * np.pi / 7]),
        ("(t % 0.4)*phi + minimum(t, 0.5)*cos(x)*phi", [0.4, 0.5, 0.8]),
        ("angle(exp(5j*t))*phi + angle(t - 0.3)*phi", [0.3, np.pi / 5]),
        ("where(t < 0.25, phi**2, phi**4)", [0.25]),
        ("(t >= 0)*(t < 1)*phi + abs(t - 0.5)**2*phi + heaviside(x)*t", []),
    ],
)
def test_the_times_are_read_from_the_formula(text, times):
    switching = Switching([Expression(text, ("phi", "x", "t"), "key")], ["phi"])
    *found, end = accumulate(switching.pieces(Fraction(0), Fraction(1)))
    assert end == 1 and found == pytest.approx(times, abs=1e-11)


@pytest.mark.parametrize("scheme", ["fitted4", "splitting4"])
@pytest.mark.parametrize("jump", [0.77, 0.75])
@pytest.mark.parametrize("damping", [False, True], ids=["potential", "damping"])
def test_fixed_steps_keep_their_order_and_their_count(scheme, jump, damping):
    formulas = ("0*phi", f"t > {jump}") if damping else (f"heaviside(t - {jump})*phi**2", 0)
    runs = [advanced(2 / steps, *formulas, scheme=scheme) for steps in (16, 32)]
    right = exact([0, jump, 2], 0, 1, damping=damping)
    coarse, fine = (rms(run.field - right) for run in runs)
    assert fine < 1e-6 and coarse / fine > 12
    assert [(run.step, run.time) for run in runs] == [(16, 2), (32, 2)]


@pytest.mark.parametrize("steps", [(256, 512), (260, 516)], ids=["on an end", "in a middle"])
def test_a_multistep_scheme_starts_again_at_a_jump(steps):
    right = exact([0, 0.75, 2], 1, 2)
    runs = [advanced(2 / n, "(1 + (t > 0.75))*phi**2", scheme=Adams2) for n in steps]
    coarse, fine = (rms(run.field - right) for run in runs)
    assert np.log(coarse / fine) / np.log(steps[1] / steps[0]) == pytest.approx(2, abs=0.15)


def test_variable_steps_do_not_step_over_a_short_pulse():
    run = advanced(0.5, "1e4*(t > 0.77)*(t < 0.7701)*phi**2", local_tolerance=1e-8)
    assert rms(run.field - exact([0, 0.77, 0.7701, 2], 0, 1e4, 0)) < 1e-7 and run.step < 60


@pytest.mark.parametrize(
    ("potential", "problem"),
    [
        (STEP, ([0, 0.77, 2], 0, 1)),
        ("300*(t > 0.77)*(t < 0.83)*phi**2", ([0, 0.77, 0.83, 2], 0, 300, 0)),
    ],
    ids=["step", "pulse"],
)
def test_a_tolerance_is_met(potential, problem):
    equation, right = kgmpi.KleinGordon(1, potential=potential), exact(*problem)
    result = kgmpi.solve(equation, kgmpi.Grid(16), FIELD, until=2, tolerance=1e-6)
    assert rms(result.simulation.field - right) / rms(right) < result.error_estimate <= 1e-6


def test_a_tolerance_says_that_it_does_not_cover_a_very_short_interval():
    equation = kgmpi.KleinGordon(1, potential="(t > 0.77)*(t < 0.7701)*phi**2")
    with pytest.warns(kgmpi.KgmpiWarning, match="smooth for only 0.0001"):
        kgmpi.solve(equation, kgmpi.Grid(16), FIELD, until=2, tolerance=1e-4)


@pytest.mark.parametrize(
    ("potential", "message"),
    [
        ("sign(sin(100*t))*phi**2", "more than 8 jumps or corners"),
        ("heaviside(sin(x - t))*phi**2", "edge that moves through the box"),
    ],
)
def test_jumps_that_steps_must_cross_get_a_warning(potential, message):
    with warnings.catch_warnings(record=True, action="always") as caught:
        advanced(0.5, potential, end=0.5, scheme="splitting4")
    assert any(message in str(each.message) for each in caught)


def test_a_run_that_is_saved_after_a_divided_step_goes_on_exactly(tmp_path):
    whole, part = advanced(0.25), advanced(0.25, end=1)
    kgmpi.save(part, tmp_path / "state.h5")
    part = kgmpi.load(tmp_path / "state.h5")
    part.advance(2)
    assert abs(part.field - whole.field).max() < 1e-14


def test_a_study_finds_the_order(tmp_path):
    config = {
        "equation": {"c": 1, "potential": STEP},
        "grid": {"shape": 16},
        "initial": {"field": "0.3*cos(x) + 0.1"},
        "time": {"end": 2, "steps": 8, "scheme": "splitting4"},
    }
    coarse, fine = (row["error"] for row in kgmpi.converge(config, tmp_path / "a", steps=[8, 16]))
    assert fine < 1e-8 and 14 < coarse / fine < 18


@pytest.mark.parametrize("scheme", ["fitted4", "fitted6"])
def test_no_node_of_a_fitted_step_lies_across_a_jump(scheme):
    """Steps and pieces of a few fast periods would have bursts of nodes that reach beyond them."""
    c, x = 30, np.arange(16) * np.pi / 8
    equation = kgmpi.KleinGordon(c, potential="phi**4/4 + 3 * (t > 0.3) * phi**2")

    def solved(scheme, steps):
        grid, dt = kgmpi.Grid(16), 0.6 / steps
        run = kgmpi.Simulation(equation, grid, np.cos(x), dt=dt, scheme=scheme, check=False)
        run.advance(0.6)
        return run.field

    exact = solved("splitting6", 1200)
    assert max(abs(solved(scheme, steps) - exact).max() for steps in (16, 18, 27, 32)) < 1e-5
