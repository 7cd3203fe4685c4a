"""A controller that ends a run early, on a condition in its diagnostics."""

from __future__ import annotations

from dataclasses import asdict
from fractions import Fraction

from .._support.expression import Expression
from .loop import Controller
from .solver import Solver


def holds(condition: Expression, solver: Solver) -> bool:
    time = float(solver.state.time)
    clock = {"step": solver.state.step, "time": time, "t": time}
    return bool(condition(**clock, **asdict(solver.diagnostics)))


class Until(Controller):
    def __init__(self, condition: Expression, steps: Controller) -> None:
        self._condition, self._steps = condition, steps

    def next_step(self, solver: Solver) -> Fraction | None:
        return None if holds(self._condition, solver) else self._steps.next_step(solver)

    def accepts(self, solver: Solver) -> bool:
        return self._steps.accepts(solver)

    def last_step(self, solver: Solver) -> int:
        return self._steps.last_step(solver) if self.next_step(solver) else solver.state.step
