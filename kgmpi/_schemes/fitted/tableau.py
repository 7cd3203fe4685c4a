"""Nodes and weights of the fitted schemes. docs/fitted.md derives them.

Within a step, σ runs from 0 to 1 and Θ = c²τ. Level q integrates the integrand of Duhamel's
formula up to each node of the next level, with weights fitted to functions exp(ilΘσ) Pⱼ(σ).
"""

from __future__ import annotations

import functools
import math
from fractions import Fraction

import numpy as np
import scipy.linalg
from threadpoolctl import ThreadpoolController

from ..._support.arrays import Reals
from ..._support.exact_time import exact, reduced
from . import basis, nodes
from .duhamel import Quadrature

Tableau = tuple[Quadrature, ...]

_ROUNDING = 1e-15  # combinations of the nodes that see less of the basis than this get no weight


@functools.cache
def _blas() -> ThreadpoolController:
    """Threads would make these small problems slower, and their rounding depend on the machine."""
    return ThreadpoolController().select(user_api="blas")


class Level:
    """One Picard level, which is the same in every order that has it."""

    def __init__(self, q: int, degree: int, c: float, dt: Fraction) -> None:
        theta, h = exact(c) ** 2 * dt, min(float(dt), 0.5)
        self._theta, self.end = float(theta), np.array([[1.0, reduced(theta)]])
        sizes = (q, degree, h, min(1.0, c**-2))
        self._basis, self._noise = basis.expected(*sizes)
        choice = nodes.candidates(self._theta, degree)
        values = basis.needed(*sizes).values(choice)
        with _blas().limit(limits=1):
            number = nodes.count(values, tolerance=h ** (q + 1), fewest=2 * q)
            if self._theta <= q * math.pi:  # the step has no room for q periods
                self.nodes = nodes.spread(values, choice, number)
            else:
                fit = (self._basis, self._noise, self._theta, self.end)
                self.nodes = nodes.in_bursts(*fit, q, degree, number)

    def rule(self, old: Reals, new: Reals) -> Quadrature:
        """From this level's nodes, which a checkpoint may have supplied, to any others.

        The weights minimise the sum of the squared errors, over the basis and noise at each node.
        """
        with _blas().limit(limits=1):
            values = np.hstack([self._basis.values(old), self._noise * np.eye(len(old))])
            integrals = np.pad(self._basis.integrals(new, self._theta), ((0, 0), (0, len(old))))
            weights = scipy.linalg.lstsq(values.T, integrals.T, _ROUNDING, lapack_driver="gelsy")[0]
        return Quadrature(old, new, np.ascontiguousarray(weights.T, complex))


level = functools.lru_cache(maxsize=8)(Level)


@functools.lru_cache(maxsize=128)
def build(order: int, degree: int, c: float, dt: Fraction) -> Tableau:
    """The order + 1 rules that lead from the start, through each level, to the end of a step."""
    levels = [level(q, degree, c, dt) for q in range(1, order + 1)]
    first, *later = *(each.nodes for each in levels), levels[-1].end
    start = Quadrature(np.zeros((0, 2)), first, np.zeros((len(first), 0), complex))
    return start, *(each.rule(each.nodes, new) for each, new in zip(levels, later, strict=True))


def most_nodes(order: int, degree: int) -> int:
    """On one level, for any c and any step."""
    return len(basis.needed(order, degree, h=0.5, epsilon=1.0).l)


def pack(tableau: Tableau) -> Reals:
    """One flat array: for each rule, its count of new nodes, those nodes, and its weights."""
    pieces = [([len(r.new)], r.new.ravel(), r.weights.ravel().view(float)) for r in tableau]
    return np.concatenate([piece for rule in pieces for piece in rule])


def unpack(packed: Reals) -> Tableau:
    rules, old = [], np.zeros((0, 2))
    while len(packed):
        count = int(packed[0])
        _, pairs, flat, packed = np.split(packed, np.cumsum([1, 2 * count, 2 * count * len(old)]))
        new = np.array(pairs).reshape(count, 2)
        rules.append(Quadrature(old, new, np.array(flat).view(complex).reshape(count, len(old))))
        old = new
    return tuple(rules)
