"""What every scheme is made from."""

from __future__ import annotations

import cmath
from abc import ABC, abstractmethod
from fractions import Fraction
from typing import ClassVar

import numpy as np

from .._equations.klein_gordon import KleinGordon
from .._fields.algebra import Field, Space
from .._jit.elementary import abs2, horner
from .._jit.pointwise import formula_of_z
from .._support.arrays import Reals
from .._support.exact_time import exact, reduced


class Scheme(ABC):
    """One step of length τ for u = z − iBγ, where γ = c⁻² ∂z/∂t and B = c/√(c² + |k|²).

    This u is not twisted by exp(−ic²t). Each step starts the twist anew, so the factors
    exp(ilc²t) of the literature are 1, and the step ends with the factor `twist` = exp(ic²τ).
    """

    name: ClassVar[str]
    order: ClassVar[int]
    uniform: ClassVar[bool] = True  # the order holds for every c
    convergent: ClassVar[bool] = True  # the error vanishes with the step, at fixed c
    cubic_only: ClassVar[bool] = False
    limit: ClassVar[bool] = False  # it solves the c → ∞ system, in which B = 1

    def __init__(
        self, space: Space, equation: KleinGordon, dt: Fraction, memo: Reals | None = None
    ) -> None:
        self.space, self.equation, self.dt = space, equation, dt
        self.c, self.tau = equation.c, float(dt)
        self.phase = reduced(exact(self.c) ** 2 * dt)
        self.twist = cmath.exp(1j * self.phase)
        # Coefficients that another machine might not reproduce. Checkpoints carry them.
        self.memo = memo
        self.prepare()

    @property
    def A(self) -> Reals:
        """c√(c² + |k|²) − c², in a form that does not cancel."""
        k2 = self.space.k2
        return k2 / 2 if self.limit else self.c * k2 / (np.sqrt(self.c**2 + k2) + self.c)

    @property
    def B(self) -> Reals:
        return self.smoothing(self.c, self.space.k2)

    @classmethod
    def smoothing(cls, c: float, k2: Reals) -> Reals:
        """The B in this scheme's u."""
        return np.ones_like(k2) if cls.limit else c / np.sqrt(c**2 + k2)

    @classmethod
    def caveat(cls, c: float, tau: float) -> str | None:
        """A warning for parameters outside the scheme's range."""
        return None

    @abstractmethod
    def prepare(self) -> None:
        """Compute the coefficients, once."""

    @abstractmethod
    def step(self, u: Field) -> None:
        """Advance u in place."""

    def fullest_step(self, u: Field) -> None:
        """A step with all that one can include, for counting its cost."""
        self.step(u)


@formula_of_z
def nonlinearity(z: complex, couplings: tuple[float, ...]) -> complex:
    """f(z) = λ₁|z|²z + λ₂|z|⁴z + …, given the couplings from the highest down."""
    return horner(couplings, abs2(z)) * abs2(z) * z
