"""The functions that make up the integrand of a fitted step. docs/fitted.md derives them."""

from __future__ import annotations

import functools
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray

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


def _frequencies(level: int, degree: int) -> Iterator[tuple[int, int]]:
    """Each l with its depth, the nesting of f that brings it in."""
    seen = set[int]()
    for depth in range(level):
        reach = degree + depth * (degree - 1)
        yield from ((l, depth) for l in range(-reach - 1, reach, 2) if l not in seen)
        seen.update(range(-reach - 1, reach, 2))


def _above_rounding(h: float, level: int) -> float:
    """However short the step, no polynomial of a level may sink below rounding."""
    return max(h, 1e-12 ** (1 / (level - 1))) if level > 1 else h


def _collect(functions: Iterable[tuple[int, int, float]]) -> Basis:
    return Basis(*(np.array(column) for column in zip(*functions, strict=True)))


def needed(level: int, degree: int, h: float, epsilon: float) -> Basis:
    """What the order of a level needs. Each depth costs a factor ε and a power of σ."""
    h = _above_rounding(h, level)
    return _collect(
        (l, j, h**j * epsilon**depth)
        for l, depth in _frequencies(level, degree)
        for j in range(level - depth)
    )


def expected(level: int, degree: int, h: float, epsilon: float) -> tuple[Basis, float]:
    """With the polynomials that make the error, at sizes typical of real data.

    Whatever is smaller than the second result counts as noise.
    """
    h = _above_rounding(min(2 * h, 0.3), level)
    noise = max(1e-3 * h**level, 1e-16)
    functions = (
        (l, j, h**j * (0.3 * epsilon) ** depth)
        for l, depth in _frequencies(level, degree)
        for j in range(level - depth if depth else 2 * level)
    )
    return _collect((l, j, size) for l, j, size in functions if size > noise), noise
