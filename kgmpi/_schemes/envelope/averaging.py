"""The force at one point, averaged over the fast phase θ. docs/envelope.md derives it.

With w a complex number for each component, of mass m and carrier n, and ⟨·⟩ the mean over θ:

    g(θ, w) = −(i/m) exp(−inθ) F(Re(exp(inθ) w)),
    G(θ, w) = the antiderivative of g − ⟨g⟩ that has mean 0,
    N(v)    = ⟨g(θ, v + εG(θ, v))⟩.
"""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..._equations.base import Equation
from ..._equations.harmonics import Harmonics
from ..._fields.worksheet import Rows, Sheet
from ..._support.arrays import Complexes, Reals

# Each gains a factor ε. Three leave so little that a step can undo what the last one added.
_ITERATIONS = 3


def count_of_phases(harmonics: Harmonics) -> int:
    """So many in a period of g tell its harmonics apart, and give the mean that N needs."""
    max_harmonic, carrier = harmonics.max_harmonic, max(harmonics.carriers)
    highest = max(
        2 * max_harmonic,
        max_harmonic + harmonics.growth + carrier,
        harmonics.at_depth(0)[-1] + carrier,
    )
    return highest // harmonics.stride + 1


def as_complex(rows: Rows) -> Rows:
    """From the real parts of all components, followed by their imaginary parts."""
    re, im = np.split(rows, 2)
    return np.asarray(re + 1j * im)


def as_real(values: Rows) -> Rows:
    return np.concatenate([values.real, values.imag])


class Phases:
    """Equally spaced θ, and what each component does at them."""

    def __init__(self, equation: Equation) -> None:
        self._stride, count = equation.harmonics.stride, count_of_phases(equation.harmonics)
        self.theta = 2 * math.pi / self._stride * np.arange(count) / count
        groups = np.repeat(equation.groups, equation.components_per_field)
        self._carriers = np.take(equation.carriers, groups)
        self.mass = np.take(equation.masses, groups)[:, None]
        self.turn = np.exp(1j * np.outer(self.theta, self._carriers))[..., None]
        self.epsilon = 1 / (float(equation.unit) * equation.c**2)

    @cached_property
    def to_G(self) -> Complexes:
        """From g at each θ to G at each, for each component."""
        return np.array([self._antiderivative(n) for n in self._carriers])

    @cached_property
    def to_work(self) -> Reals:
        """From the power at each θ to its antiderivative at θ = 0."""
        return np.asarray(self._antiderivative(0)[0].real)

    def _antiderivative(self, carrier: int) -> Complexes:
        """For exp(−i·carrier·θ) times a real function, whose harmonics lie evenly about 0."""
        top = (len(self.theta) * self._stride - 1) // 2
        l = np.array([l for l in range(-top - carrier, top - carrier + 1) if l % self._stride == 0])
        l, apart = l[l != 0], np.subtract.outer(self.theta, self.theta)[..., None]
        return np.asarray((np.exp(1j * l * apart) / (1j * l)).sum(axis=-1) / len(self.theta))


class Averaged:
    """Writes g, G and N on a sheet. A `weight` adds their part of the work to its summand."""

    def __init__(self, sheet: Sheet, equation: Equation, phases: Phases) -> None:
        self._sheet, self._phases, self._force = sheet, phases, equation.pointwise.at_points
        later = phases.theta / float(equation.unit)
        self._given = [self._force.given_at(sheet, each) for each in later]

    def N(self, v: Rows, slip: Rows | float, weight: float) -> Rows:
        """`slip` is what v lacks to give the velocity, which damping acts on."""
        rows = self._sheet.new(2 * len(v))
        with self._sheet.scratch():
            g = self._g(v + self._fast_parts(v, 0.0), slip, weight / len(self._given))
            self._sheet.assign(rows, as_real(g.mean(axis=0)))
        return as_complex(rows)

    def fast_part(self, v: Rows, weight: float) -> Rows:
        """εG(0, v), which makes the solution of its envelope."""
        rows, phases = self._sheet.new(2 * len(v)), self._phases
        with self._sheet.scratch():
            at_first = self._fast_parts(v, weight * phases.epsilon * phases.to_work)[0]
            self._sheet.assign(rows, as_real(at_first))
        return as_complex(rows)

    def envelope_of(self, w: Rows) -> Rows:
        """The v for which w = v + εG(0, v)."""
        v = w
        for left in reversed(range(_ITERATIONS)):
            v = w - self.fast_part(v, weight=0.0 if left else -1.0)
        return v

    def _fast_parts(self, v: Rows, weights: ArrayLike) -> Rows:
        G = np.einsum("ajk,kar->jar", self._phases.to_G, self._g(v, 0.0, weights))
        return np.asarray(self._phases.epsilon * G)

    def _g(self, w: Rows, slip: Rows | float, weights: ArrayLike) -> Rows:
        """As [θ, component, row]."""
        turn, m = self._phases.turn, self._phases.mass
        phi, gamma = (turn * w).real, -m * (turn * (w + slip)).imag
        each = zip(self._given, phi, gamma, np.broadcast_to(weights, len(turn)), strict=True)
        F = np.array([self._force(self._sheet, *at_a_phase) for at_a_phase in each])
        return np.asarray(-1j / m * turn.conj() * F)
