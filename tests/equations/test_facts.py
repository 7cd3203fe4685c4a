"""What is read from a potential's expression, wherever and whenever its terms act."""

import numpy as np
import pytest
from references import dop853_general, rms

import kgmpi
from kgmpi._equations.facts import Facts
from kgmpi._support.expression import Expression

pytestmark = pytest.mark.quick

X = np.arange(16) * 2 * np.pi / 16


def facts(text, components_per_field=(1, 1)):
    return Facts(
        Expression(text, ("a", "b", "x", "t"), "key", {"zero": 0.0}),
        ("a", "b"),
        components_per_field,
    )


@pytest.mark.parametrize(
    ("text", "odd"),
    [
        ("a**4/4 + a*b + 7", True),
        ("1 - cos(a) + a*sin(b)*cos(x - t)", True),
        ("(a - 1)**2*(a + 1)**2", True),
        ("0.1*a**3 + 0.2*a**3 - 0.3*a**3", True),
        ("exp(a) + exp(-a) + log(cosh(b)) + abs(a)**2.5", True),
        ("where(a > 0, a**3, -a**3) + maximum(b**2, 1)", True),
        ("a**4 + zero*exp(-x**2)*a**3", True),
        ("a**4 + 1e-300*a**3", False),
        ("a**4 + exp(-4*(t - 1000)**2)*a**3", False),
        ("a**4 + j0(x)*a**2*b", False),
        ("a**4 + where(a > 50, (a - 50)**3, 0)", False),
        ("cos(a - x)", False),
    ],
)
def test_parity(text, odd):
    assert facts(text).has_odd_force == odd


@pytest.mark.parametrize(
    ("text", "real", "ignores_phase"),
    [
        ("(a*conj(a))**2 + real(a*conj(b))", True, True),
        ("abs(a)**3*cos(angle(a) - angle(b))", True, True),
        ("exp(1j*(x - t))*a*conj(b) + exp(1j*(t - x))*conj(a)*b", True, True),
        ("exp(1j*pi)*abs(a)**2", True, True),
        ("abs(a)**4 + heaviside(t - 50)*real(a**2)", True, False),
        ("real(a*b)", True, False),
        ("abs(a)**2*(1 + 1j*heaviside(t - 50))", False, True),
    ],
)
def test_reality_and_phase(text, real, ignores_phase):
    found = facts(text, (2, 2))
    assert (found.is_real, found.ignores_phase) == (real, ignores_phase)


@pytest.mark.parametrize(
    ("text", "bounded"),
    [
        ("(a**2 - 1)**2/4 - 9*b**2", True),
        ("a**4/8 - a**3/3", True),
        ("(a**2 + b**2)**3 - (a**2 + b**2)**2", True),
        ("cos(x)*(1 - cos(a)) + exp(b) + a*b", True),
        ("(2 + sin(x))*a**4 + log(1 + b**2) - b**2", True),
        ("-a**4/4", False),
        ("a**3", False),
        ("a**4 - a**3*b**2", False),
        ("sin(x)*a**4", False),
        ("a**4 - 1e-30*a**6", False),
        ("a**4 - 1e-300*exp(a)", False),
    ],
)
def test_whether_the_energy_bounds_the_solution(text, bounded):
    assert facts(text).is_bounded_below == bounded


def pulse(potential, start, steps=8):
    equation = kgmpi.KleinGordon(20, potential=potential, parameters={"t0": start + 0.5})
    run = kgmpi.Simulation(
        equation, kgmpi.Grid(16), 0.5 + 0.3 * np.cos(X), dt=1 / steps, time=start
    )
    run.advance(start + 1)
    return run.field


@pytest.mark.parametrize(
    ("potential", "force"),
    [
        ("phi**4/4 + 0.1*g*phi**3", lambda p, g: -(p**3) - 0.3 * g * p**2),
        ("phi**4/4 + 0.1*g*cos(6*phi)", lambda p, g: -(p**3) + 0.6 * g * np.sin(6 * p)),
        ("0.1*cos((1 + 6*g)*phi)", lambda p, g: 0.1 * (1 + 6 * g) * np.sin((1 + 6 * g) * p)),
    ],
    ids=["even", "factor", "inner"],
)
def test_a_late_pulse_is_as_accurate_as_an_early_one(potential, force):
    def pulsed(p, x, t):
        return force(p, np.exp(-4 * (t - 0.5) ** 2))

    exact = dop853_general(20, [1], pulsed, [0.5 + 0.3 * np.cos(X)], [0 * X], 1)[0]
    late, early = (pulse(potential.replace("g", "exp(-4*(t - t0)**2)"), t) for t in (10, 0))
    assert rms(late - early) < 1e-12 and rms(late - exact) < 2e-6


@pytest.mark.parametrize("term", ["0.3*g*phi**3", "0.1*cos(6*g*phi)"])
def test_a_narrow_term_in_a_wide_box_is_found_wherever_it_lies(term):
    def run(centre, dt, scheme="fitted4"):
        potential = "phi**4/4 + " + term.replace("g", "exp(-(x - x0)**2)")
        equation = kgmpi.KleinGordon(10, potential=potential, parameters={"x0": centre})
        run = kgmpi.Simulation(equation, kgmpi.Grid(800, (-200, 200)), 0.5, dt=dt, scheme=scheme)
        run.advance(0.5)
        return np.roll(run.field, -2 * centre)

    here, there, exact = run(0, 0.125), run(37, 0.125), run(0, 0.004, "splitting6")
    assert abs(here - there).max() < 1e-12 and abs(here - exact).max() < 1e-6
