"""The controller that takes equal steps."""

from __future__ import annotations

from fractions import Fraction

from .._support.exact_time import count_steps, rounding
from .loop import Controller
from .solver import Solver


class FixedSteps(Controller):
    """Reaches `end` exactly, in the fewest equal steps that are no longer than the solver's dt."""

    def __init__(self, solver: Solver, end: Fraction) -> None:
        self.end = end
        self._plan(solver)

    def next_step(self, solver: Solver) -> Fraction | None:
        left = self.last_step(solver) - solver.state.step
        return None if left <= 0 else self._length if left > 1 else self.end - solver.state.time

    def last_step(self, solver: Solver) -> int:
        if solver.dt is not self._longest:  # a callback has changed dt
            self._plan(solver)
        return self._last_step

    def _plan(self, solver: Solver) -> None:
        state, span = solver.state, self.end - solver.state.time
        steps = max(1, count_steps(span, solver.dt))
        # Times such as linspace's differ in their last bit. The last step makes up for that.
        slack = rounding(state.time, self.end) / steps
        self._length = solver.steppers.prepared_length_near(span / steps, slack)
        self._last_step, self._longest = state.step + (steps if span > 0 else 0), solver.dt
