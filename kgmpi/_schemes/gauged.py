"""fitted7 with a gauge of its own error. docs/tolerance.md has the reasons."""

import cmath
from typing import NamedTuple

from .._spectral.algebra import Field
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

    E ← Φ₂(u + E) − Φ₂(u) + turn · (Φ₆(u) − Φ₇(u)) + rounding · Φ₇(u).

    Φₚ is a step of order p. The levels of Φ₇ hold every lower order, so only Φ₂(u + E), which
    amplifies E as the equation does, costs transforms.

    If levels 6 and 7 have equally many nodes, those can be the same, and Φ₆ − Φ₇ is blind to their
    error. Then E also gains Φ₈ − Φ₇, where Φ₈ takes one more level, on other nodes.
    """

    name, order = "fitted7", 7

    def prepare(self) -> None:
        super().prepare()
        self.ends, self.detour = self.space.agree(self._rules)
        self.error, self._other = self.space.field(), self.space.field()
        self.has_error = False
        self._minus, self._turn, self._turn_back, self._rounding = map(
            self.space.multiplier, (-1, _TURN, -_TURN, _ROUNDING)
        )

    def _rules(self) -> _Rules:
        nodes = {q: rule.new for q, rule in enumerate(self.levels, 1)}

        def rule(p: int, new: Reals) -> Quadrature:
            return tableau.level(p, self.equation.degree, self.c, self.dt).rule(nodes[p], new)

        q = max((q for q in nodes if len(nodes[q]) != len(nodes[7])), default=1)
        ends = {p: rule(p, self.last.new) for p in {2, 6, q}}
        return _Rules(ends, None if q == 6 else (rule(7, nodes[q]), ends[q]))

    def step(self, u: Field) -> None:
        assign, E, other = self.space.assign, self.error, self._other
        if self.has_error:
            assign(E, E + u)
            g = self.iterate(self.levels[1], E, self.iterate(self.levels[0], E, None))
            assign(E, self.end(self.ends[2], E, g))
        f = None
        for q, rule in enumerate(self.levels, 1):
            f = self.iterate(rule, u, f)
            if q == 6 or (q == 2 and self.has_error):
                assign(other, self.end(self.ends[q], u, f))
                assign(E, E + (self._turn if q == 6 else self._minus) * other)
        assign(other, self.end(self.last, u, f))
        if self.detour:
            away, back = self.detour
            assign(u, self.end(back, u, self.iterate(away, u, f)))
            assign(E, E + u + self._minus * other)
        assign(u, other)
        assign(E, E + self._turn_back * u + self._rounding * u)
        self.has_error = True
