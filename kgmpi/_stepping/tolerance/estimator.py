"""The global error estimator that runs alongside fitted7 (see docs/tolerance-search.md)."""

import cmath
import math
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ..._equations.base import Equation
from ..._equations.terms import Force
from ..._fields.algebra import Field, Multiplier, Space, Sum
from ..._schemes.fitted.duhamel import Quadrature
from ..._schemes.fitted.scheme import FITTED
from ..._schemes.stepper import Stepper
from ..._support.arrays import Reals
from ..._support.memory import Memory, Saved

ESTIMATOR_SCHEME = FITTED[7]
AMPLIFIERS = range(1, 5)  # the orders of the step that may propagate the error
# Turns part of any error into an amplitude error, which grows fastest.
_ROTATION = cmath.exp(0.25j * cmath.pi)
_ROUNDING = 2e-16  # the relative rounding error of one step
# Sharpening keeps at least this share of a step's error, since levels 7 and 8 can share an error.
_LEAST_SHARPENED_SHARE = 0.1


class _Rules(NamedTuple):
    ends: dict[int, Quadrature]  # from some levels to the end of the step
    eighth: tuple[Quadrature, Quadrature] | None  # from level 7 to other nodes, and on to the end
    blind: bool  # whether levels 6 and 7 have equally many nodes


@dataclass
class EstimatorMemory(Memory):
    gauge: Field | None = None  # the carried error E; checkpoints store it under this name
    amplifier: int = AMPLIFIERS[0]


