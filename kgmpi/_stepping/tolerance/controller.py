"""Runs the trials that a search asks for, each through `integrate`."""

from __future__ import annotations

from abc import ABC, abstractmethod
from fractions import Fraction

from ..._schemes.base import Scheme
from ..._schemes.stepper import Stepper
from ..._support.errors import BlowUpError
from ..fixed_steps import FixedSteps
from ..loop import Controller, Verdict
from ..solver import Solver
from .differences import Earlier
from .search import Search, Trial


class TrialSteps(FixedSteps):
    """Equal steps, for as long as the search finds the trial worth finishing."""

    def __init__(self, solver: Solver, search: Search) -> None:
        super().__init__(solver, search.goal.start + search.span)
        self._search, self.abandoned = search, False

    def method(self, solver: Solver) -> type[Stepper]:
        return self._search.next_method

    def take_step(self, solver: Solver, dt: Fraction) -> Verdict:
        self._search.take_step(solver, dt)
        self.abandoned = not self._search.worth_finishing(solver)
        return Verdict.ABANDON if self.abandoned else Verdict.ACCEPTED


class Trials(ABC):
    """Where the trials of a search run and are kept: in memory, or in a run's directory."""

    @abstractmethod
    def open(self, scheme: type[Scheme], dt: Fraction) -> Solver:
        """A new solver that holds the initial state."""

    @abstractmethod
    def integrate(self, solver: Solver, controller: Controller) -> None: ...

    @abstractmethod
    def keep(self, number: int, solver: Solver) -> None:
        """Keep the end of a trial, for comparing later ones with it."""

    @abstractmethod
    def kept(self, number: int) -> Earlier: ...

    def report(self, text: str) -> None:  # noqa: B027
        """Tell the user how a trial ended."""


def open_next(search: Search, trials: Trials) -> Solver:
    return trials.open(search.next_scheme, search.span / search.next())


def run_search(search: Search, trials: Trials, under_way: list[Solver]) -> Solver:
    """Run trials until one is accepted, and return its solver.

    `under_way` may hold a trial that has begun. It is popped, so that the caller keeps no reference
    and only one trial is in memory at a time.
    """
    while True:
        solver = under_way.pop() if under_way else open_next(search, trials)
        search.add(solver, _finish_trial(search, trials, solver))
        trials.report(search.describe_last())
        if search.done:
            # Free the steppers that were needed only to estimate the trial's error.
            solver.steppers.start_from(solver.steppers.saved())
            return solver
        if search.finest() == len(search.trials):
            trials.keep(len(search.trials), solver)
        del solver


def _finish_trial(search: Search, trials: Trials, solver: Solver) -> Trial:
    steps, controller = search.steps_of(solver), TrialSteps(solver, search)
    try:
        trials.integrate(solver, controller)
    except BlowUpError:
        return Trial(steps, failed_at=float(solver.state.time))
    if controller.abandoned:
        return Trial(steps, abandoned_after=solver.state.step)
    finest = search.finest()
    return Trial(steps, search.difference(solver, trials.kept(finest)) if finest else None)
