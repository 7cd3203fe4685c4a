"""The search for a named scheme of low order, whose trials cannot confirm each other.

While the step is longer than 1/c², part of such a scheme's error does not depend on the step, and
no comparison of two trials reveals it. So check runs with a scheme of higher order come first, and
each trial of the named scheme is measured against their result.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from ..._schemes.base import Scheme
from .differences import Earlier, difference_of_fields
from .search import Goal, Search, SearchMemory, Trial, steps_without_gain

if TYPE_CHECKING:
    from ..solver import Solver

CHECKING_SCHEME = "fitted4"
_CHECK_RUN_SHARE = 0.25  # of the tolerance, allowed for the check run's own error
_LEAST_GROWTH = 1.3  # the least factor between step counts, to cross a plateau in the error quickly


class SearchWithCheckRuns(Search):
    tag = "refereed"

    def __init__(self, goal: Goal, memory: SearchMemory | None = None) -> None:
        super().__init__(goal, memory)
        check_goal = goal._replace(
            tolerance=_CHECK_RUN_SHARE * goal.tolerance, scheme=CHECKING_SCHEME
        )
        check_trials = self.trials[: self.memory.referee_trials]
        self._check_runs = Search(check_goal, SearchMemory(trials=check_trials))
        # The number of steps that resolves the oscillation.
        self._resolving = goal.equation.frequency * goal.span

    @property
    def _named_scheme_trials(self) -> list[Trial]:
        return self.trials[len(self._check_runs.trials) :]

    @property
    def next_scheme(self) -> type[Scheme]:
        return (
            self.scheme
            if self._named_scheme_trials or self._check_runs.done
            else self._check_runs.next_scheme
        )

    def difference(self, solver: Solver, finest: Earlier) -> float:
        if solver.scheme.name == CHECKING_SCHEME:
            return self._check_runs.difference(solver, finest)
        # The check run's result is accurate, so compare z only.
        return difference_of_fields(solver.state, finest)

    def add(self, solver: Solver, trial: Trial) -> None:
        super().add(solver, trial)
        if solver.scheme.name == CHECKING_SCHEME:
            self._check_runs.add(solver, trial)
            self.memory.referee_trials += 1

    def finest(self, among: int | None = None) -> int:
        return self._check_runs.finest(among)

    @property
    def _error_of_check_run(self) -> float:
        """A checkpoint may hold a check run that only an earlier release's laxer test accepts."""
        return (
            self._check_runs.estimate
            if self._check_runs.done
            else _CHECK_RUN_SHARE * self.tolerance
        )

    @property
    def estimate(self) -> float:
        if (
            not self._named_scheme_trials
            or (difference := self._named_scheme_trials[-1].difference) is None
        ):
            return math.inf
        # The difference is relative to the trial, and the error to the solution.
        return self._error_of_check_run + (difference / (1 - difference) if difference < 1 else 1)

    @property
    def _allowed(self) -> float:
        """The difference to aim for. Going below the check run's own error would prove nothing."""
        return max(self.tolerance - self._error_of_check_run, self._error_of_check_run)

    @property
    def stalled(self) -> bool:
        if self.estimate == math.inf:
            return False
        history = [
            (t.steps, t.difference) for t in self._named_scheme_trials if t.difference is not None
        ]
        difference, steps = history[-1][1], steps_without_gain(history, growth=8)
        resolved = difference < 1e-11 or steps > 1000 * max(float(self.span), self._resolving)
        return (resolved and steps > 0) or difference <= self._error_of_check_run

    def next(self) -> int:
        return super().next() if self.next_scheme is self.scheme else self._check_runs.next()

    def _propose(self) -> int:
        if not self._named_scheme_trials:
            return 1
        steps, difference = self._named_scheme_trials[-1][:2]
        if difference is None or not difference < 1:
            return 3 * steps
        needed = self._predict(steps, difference, self._allowed)
        return self._towards(needed, steps, _LEAST_GROWTH)

    def describe_last(self) -> str:
        return (
            super().describe_last()
            if self._named_scheme_trials
            else self._check_runs.describe_last()
        )
