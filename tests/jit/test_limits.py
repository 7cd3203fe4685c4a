"""Forces are finite wherever their limit is."""

import mpmath
import numpy as np
import pytest
from references import dop853_general, rms
from scipy.special import expit, xlogy

import kgmpi
from kgmpi._equations.potential import derivation_of

X = np.arange(16) * 2 * np.pi / 16
BOX = ((0, 1),)


def force_and_energy(potential, *phi):
    derived = derivation_of(kgmpi.KleinGordon(1, potential=potential), (len(phi),), BOX)
    found = derived.sample(np.array(phi, float)[:, None], [np.zeros(1)], 0.0)
    return [*found["F"][:, 0], found["U"][0]]


@pytest.mark.parametrize("size", [0, 1e-170, -5e-324])
@pytest.mark.parametrize(
    ("potential", "components", "at_zero"),
    [
        ("phi**4*(log(phi**2) - 0.5)", 1, 0),
        ("1 - cos(abs(phi))", 2, 0),
        ("(abs(phi)/0.3)**2.5", 1, 0),
        ("(abs(phi)/0.3)**2.5", 2, 0),
        ("-abs(phi)**2*log(abs(phi)**2)", 2, 0),
        ("tanh(abs(phi))**2", 2, 0),
        ("phi**2*exp(-1/phi**2)", 1, 0),
        ("abs(phi)**4*cos(4*angle(phi))", 2, 0),
        ("tanh(1/phi**2)", 1, 1),
    ],
)
def test_at_zero(potential, components, at_zero, size):
    found = force_and_energy(potential, *[size] * components)
    assert found == pytest.approx([0] * components + [at_zero], abs=1e-160)


@pytest.mark.parametrize(
    ("potential", "phi", "expected"),
    [
        ("sin(phi)/phi", 0, [0, 1]),
        ("phi + (phi - 1)**2*log((phi - 1)**2)", 1, [-1, 1]),
        ("phi**5000/(1 + phi**5000)", 2, [0, 1]),
        ("phi**2.5*log(phi)", 0, [0, 0]),
        ("heaviside(phi)*phi**2.5", -1, [0, 0]),
        ("phi*(phi > 0)*sqrt(phi)", -1, [0, 0]),
    ],
)
def test_other_limits(potential, phi, expected):
    assert force_and_energy(potential, phi) == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("phi", [-1e3, -3, 1e-3, 0.9, 3, 1e3])
@pytest.mark.parametrize(
    "potential",
    [
        "log(1 + exp(500*phi))",
        "log1p(exp(500*phi))",
        "sech(phi/0.002)",
        "log(cosh(500*phi))",
        "phi/(1 + exp(-500*phi))",
        "phi*exp(500*phi)/sqrt(1 + exp(1000*phi))",
        "phi*sinh(500*phi)/cosh(500*phi)",
    ],
)
def test_steep_functions_against_long_numbers(potential, phi):
    def U(phi):
        return eval(potential, vars(mpmath) | {"phi": phi})

    with mpmath.workdps(40):
        expected = [float(-mpmath.diff(U, mpmath.mpf(phi))), float(U(mpmath.mpf(phi)))]
    # The argument 500φ is rounded, and terms of that size cancel in the force.
    assert force_and_energy(potential, phi) == pytest.approx(expected, 1e-9, 1e-9)


@pytest.mark.parametrize("potential", ["log(phi)", "1/phi**2", "phi*log(phi**2)", "sqrt(phi)"])
def test_a_force_without_a_limit_gets_none(potential):
    assert not np.isfinite(force_and_energy(potential, 0)[0])


@pytest.mark.filterwarnings("ignore:.*(resonance|drifted|error)")
@pytest.mark.parametrize(
    ("potential", "force", "field"),
    [
        ("phi**4*(log(phi**2) - 0.5)", lambda p: -4 * xlogy(p**3, p**2), 0 * X),
        ("log(1 + exp(500*phi))/500", lambda p: -expit(500 * p), 3 + np.cos(X)),
        ("sech(phi/0.002)", lambda p: 0 * p, 3 + np.cos(X)),
        ("heaviside(phi)*phi**2.5", lambda p: -2.5 * np.maximum(p, 0) ** 1.5, np.cos(X)),
    ],
    ids=["log", "softplus", "sech", "gate"],
)
def test_they_run(potential, force, field):
    equation = kgmpi.KleinGordon(1, potential=potential)
    run = kgmpi.Simulation(equation, kgmpi.Grid(16), field, np.sin(X), dt=0.02, scheme="splitting4")
    before = run.energy
    run.advance(0.4)
    exact = dop853_general(1, [1], lambda p, x, t: force(p), [field], [np.sin(X)], 0.4)[0]
    assert rms(run.field - exact) < 1e-6 and run.energy == pytest.approx(before, rel=1e-5)


def test_the_soliton_of_the_sine_of_the_modulus():
    equation = kgmpi.KleinGordon(1, mass=0, potential="1 - cos(abs(phi))")
    assert kgmpi.Soliton(0.8).profile(equation, 1, 0) == pytest.approx(2.26221, abs=1e-5)


def test_the_gausson():
    """With U = −|φ|² ln|φ|², the profile in one dimension is exp((1 − ω²)/4 − r²)."""
    equation, r = kgmpi.KleinGordon(1, potential="-abs(phi)**2*log(abs(phi)**2)"), np.arange(6) / 2
    exact = np.exp((1 - 0.8**2) / 4 - r**2)
    assert kgmpi.Soliton(0.8).profile(equation, 1, r) == pytest.approx(exact, abs=1e-5)
