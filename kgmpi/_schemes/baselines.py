"""Gautschi's classical scheme, which needs c²τ < 1. It is here to be compared against."""

from fractions import Fraction

import numpy as np

from .._support.arrays import Reals
from .splittings import Splitting


class Gautschi(Splitting):
    """zₙ₊₁ − 2 cos(ωτ) zₙ + zₙ₋₁ = 2 (1 − cos ωτ) ω⁻² c² f(zₙ), with ω = c√(m²c² + |k|²).

    As a one-step method, this is the splitting with kicks of length tan(ωτ/2)/ω.
    """

    name, takes_driven = "gautschi", False

    def kick_length(self, b: Fraction) -> Reals:
        equation, A = self.equation, self.equation.A(self.k2)
        rest = equation.by_group([float(n * equation.unit) for n in equation.carriers], self.k2)
        angle = equation.phase(self.dt, self.k2) + self.tau * A
        return np.tan(angle / 2) / (rest * self.c**2 + A)
