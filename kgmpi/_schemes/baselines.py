"""Classical second-order schemes, which need c²τ < 1. They are here to be compared against."""

import numpy as np

from .._fields.algebra import Field
from .._support.arrays import Reals
from .base import Scheme


class Splitting(Scheme):
    """A kick of γ by τf/2, the exact linear flow, and another such kick."""

    name, order = "splitting", 2

    @classmethod
    def caveat(cls, c: float, tau: float) -> str | None:
        if c**2 * tau <= 1:
            return None
        return (
            f"{cls.name} is accurate only for c²·dt < 1, and here c²·dt = {c**2 * tau:.3g}. "
            "Use ua2, which holds for every c."
        )

    @classmethod
    def resolved_up_to(cls, c: float, tau: float) -> float:
        """Its kicks sample the whole frequency c² + A. Beyond c²τ = 1 it has its caveat."""
        return (cls.filter_cut - min(c**2 * tau, 1)) / tau

    def kick_length(self) -> Reals | float:
        return self.tau / 2

    def prepare(self) -> None:
        flow = self.twist * np.exp(1j * self.tau * self.A)
        kick = -1j * self.B * self.kick_length()
        self.flow, self.kick = self.space.multiplier(flow), self.space.multiplier(kick)
        self.kick_and_flow = self.space.multiplier(kick * flow)
        self.f = self.field(real=True)

    def restart(self) -> None:
        self.has_f = False  # a kick leaves z alone, so the last f of a step serves the next

    def step(self, u: Field) -> None:
        if not self.has_f:
            self.assign(self.f, self.force(u.real))
            self.has_f = True
        self.assign(u, self.flow * u + self.kick_and_flow * self.f)
        self.assign(self.f, self.force(u.real))
        self.assign(u, u + self.kick * self.f)


class Gautschi(Splitting):
    """zₙ₊₁ − 2 cos(ωτ) zₙ + zₙ₋₁ = 2 (1 − cos ωτ) ω⁻² c² f(zₙ), with ω = c√(c² + |k|²).

    As a one-step method, this is the splitting with kicks of length tan(ωτ/2)/ω.
    """

    name = "gautschi"

    def kick_length(self) -> Reals:
        A = self.A
        return np.tan((self.phase + self.tau * A) / 2) / (self.c**2 + A)
