"""Schemes for large c, which keep only the term N₀ that does not oscillate."""

import itertools

import numpy as np

from .._equations.base import Equation
from .._fields.algebra import Field
from .._jit.elementary import cis
from .._jit.pointwise import formula_of_uv
from .base import Scheme
from .compositions import FOURTH
from .cubic import rho


class UA1Simplified(Scheme):
    """u⁺ = E exp(κτρ) u, with E = exp(iτA). The error is O(τ) while τc > 1."""

    name, order, cubic_only = "ua1-simplified", 1, True
    convergent = False

    @classmethod
    def caveat(cls, equation: Equation, tau: float) -> str | None:
        if tau * (c := equation.c) > 1:
            return None
        return (
            f"ua1-simplified is first order only for dt·c > 1, and here dt·c = {tau * c:.3g}. "
            f"Use {'ua1' if c >= 1 else 'fitted4'}, which holds for this c."
        )

    def prepare(self) -> None:
        self.E = self.space.multiplier(self.twist * np.exp(1j * self.tau * self.A))
        self.rate = -self.coupling * self.tau / 8

    def step(self, u: Field) -> None:
        (change,) = self.evaluate(_rotation, u, constants=(self.rate,))
        self.space.assign(u, self.E * u + self.E * change)


class NLSLie(UA1Simplified):
    """Lie splitting of the Schrödinger limit, where A = |k|²/2. The error is O(c⁻² + τ)."""

    name, limit = "nls-lie", True

    @classmethod
    def caveat(cls, equation: Equation, tau: float) -> str | None:
        return None


class NLSStrang(NLSLie):
    """u⁺ = H exp(κτρ(Hu, Hv)) Hu, with H = exp(iτ|k|²/4). The error is O(c⁻² + τ²)."""

    name, order = "nls-strang", 2

    def prepare(self) -> None:
        super().prepare()
        H = np.exp(0.5j * self.tau * self.A)
        self.H, self.twisted_H = self.space.multiplier(H), self.space.multiplier(self.twist * H)

    def step(self, u: Field) -> None:
        (change,) = self.evaluate(_rotation, self.H * u, constants=(self.rate,))
        self.space.assign(u, self.E * u + self.twisted_H * change)


class NLS4(NLSLie):
    """splitting4 for the Schrödinger limit, whose kick is a rotation. The error is O(c⁻² + τ⁴)."""

    name, order = "nls4", 4

    def prepare(self) -> None:
        self.rates = [-self.coupling * self.tau * b / 8 for b in FOURTH.kicks]
        flows = {
            a: self.space.multiplier(self.equation.flow(a * self.dt, self.k2))
            for a in set(FOURTH.flows)
        }
        self.flows = [flows[a] for a in FOURTH.flows]

    def step(self, u: Field) -> None:
        for rate, flow in itertools.zip_longest(self.rates, self.flows):
            (change,) = self.evaluate(_rotation, u, constants=(rate,))
            self.space.assign(u, flow * (u + change) if flow else u + change)


@formula_of_uv(results=1)
def _rotation(u: complex, v: complex, rate: float) -> tuple[complex, ...]:
    """(exp(κτρ) − 1) u, with κτ = i·rate."""
    return ((cis(rate * rho(u, v)) - 1) * u,)
