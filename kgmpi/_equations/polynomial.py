"""The derivation for polynomial couplings, written out so that the cubic needs no SymPy."""

from __future__ import annotations

import functools
from typing import TYPE_CHECKING, Any

import numpy as np

from .._jit.generated import Generated
from .._support.arrays import Reals
from .derivation import Derivation
from .formulas import formulas_of
from .klein_gordon import KleinGordon

if TYPE_CHECKING:
    from .._fields.grid import Domain


class Polynomial(Derivation):
    """F = λ₁|φ|²φ + λ₂|φ|⁴φ + …, where |φ|² is summed over all components."""

    def __init__(
        self, statement: KleinGordon, components_per_field: tuple[int, ...], domain: Domain
    ) -> None:
        self.expression, self._coupling = formulas_of(statement, domain)[0], statement.coupling
        self.degree, self.is_bounded = statement.degree, self._coupling[-1] <= 0
        self._kernels = _kernels(len(self._coupling), sum(components_per_field))
        self._row = np.array([self._coupling])

    @property
    def force(self) -> Generated:
        return self._kernels[0]

    @property
    def energy(self) -> Generated:
        return self._kernels[1]

    @property
    def plain(self) -> Generated:
        return self._kernels[2]

    def numbers(self, start: float, offsets: Any, step: float = 0.0, kick: float = 0.0) -> Reals:
        return self._row.repeat(len(offsets), axis=0)

    def stiffness(self, amplitude: float) -> float:
        square = min(amplitude, 1e15) ** 2
        return sum(abs(value) * square ** (p + 1) for p, value in enumerate(self._coupling))


@functools.cache
def _kernels(couplings: int, components: int) -> tuple[Generated, ...]:
    """The couplings are arguments, so that one compiled kernel serves all their values."""

    def horner(coefficients: list[str]) -> str:
        return functools.reduce(lambda high, low: f"({high} * s + {low})", coefficients[::-1])

    square = "s = " + " + ".join(f"v{n} * v{n}" for n in range(components))
    rate = horner([f"n{p}" for p in range(couplings)])
    U = horner([f"n{p} * {-1 / (2 * p + 4)!r}" for p in range(couplings)]) + " * s * s"
    force = {f"r{n}": f"{rate} * s * v{n}" for n in range(components)}
    return tuple(
        Generated(
            [square, *(f"{name} = {value}" for name, value in results.items())],
            list(results),
            components,
            numbers=couplings,
        )
        for results in (force, {"summand": f"2.0 * {U}"}, force | {"U": U, "Gamma": "0.0"})
    )
