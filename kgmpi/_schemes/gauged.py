"""fitted7 with a gauge of its own error. docs/tolerance.md has the reasons."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from .._spectral.algebra import Field, Multiplier
from .._spectral.duhamel import Quadrature
from .._spectral.kernels import Reals
from . import tableau
from .fitted import Fitted

_TURN = cmath.exp(0.25j * cmath.pi)  # makes any error partly one of amplitude, which grows fastest
_ROUNDING = 2e-16  # of one step


class _Rules(NamedTuple):
    ends: dict[int, Quadrature]  # from levels 2 and 6 to the end of the step
    detour: tuple[Quadrature, Quadrature] | None  # from level 7 to other nodes, and on to the end


class Gauged(Fitted):
    """Takes the very steps of fitted7, and carries the error E of fitted6 along:

    E ← Φ₂(u + E) − Φ₂(u) + d + (|δ| − Re δ + rounding) · Φ₇(u),   d = turn · (Φ₆(u) − Φ₇(u)).

    Φₚ is a step of order p, and δ · Φ₇(u) is the projection of d on Φ₇(u). The levels of Φ₇ hold
    every lower order, so only Φ₂(u + E), which amplifies E as the equation does, costs transforms.

    If levels 6 and 7 have equally many nodes, those can be the same, and Φ₆ − Φ₇ is blind to their
    error. Then E also gains Φ₈ − Φ₇, where Φ₈ takes one more level, on other nodes.
    """

    name, order = "fitted7", 7

    def prepare(self) -> None:
        super().prepare()
        self.ends, self.detour = self.space.agree(self._rules)
        self.error, self._difference = self.space.field(), self.space.field()
        self._copy = self.space.field() if self.detour else None
        self.has_error = False
        self._linear = self._flow(1, 0.0)
        self._shift = 0.0  # the phase that the nonlinearity added to u in the last step

    def _rules(self) -> _Rules:
        nodes = {q: rule.new for q, rule in enumerate(self.levels, 1)}

        def rule(p: int, new: Reals) -> Quadrature:
            return tableau.level(p, self.equation.degree, self.c, self.dt).rule(nodes[p], new)

        q = max((q for q in nodes if len(nodes[q]) != len(nodes[7])), default=1)
        ends = {p: rule(p, self.last.new) for p in {2, 6, q}}
        return _Rules(ends, None if q == 6 else (rule(7, nodes[q]), ends[q]))

    def step(self, u: Field) -> None:
        assign, E, d, v = self.space.assign, self.error, self._difference, self._copy
        if self.has_error:
            assign(E, E + u)
            g = self.iterate(self.levels[1], E, self.iterate(self.levels[0], E, None))
            assign(E, self.end(self.ends[2], E, g))
            assign(d, self._linear * u)
            self._shift = self._angle(d, E)
        else:  # E is zero, and has room for the linear step until the true one is known
            assign(E, self._linear * u)
        f = None
        for q, rule in enumerate(self.levels, 1):
            f = self.iterate(rule, u, f)
            if q == 2 and self.has_error:
                assign(d, self.end(self.ends[2], u, f))
                assign(E, E - d)
            elif q == 6:
                assign(d, self.end(self.ends[6], u, f))
        if v:
            assign(v, u)
        assign(u, self.end(self.last, u, f))
        assign(d, _TURN * d + -_TURN * u)
        if self.detour and v:
            away, back = self.detour
            assign(v, self.end(back, v, self.iterate(away, v, f)))
            assign(v, v - u)
        if not self.has_error:
            self._shift = self._angle(E, u)
            assign(E, 0 * E)
        if v:
            assign(E, E + v)
        power = self.space.inner(u, u).real
        delta = self.space.inner(u, d) / power if power else 0j
        growth = math.hypot(delta.real, delta.imag) - delta.real  # abs() raises on overflow
        assign(E, E + d + (growth + _ROUNDING) * u)
        self.has_error = True

    def foresee(self, u: Field, steps: int) -> Field:
        """A guess at u after so many more steps, without transforms. The next step erases it."""
        self.space.assign(self._difference, self._flow(steps, self._shift) * u)
        return self._difference

    def _flow(self, steps: int, shift: float) -> Multiplier:
        """So many steps of the linear equation, each with this much more phase."""
        return self.space.multiplier(np.exp(1j * steps * (self.phase + self.tau_A + shift)))

    def _angle(self, u: Field, v: Field) -> float:
        product = self.space.inner(u, v)
        return math.atan2(product.imag, product.real) if cmath.isfinite(product) else 0.0
