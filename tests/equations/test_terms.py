"""A term of the test's own, with a multiplier, a reduction and a scalar, in unchanged schemes."""

from fractions import Fraction

import numpy as np
import pytest
from references import rms, slope
from scipy.integrate import solve_ivp

import kgmpi
from kgmpi._equations.base import Equation
from kgmpi._equations.harmonics import of_polynomial
from kgmpi._equations.terms import Term
from kgmpi._fields.algebra import Expression
from kgmpi._python import starting
from kgmpi._python.simulation import solver_of

pytestmark = pytest.mark.quick

X, K2 = np.arange(16) * 2 * np.pi / 16, np.fft.fftfreq(16, 1 / 16) ** 2
PHI, GAMMA = 0.7 * np.cos(X) + 0.3, 0.6 * np.sin(X)


class Scaled(Expression):
    reads_results = False

    def __init__(self, values, factors):
        self.values, self.factors, self.parts = values, np.reshape(factors, (-1, 1)), values.parts

    def write(self, tiles, out):
        self.values.write(tiles, out)
        tiles.steps.append(lambda _: np.multiply(out[0], self.factors, out=out[0]))  # the only tile


class MeanField(Term):
    """The force −s (1 − Δ)⁻¹ φ, where s′ = ⟨φ²⟩."""

    harmonics, degree, driven, has_balance = of_polynomial(3), 3, True, False

    def __init__(self):
        self.scalars = {"s": 1.0}

    def force(self, space, values, stage):
        space.assign(stored := space.field(values.parts), values)
        force = Scaled(values.times(-1 / (1 + space.k2)), stage.scalars["s"])
        return force, {"s": np.square(space.sizes(stored))}


def reference(c, damping):
    def rate(t, w):
        phi, gamma, (s,) = np.split(w, [16, 32])
        linear = np.fft.ifft((c**2 + K2 + s / (1 + K2)) * np.fft.fft(phi)).real
        return [*c**2 * gamma, *(phi**3 - linear - damping * gamma), np.mean(phi**2)]

    return solve_ivp(rate, (0, 1), [*PHI, *GAMMA, 1], "DOP853", rtol=1e-13, atol=1e-13).y[:, -1]


@pytest.mark.parametrize(
    ("scheme", "order", "c", "damping"),
    [("fitted4", 4, 1, 0), ("fitted4", 4, 12, 0.5), ("splitting", 1, 1, 0)],
)
def test_the_schemes_advance_a_sum_of_terms_and_its_scalar(scheme, order, c, damping, monkeypatch):
    def with_the_term(statement, domain):
        return Equation(statement, (1,), domain, [MeanField()])

    monkeypatch.setattr(starting, "equation_of", with_the_term)
    exact, errors = reference(c, damping), []
    for steps in (4, 8, 16, 32):
        equation, dt = kgmpi.KleinGordon(c, damping=damping), Fraction(1, steps)
        run = kgmpi.Simulation(equation, kgmpi.Grid(16), PHI, c**2 * GAMMA, dt=dt, scheme=scheme)
        run.advance(1)
        scalar = solver_of(run).state.scalars["s"]
        errors.append(rms(run.field - exact[:16]) + abs(scalar - exact[-1]))
    assert slope((4, 8, 16, 32), errors) > order - 0.3 and errors[-1] < 32.0**-order
