"""Nodes and weights of the fitted schemes. docs/fitted.md derives them.

Within a step, σ runs from 0 to 1 and Θ = c²τ. Level q interpolates the integrand of Duhamel's
formula by functions exp(ilΘσ) Pⱼ(σ), and integrates the interpolant exactly up to each node of
the next level. A node is a pair (σ, Θσ mod 2π): when Θ is large, σ cannot carry the phase.
"""

from __future__ import annotations

import functools
import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import scipy.linalg
from numpy.polynomial import legendre
from numpy.typing import NDArray
from threadpoolctl import ThreadpoolController

from .._exact_time import exact, reduced
from .._spectral.duhamel import Quadrature
from .._spectral.kernels import Complexes, Reals

Tableau = tuple[Quadrature, ...]

_ROUNDING = 1e-14  # singular values below this share of the largest are noise
_EXCHANGES = 10  # at most, for each node
_SHORT_PERIOD = 200  # beyond this Θ, a burst is short enough to act as one of Gauss's nodes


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
def _gauss(count: int) -> tuple[Reals, Reals]:
    x, weights = legendre.leggauss(count)
    return (x + 1) / 2, weights / 2


def _moments(sigma: Reals, phase: Reals, w: float, degree: int) -> Complexes:
    """∫ exp(iws) Pⱼ(s) ds from 0 to each σ, for j ≤ degree, where wσ = phase modulo 2π."""
    if abs(w) <= 30:
        s, weights = (np.outer(sigma, values) for values in _gauss(40))
        weights = weights * np.exp(1j * w * s)
        return np.asarray(np.einsum("ng,ngj->nj", weights, legendre.legvander(2 * s - 1, degree)))
    # The antiderivative is exp(iws) Q(s), with Q′ + iwQ = Pⱼ.
    derivative = np.zeros((degree + 1, degree + 1))
    derivative[:degree] = legendre.legder(np.eye(degree + 1), scl=2)[:degree]
    Q = np.linalg.inv(derivative + 1j * w * np.eye(degree + 1))
    ends = np.exp(1j * phase)[:, None] * legendre.legvander(2 * sigma - 1, degree)
    return np.asarray((ends - legendre.legvander(-1.0, degree)) @ Q)


def _basis(level: int, degree: int, h: float, epsilon: float) -> Basis:
    """Each nesting of f, the depth, adds frequencies and costs a factor ε and a power of σ."""
    if level > 1:  # however short the step, every polynomial stays above rounding
        h = max(h, 1e-12 ** (1 / (level - 1)))
    functions, seen = [], set[int]()
    for depth in range(level):
        reach = degree + depth * (degree - 1)
        new = [l for l in range(-reach - 1, reach, 2) if l not in seen]
        seen.update(new)
        functions += [(l, j, h**j * epsilon**depth) for l in new for j in range(level - depth)]
    return Basis(*(np.array(column) for column in zip(*functions, strict=True)))


def _chebyshev(count: int) -> Reals:
    return np.asarray((1 - np.cos(np.pi * (np.arange(count) + 0.5) / count)) / 2)


def _candidates(theta: float, degree: int) -> Reals:
    """Possible nodes: dense while the oscillation can be resolved, else bursts of one period."""
    if theta <= 100:
        sigma = _chebyshev(1200)
        return np.column_stack([sigma, theta * sigma])
    starts = _chebyshev(41)[:, None] * (1 - math.pi / theta)
    offsets = math.pi * np.arange(12 * (degree - 1)) / (12 * (degree - 1))
    return _bursts(theta, starts, offsets)


def _gauss_bursts(theta: float, level: int, degree: int) -> Reals:
    """One period in equal steps at each of Gauss's nodes, if it is short enough.

    A burst averages the oscillation out, and what remains is integrated to twice the order.
    """
    if theta <= _SHORT_PERIOD:
        return np.zeros((0, 2))
    centres = _gauss(level)[0][:, None]
    return _bursts(theta, centres, math.pi * (np.arange(degree + 1) - degree / 2) / (degree + 1))


def _bursts(theta: float, starts: Reals, offsets: Reals) -> Reals:
    """The nodes at each of these offsets in phase from each σ of a column."""
    phases = np.array([[reduced(Fraction(theta) * Fraction(s))] for s in starts[:, 0]])
    return np.column_stack([(starts + offsets / theta).ravel(), (phases + offsets).ravel()])


