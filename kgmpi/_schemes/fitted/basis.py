"""The functions that make up the integrand of a fitted step. docs/fitted.md derives them."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray

from ..._equations.harmonics import Harmonics
from ..._support.arrays import Complexes, Reals


class Basis(NamedTuple):
    """The functions scale · exp(ilΘσ) Pⱼ(σ), with Pⱼ Legendre's polynomials on [0, 1]."""

    l: NDArray[np.int64]
    j: NDArray[np.int64]
    scale: Reals

    def values(self, nodes: Reals) -> Complexes:
        slow = legendre.legvander(2 * nodes[:, 0] - 1, self.j.max())[:, self.j]
        l, column = np.unique(self.l, return_inverse=True)
        return np.asarray(self.scale * np.exp(1j * np.outer(nodes[:, 1], l))[:, column] * slow)

    def integrals(self, nodes: Reals, theta: float) -> Complexes:
        """The integral of each function from 0 to each node."""
        result = np.empty((len(nodes), len(self.l)), complex)
        for l in np.unique(self.l):
            moments = _moments(nodes[:, 0], l * nodes[:, 1], l * theta, int(self.j.max()))
            result[:, self.l == l] = moments[:, self.j[self.l == l]]
        return np.asarray(result * self.scale, complex)


@functools.cache
def gauss(count: int) -> tuple[Reals, Reals]:
    x, weights = legendre.leggauss(count)
    return (x + 1) / 2, weights / 2


def _moments(sigma: Reals, phase: Reals, w: float, degree: int) -> Complexes:
    """∫ exp(iws) Pⱼ(s) ds from 0 to each σ, for j ≤ degree, where wσ = phase modulo 2π."""
    if abs(w) <= 30:
        s, weights = (np.outer(sigma, values) for values in gauss(40))
        weights = weights * np.exp(1j * w * s)
        return np.asarray(np.einsum("ng,ngj->nj", weights, legendre.legvander(2 * s - 1, degree)))
    # The antiderivative is exp(iws) Q(s), with Q′ + iwQ = Pⱼ.
    derivative = np.zeros((degree + 1, degree + 1))
    derivative[:degree] = legendre.legder(np.eye(degree + 1), scl=2)[:degree]
    Q = np.linalg.inv(derivative + 1j * w * np.eye(degree + 1))
    ends = np.exp(1j * phase)[:, None] * legendre.legvander(2 * sigma - 1, degree)
    return np.asarray((ends - legendre.legvander(-1.0, degree)) @ Q)


def _functions(
    harmonics: Harmonics, carrier: int, degrees: Sequence[int], h: float, epsilon: float
) -> Iterator[tuple[int, int, float]]:
    """Each (l, j, size), given the number of polynomials at each depth of nesting of f.

    A harmonic n of the force is l = n − carrier in the integrand.
    """
    sizes: dict[tuple[int, int], float] = {}
    for depth, count in enumerate(degrees):
        for n, j in itertools.product(harmonics.at_depth(depth), range(count)):
            size = h**j * epsilon**depth * harmonics.size(n, depth)
            sizes[n - carrier, j] = max(size, sizes.get((n - carrier, j), 0.0))
    return ((l, j, size) for (l, j), size in sizes.items())


def _above_rounding(h: float, level: int) -> float:
    """h, raised if necessary so that no polynomial of the level is scaled below rounding."""
    return max(h, 1e-12 ** (1 / (level - 1))) if level > 1 else h


def _collect(functions: Iterable[tuple[int, int, float]]) -> Basis:
    return Basis(*(np.array(column) for column in zip(*functions, strict=True)))


def needed(level: int, harmonics: Harmonics, h: float, epsilon: float) -> Basis:
    """The basis that a level needs for its order. Each depth costs a factor ε and a power of σ."""
    # Massless fields alone have no harmonics, and get as many nodes as others have at small c.
    h, degrees = (
        _above_rounding(h, level),
        range(level, 0, -1) if harmonics.max_harmonic else [2 * level],
    )
    functions = _functions(harmonics, harmonics.carriers[0], degrees, h, epsilon)
    least = 1e-3 * h ** (level + 1) if harmonics.tail else -1.0  # most of a tail is negligible
    return _collect(each for each in functions if each[2] > least)


def expected(
    level: int, harmonics: Harmonics, h: float, epsilon: float, carrier: int
) -> tuple[Basis, float]:
    """The basis to which the weights are fitted, and the size below which a function is noise.

    This basis includes the polynomials that make the error, at sizes typical of real data.
    """
    h = _above_rounding(min(2 * h, 0.3), level)
    noise, degrees = max(1e-3 * h**level, 1e-16), (2 * level, *range(level - 1, 0, -1))
    functions = _functions(harmonics, carrier, degrees, h, 0.3 * epsilon)
    return _collect(each for each in functions if each[2] > noise), noise
