"""The controller that keeps the error of each step within a local tolerance."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from fractions import Fraction

from .._schemes.envelope.scheme import Envelope
from .._support.errors import BlowUpError
from .._support.exact_time import count_steps
from .._support.memory import Memory
from .doubling import Doubled, doubled
from .fixed_steps import FixedSteps
from .loop import Controller, Verdict
from .solver import Solver

_SAFETY = 0.8
_LEAST_FACTOR, _MOST_FACTOR = 0.25, 2.0
_FIRST_DT = 0.125
_SHORTEST = 1e-13  # relative to the time since the start
# Relative to the longest step. A limit is needed, since no step resolves the start of √t.
_SHORTEST_FOR_A_PULSE = 1e-6


@dataclass
class _StepsMemory(Memory):
    key = "variable_steps"
    next_dt: float = _FIRST_DT  # the step length that the controller would like next


class VariableSteps(Controller):
    def __init__(self, end: Fraction, tolerance: float) -> None:
        self.end, self._tolerance = end, tolerance

    def next_step(self, solver: Solver) -> Fraction | None:
        state = solver.state
        if (left := self.end - state.time) <= 0:
            return None
        dt, now = min(_quantised_dt(solver), left), float(state.time)
        # The step's own check could miss a pulse, so the step is shortened before it gets there.
        pulses, shortest = state.equation.pulses, _SHORTEST_FOR_A_PULSE * solver.dt
        while dt > shortest and pulses.first(now, now + float(dt), float(dt)):
            solver.memories.of(_StepsMemory).next_dt = float(dt) / 2
            dt = min(_quantised_dt(solver), left)
        return (state.equation.switching.pieces(state.time, dt) or [dt])[0]

    def last_step(self, solver: Solver) -> int:
        left = self.end - solver.state.time
        return solver.state.step + (
            count_steps(left, min(_quantised_dt(solver), left)) if left > 0 else 0
        )

    def method(self, solver: Solver) -> type[Doubled]:
        return doubled(solver.scheme)

    def take_step(self, solver: Solver, dt: Fraction) -> Verdict:
        state, memory = solver.state, solver.memories.of(_StepsMemory)
        before, is_whole = replace(state), dt == _quantised_dt(solver)
        stepper = solver.step_by(self.method(solver), dt)
        tolerance_over_error = self._tolerance / stepper.error if stepper.error else math.inf
        factor = min(
            max(_SAFETY * tolerance_over_error ** (1 / (solver.scheme.order + 1)), _LEAST_FACTOR),
            _MOST_FACTOR,
        )
        if tolerance_over_error < 1:
            solver.take_back(before, stepper.undo)
        # A step that was cut short, by the end or by a jump, says nothing of the next.
        if tolerance_over_error < 1 or (is_whole and state.time < self.end):
            memory.next_dt = factor * float(stepper.dt)
            if memory.next_dt < _SHORTEST * (
                state.time - state.start or 1e-17 * (self.end - state.start)
            ):
                raise self._failure(solver, dt)
        return Verdict.ACCEPTED if tolerance_over_error >= 1 else Verdict.RETRY

    def _failure(self, solver: Solver, dt: Fraction) -> BlowUpError:
        state = solver.state
        where = f"at t = {float(state.time):.10g}, where max |z| = {solver.diagnostics.max_abs:.3g}"
        now, potential = float(state.time), state.equation.pointwise
        if cause := potential.cause_of_failure(state.space, now, now + 16 * float(dt)):
            return BlowUpError(cause)
        if issubclass(solver.scheme, Envelope):
            return BlowUpError(
                f"No step meets the local tolerance {self._tolerance:g} {where}, since the "
                f"solution is outside the range of {solver.scheme.name}. Use the scheme fitted4."
            )
        if state.equation.can_blow_up:
            return BlowUpError(f"The solution blows up {where}: the steps have shrunk to nothing.")
        return BlowUpError(
            f"No step meets the local tolerance {self._tolerance:g} {where}. Loosen it, or use a "
            "scheme of higher order."
        )


def _quantised_dt(solver: Solver) -> Fraction:
    """The wanted step, rounded down to dt times one of 1, 0.7, 0.5, 0.35, …

    Each step length needs a tableau, so using few lengths saves building many.
    """
    scheme, wanted = solver.scheme, solver.memories.of(_StepsMemory).next_dt
    frequency = solver.state.equation.frequency
    if scheme.convergent and not scheme.uniform and frequency:
        wanted = min(wanted, 1 / frequency)  # longer steps could agree by resonance
    halvings = max(0, math.floor(math.log2(solver.dt / wanted)))
    top = solver.dt / Fraction(2**halvings)
    return next((dt for dt in (top, top * 7 / 10) if dt <= wanted * (1 + 1e-9)), top / 2)


def controller_for(solver: Solver, end: Fraction) -> FixedSteps | VariableSteps:
    tolerance = solver.options.local_tolerance
    return VariableSteps(end, tolerance) if tolerance else FixedSteps(solver, end)
