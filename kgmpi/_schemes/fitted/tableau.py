"""Nodes and weights of the fitted schemes. docs/fitted.md derives them.

Within a step, σ runs from 0 to 1 and Θ = μc²τ. Level q integrates the integrand of Duhamel's
formula up to each node of the next level, with weights fitted to functions exp(ilΘσ) Pⱼ(σ).
"""

from __future__ import annotations

import functools
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import scipy.linalg
from threadpoolctl import ThreadpoolController

from ..._equations.base import Equation
from ..._equations.harmonics import Harmonics
from ..._support.arrays import Reals
from ..._support.exact_time import reduced
from . import basis, nodes
from .duhamel import Quadrature

Tableau = tuple[Quadrature, ...]

_ROUNDING = 1e-15  # the relative cutoff for singular values in the fit of the weights


@functools.cache
def _blas() -> ThreadpoolController:
    """Threads would make these small problems slower, and their rounding depend on the machine."""
    return ThreadpoolController().select(user_api="blas")


class Problem(NamedTuple):
    """All that a tableau depends on, beside its order."""

    harmonics: Harmonics
    theta: Fraction
    h: float
    epsilon: float
    massless: bool = False  # whether the first group is massless
    has_jumps: bool = False  # in time, so that the force must not be sampled beyond the step

    @classmethod
    def of(cls, equation: Equation, dt: Fraction) -> Problem:
        h = min(float(dt) * equation.slow_rate, 0.5)
        flags = (equation.has_massless_field, bool(equation.switching))
        return cls(equation.harmonics, equation.angle(dt), h, equation.epsilon, *flags)


class Level:
    """One Picard level, which is the same in every order that has it."""

    def __init__(self, q: int, problem: Problem) -> None:
        harmonics, theta, h, epsilon, self._massless, has_jumps = problem
        self._theta, self.end = float(theta), np.array([[1.0, reduced(theta)]])
        sizes = (q, harmonics, h, epsilon)
        self._bases = [basis.expected(*sizes, carrier) for carrier in harmonics.carriers]
        choice = nodes.candidates(self._theta, harmonics)
        values = basis.needed(*sizes).values(choice)
        with _blas().limit(limits=1):
            number = nodes.count(values, tolerance=h ** (q + 1), fewest=2 * q)
            if self._theta <= q * nodes.period(harmonics):  # the step has no room for q periods
                self.nodes = nodes.spread(values, choice, number)
            else:
                fit = (*self._bases[0], self._theta, self.end)
                self.nodes = nodes.in_bursts(*fit, q, harmonics, number)
                if has_jumps and abs(self.nodes[:, 0] - 0.5).max() > 0.5:
                    self.nodes = nodes.spread(values, choice, number)

    def rule(self, old: Reals, new: Reals) -> Quadrature:
        """The quadrature from this level's nodes, possibly a checkpoint's, to any others.

        The weights minimise the sum of the squared errors, over the basis and noise at each node.
        """
        weights = np.empty((len(self._bases), len(new), len(old)), complex)
        for group, (functions, noise) in enumerate(self._bases):
            with _blas().limit(limits=1):
                values = np.hstack([functions.values(old), noise * np.eye(len(old))])
                integrals = np.pad(functions.integrals(new, self._theta), ((0, 0), (0, len(old))))
                weights[group] = scipy.linalg.lstsq(
                    values.T, integrals.T, _ROUNDING, lapack_driver="gelsy"
                )[0].T
        if self._massless:  # these weights are real up to rounding, which B would amplify at k = 0
            weights[0].imag = 0
        return Quadrature(old, new, weights)


level = functools.lru_cache(maxsize=8)(Level)


@functools.lru_cache(maxsize=128)
def build(order: int, problem: Problem) -> Tableau:
    """The order + 1 rules that lead from the start, through each level, to the end of a step."""
    levels = [level(q, problem) for q in range(1, order + 1)]
    first, *later = *(each.nodes for each in levels), levels[-1].end
    start = Quadrature(
        np.zeros((0, 2)), first, np.zeros((len(problem.harmonics.carriers), len(first), 0), complex)
    )
    return start, *(each.rule(each.nodes, new) for each, new in zip(levels, later, strict=True))


def most_nodes(order: int, harmonics: Harmonics) -> int:
    """The most nodes that one level can have, for any c and any step."""
    return len(basis.needed(order, harmonics, h=0.5, epsilon=1.0).l)


def pack(tableau: Tableau) -> Reals:
    """One flat array: for each rule, its count of new nodes, those nodes, and its weights."""
    pieces = [([len(r.new)], r.new.ravel(), r.weights.ravel().view(float)) for r in tableau]
    return np.concatenate([piece for rule in pieces for piece in rule])


def unpack(packed: Reals, groups: int) -> Tableau:
    rules, old = [], np.zeros((0, 2))
    while len(packed):
        count = int(packed[0])
        _, pairs, flat, packed = np.split(
            packed, np.cumsum([1, 2 * count, 2 * groups * count * len(old)])
        )
        new = np.array(pairs).reshape(count, 2)
        rules.append(
            Quadrature(old, new, np.array(flat).view(complex).reshape(groups, count, len(old)))
        )
        old = new
    return tuple(rules)
