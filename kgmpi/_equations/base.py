"""All that schemes, diagnostics and storage ask of an equation."""

from __future__ import annotations

import copy
from abc import ABC, abstractmethod
from fractions import Fraction
from typing import Any, Self

import numpy as np

from .._fields.algebra import Expression, Result, Space
from .._support.arrays import Reals
from .._support.exact_time import exact, reduced
from .klein_gordon import KleinGordon


class Equation(ABC):
    """u′ = i(c² + A)u − iB f(z), for u = z − iBγ and γ = c⁻² ∂z/∂t.

    `statement` is what the user wrote. With `limit`, A and B are those of c → ∞.
    """

    degree: int  # of the force, which decides its harmonics and the grid that dealiases it
    cubic: float | None  # λ, if the force is λ|z|²z
    can_blow_up: bool  # false if the energy bounds the solution

    def __init__(self, statement: KleinGordon) -> None:
        self.statement, self.c, self.limit = statement, statement.c, False

    def in_limit(self, limit: bool) -> Self:
        other = copy.copy(self)
        other.limit = limit
        return other

    def A(self, k2: Reals) -> Reals:
        """c√(c² + |k|²) − c², in a form that does not cancel."""
        return k2 / 2 if self.limit else self.c * k2 / (np.sqrt(self.c**2 + k2) + self.c)

    def B(self, k2: Reals) -> Reals:
        return np.ones_like(k2) if self.limit else self.c / np.sqrt(self.c**2 + k2)

    def phase(self, time: Fraction) -> float:
        """c²t modulo 2π, with every digit right."""
        return reduced(exact(self.c) ** 2 * time)

    @abstractmethod
    def force(self, space: Space, z: Expression) -> Result:
        """f of each part of an expression."""

    @abstractmethod
    def potential(self, values: Reals, components: int, count: int) -> tuple[float, float]:
        """The sum of the potential energy's density, and the largest |z|², over a block.

        The block is values[component, :count], and may be overwritten.
        """

    @abstractmethod
    def stiffness(self, amplitude: float) -> float:
        """About |f(z)/z| for a solution of this size."""

    @abstractmethod
    def stored(self) -> dict[str, Any]:
        """The arguments of KleinGordon, which are also the keys of a config's [equation]."""