class ErrorEstimator(Stepper):
    """Takes exactly the steps of fitted7, and propagates an estimate E of the global error:

    E ← R (Φₐ(u + E) − Φₐ(u)) + d + (|δ| − Re δ + rounding) Φ₇(u),   d = e^(iπ/4) (Φ₆(u) − Φ₇(u)).

    Φₚ is a step of order p, δ Φ₇ is the projection of d on Φ₇, and R Φₐ is the projection of Φ₆ on
    Φₐ. The levels of Φ₇ hold every lower order, so only Φₐ(u + E), which amplifies E as the
    equation does, costs transforms. The order a is `amplifier`, and `mismatch` is the relative
    error of Φₐ in one step.

    If levels 6 and 7 have equally many nodes, the nodes can coincide, and Φ₆ − Φ₇ is blind to their
    quadrature error. Then E also gains Φ₈ − Φ₇, where Φ₈ takes one more level, on other nodes.
    """

    def __init__(
        self,
        space: Space,
        equation: Equation,
        dt: Fraction,
        saved: Saved | None = None,
        filtered: bool = False,
    ) -> None:
        super().__init__(space, equation, dt)
        memory = EstimatorMemory.restored(saved or {})
        self.scheme = ESTIMATOR_SCHEME(space, equation, dt, saved, filtered)
        self.ends, self._eighth, self.blind = space.broadcast_from_root(self._rules)
        self.has_error, self.error = memory.gauge is not None, memory.gauge or space.field()
        self._increment, self._start = space.field(), space.field()
        self.amplifier = memory.amplifier
        self._phase = equation.phase(dt, space.k2)
        self.mismatch, self._linear = 0.0, self.flow(1, 0.0)
        self._seventh: Force | None = None  # f on the last level of the last step

    def saved_memory(self, for_checkpoint: bool = False) -> Saved:
        error = self.error if self.has_error and for_checkpoint else None
        return self.scheme.saved_memory() | EstimatorMemory(error, self.amplifier).saved()

    def forget_steps(self) -> None:
        self.error.data[...], self.has_error = 0, False

    def _rules(self) -> _Rules:
        scheme = self.scheme
        nodes = {q: rule.new for q, rule in enumerate(scheme.levels, 1)}

        def rule(p: int, new: Reals) -> Quadrature:
            return scheme.level(p).rule(nodes[p], new)

        ends = {p: rule(p, scheme.last.new) for p in (*AMPLIFIERS, 6)}
        if blind := len(nodes[6]) == len(nodes[7]):
            q = max((q for q in nodes if len(nodes[q]) != len(nodes[7])), default=1)
        else:
            q, nodes[8] = 8, scheme.level(8).nodes
            if len(nodes[8]) <= len(nodes[7]):
                return _Rules(ends, None, blind)
        return _Rules(ends, (rule(7, nodes[q]), rule(q, scheme.last.new)), blind)

    def step(self, u: Field) -> None:
        assign, E, d, start = self.space.assign, self.error, self._increment, self._start
        self.scheme.begin_step(self._time, self._scalars)
        assign(start, u)
        if self.has_error:
            assign(E, E + u)
            self.scheme.advance(E, self.scheme.levels[: self.amplifier], self.ends[self.amplifier])
        f = None
        for q, rule in enumerate(self.scheme.levels, 1):
            f = self.scheme.iterate(rule, start, f)
            if q in (self.amplifier, 6):
                assign(u if q == 6 else d, self.scheme.end(self.ends[q], start, f))
        self._seventh, R = f, self._projection(u, onto=d)
        self.mismatch = self._size(u - d) / size if (size := self._size(u)) else 0.0
        if self.has_error:
            assign(E, R * E - R * d)
        assign(d, u)
        assign(u, self.scheme.end(self.scheme.last, start, f))
        self._scalars = self.scheme.scalars_at_end(self.scheme.last, f)
        self._to_error_increment(u)
        assign(E, E + d)
        if self.blind:
            self._take_eighth_level()
            assign(E, E + d - u)
        self.has_error = True

    @property
    def can_sharpen(self) -> bool:
        return self._eighth is not None and not self.blind

    def sharpen(self, u: Field) -> None:
        """Redo the last step's addition to E with Φ₈ for Φ₆, which gives the error of Φ₇ itself.

        Call this directly after the step.
        """
        E, d = self.error, self._increment
        least = _LEAST_SHARPENED_SHARE * self._size(d)
        self.space.assign(E, E - d)
        self._take_eighth_level()
        self._to_error_increment(u)
        size = self._size(d)
        self.space.assign(E, E + (least / size if 0 < size < least else 1.0) * d)

    def fullest_step(self, u: Field) -> None:
        self.amplifier = AMPLIFIERS[-1]
        self.step(u)
        if self.can_sharpen:
            self.sharpen(u)

    def _take_eighth_level(self) -> None:
        """Compute Φ₈, and leave it in `_increment`."""
        assert self._eighth
        away, back = self._eighth
        f = self.scheme.iterate(away, self._start, self._seventh)
        self.space.assign(self._increment, self.scheme.end(back, self._start, f))

    def _to_error_increment(self, u: Field) -> None:
        """Replace another order's result in `_increment` by what its distance from u adds to E."""
        d = self._increment
        self.space.assign(d, _ROTATION * d - _ROTATION * u)
        delta = self._projection(d, onto=u)
        growth = math.hypot(delta.real, delta.imag) - delta.real  # abs() raises on overflow
        self.space.assign(d, d + (growth + _ROUNDING) * u)

    def shift(self, u: Field) -> float:
        """The phase that the nonlinearity added in the step that led to u."""
        turn = self.space.inner(self._linear * self._start, u)
        return math.atan2(turn.imag, turn.real) if cmath.isfinite(turn) else 0.0

    def flow(self, steps: int, shift: float) -> Multiplier:
        """The linear flow over `steps` steps, with the extra phase `shift` in each."""
        return self.space.multiplier(
            np.exp(1j * steps * (self._phase + self.scheme.tables.omega + shift))
        )

    def _projection(self, v: Sum, onto: Sum) -> complex:
        power = self.space.inner(onto, onto).real
        return self.space.inner(onto, v) / power if power else 0j

    def _size(self, v: Sum) -> float:
        return math.sqrt(self.space.inner(v, v).real)