def _fekete(values: Complexes) -> NDArray[np.intp]:
    """As many rows as there are columns, whose determinant no exchange of one row enlarges."""
    if not (count := values.shape[1]):
        return np.zeros(0, np.intp)
    chosen = scipy.linalg.qr(values.T, mode="r", pivoting=True)[1][:count].astype(np.intp)
    cardinal = np.linalg.solve(values[chosen].T, values.T)
    for _ in range(_EXCHANGES * count):
        old, new = np.unravel_index(np.argmax(abs(cardinal)), cardinal.shape)
        if abs(cardinal[old, new]) < 1 + 1e-6:  # the factor by which the determinant would grow
            break
        row = cardinal[old] / cardinal[old, new]
        cardinal -= np.outer(cardinal[:, new], row)
        cardinal[old], chosen[old] = row, new
    return np.sort(chosen)


def _select(
    basis: Basis, given: Reals, candidates: Reals, tolerance: float, fewest: int
) -> tuple[Reals, Complexes]:
    """The given nodes, and as many more as the part of the basis above the tolerance needs.

    With them come the combinations of the basis, the largest first.
    """
    left, singular, right = scipy.linalg.svd(
        basis.values(candidates), full_matrices=False, lapack_driver="gesvd"
    )
    wanted = max(fewest, np.count_nonzero(singular >= tolerance * singular[0]))
    rank = min(wanted, np.count_nonzero(singular >= _ROUNDING * singular[0]))
    values, span, sigma = left[:, :rank], right.conj().T, candidates[:, :1]
    if len(given):  # the other nodes serve the combinations that vanish at these
        at_given = basis.values(given) @ span[:, :rank] / singular[:rank]
        values = values @ scipy.linalg.qr(at_given.conj().T)[0][:, len(given) :]
    gauss = np.sqrt(sigma * (1 - sigma))  # for polynomials, this weight yields Gauss's nodes
    return np.vstack([given, candidates[_fekete(gauss * values)]]), span


@functools.cache
def _blas() -> ThreadpoolController:
    """Threads would make these small problems slower, and their rounding depend on the machine."""
    return ThreadpoolController().select(user_api="blas")


class Level:
    """One Picard level, which is the same in every order that has it."""

    def __init__(self, q: int, degree: int, c: float, dt: Fraction) -> None:
        theta, h = exact(c) ** 2 * dt, min(float(dt), 0.5)
        self._theta, self.end = float(theta), np.array([[1.0, reduced(theta)]])
        self._basis = _basis(q, degree, h, epsilon=min(1.0, c**-2))
        given, candidates = _gauss_bursts(self._theta, q, degree), _candidates(self._theta, degree)
        with _blas().limit(limits=1):
            self.nodes, self._span = _select(self._basis, given, candidates, h ** (q + 1), 2 * q)

    def rule(self, nodes: Reals, new: Reals) -> Quadrature:
        """From this level's nodes, which a checkpoint may have supplied, to any others."""
        basis, span = self._basis, self._span[:, : len(nodes)]
        with _blas().limit(limits=1):
            values, integrals = basis.values(nodes) @ span, basis.integrals(new, self._theta) @ span
            weights = np.linalg.solve(values.T, integrals.T).T
        return Quadrature(nodes, new, np.asarray(weights, complex))


level = functools.lru_cache(maxsize=8)(Level)


@functools.lru_cache(maxsize=32)
def build(order: int, degree: int, c: float, dt: Fraction) -> Tableau:
    """The order + 1 rules that lead from the start, through each level, to the end of a step."""
    levels = [level(q, degree, c, dt) for q in range(1, order + 1)]
    first, *later = *(each.nodes for each in levels), levels[-1].end
    start = Quadrature(np.zeros((0, 2)), first, np.zeros((len(first), 0), complex))
    return start, *(each.rule(each.nodes, new) for each, new in zip(levels, later, strict=True))


def most_nodes(order: int, degree: int) -> int:
    """On one level, for any c and any step."""
    return len(_basis(order, degree, h=0.5, epsilon=1.0).l)


def pack(tableau: Tableau) -> Reals:
    """One flat array: for each rule, its count of new nodes, those nodes, and its weights."""
    pieces = [([len(r.new)], r.new.ravel(), r.weights.ravel().view(float)) for r in tableau]
    return np.concatenate([piece for rule in pieces for piece in rule])


def unpack(packed: Reals) -> Tableau:
    rules, old = [], np.zeros((0, 2))
    while len(packed):
        count = int(packed[0])
        _, nodes, flat, packed = np.split(packed, np.cumsum([1, 2 * count, 2 * count * len(old)]))
        new = np.array(nodes).reshape(count, 2)
        rules.append(Quadrature(old, new, np.array(flat).view(complex).reshape(count, len(old))))
        old = new
    return tuple(rules)
