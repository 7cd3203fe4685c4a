"""One field of mass 1, whose force is a polynomial in |z|², times z."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .._fields.algebra import Expression, Result, Space
from .._jit.compiler import summing_kernel
from .._jit.elementary import abs2, horner
from .._jit.pointwise import formula_of_z
from .._support.arrays import Reals
from .harmonics import of_polynomial
from .klein_gordon import KleinGordon
from .terms import PointwiseTerm, Stage

if TYPE_CHECKING:
    from .._fields.space import GridSpace


class Polynomial(PointwiseTerm):
    def __init__(self, statement: KleinGordon) -> None:
        self._coupling, self.degree = statement.coupling, statement.degree
        self.harmonics = of_polynomial(statement.degree)
        self.cubic = self._coupling[0] if self.degree == 3 else None
        self.can_blow_up = self._coupling[-1] > 0
        self._of_potential = np.array([-value / (p + 2) for p, value in enumerate(self._coupling)])

    def force(
        self, space: Space, values: Expression, stage: Stage
    ) -> tuple[Result, Mapping[str, Reals]]:
        return space.evaluate_each(nonlinearity, values, (self._coupling[::-1],)), {}

    def potential(
        self, space: GridSpace, x: range, values: Reals, time: float
    ) -> tuple[float, float]:
        return _potential(values, space.components, len(x) * space.fine_plane, self._of_potential)

    def potential_density(
        self, fields: Sequence[NDArray[Any]], place: Sequence[Reals], time: float
    ) -> Reals:
        square = (fields[0] * fields[0].conj()).real
        return np.polyval(self._of_potential[::-1], square) * square**2

    def radial(self, number: int) -> Callable[[Reals], tuple[Reals, Reals]]:
        return lambda f: (
            np.polyval(self._coupling[::-1], f**2) * f**3,
            self.potential_density([f], [], 0) / 2,
        )

    def stiffness(self, amplitude: float) -> float:
        square = min(amplitude, 1e15) ** 2
        return sum(abs(value) * square ** (p + 1) for p, value in enumerate(self._coupling))


@formula_of_z
def nonlinearity(z: complex, couplings: tuple[float, ...]) -> complex:
    """f(z) = λ₁|z|²z + λ₂|z|⁴z + …, given the couplings from the highest down."""
    return horner(couplings, abs2(z)) * abs2(z) * z


@summing_kernel
def _potential(
    values: Reals, components: int, count: int, coefficients: Reals
) -> tuple[float, float]:
    """The sum of Σₚ coefficientsₚ |z|²ᵖ⁺⁴ and the largest |z|². Overwrites the values."""
    square, total = values[0, :count], 0.0
    for j in range(count):
        square[j] *= square[j]
    if components == 2:
        for j in range(count):
            square[j] += values[1, j] ** 2
    for j in range(count):
        total += coefficients[0] * square[j] * square[j]
    for p in range(1, len(coefficients)):
        for j in range(count):
            total += coefficients[p] * square[j] ** (p + 2)
    # Non-negative doubles are ordered like their bits, with NaN on top, and integers vectorise.
    bits, largest = square.view(np.uint64), np.uint64(0)
    for j in range(count):
        largest = max(largest, bits[j])
    bits[0] = largest
    return total, square[0]
