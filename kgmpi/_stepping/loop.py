"""The only time-stepping loop, and the two interfaces that it calls."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from enum import Enum
from fractions import Fraction

from .._equations.state import State
from .._schemes.stepper import Stepper
from .._support.errors import BlowUpError
from .schedule import Schedule
from .solver import Solver


class Verdict(Enum):
    """A controller's decision on the step just taken. Observers see only accepted steps."""

    ACCEPTED = "the step counts"
    RETRY = "the step has been undone, and the controller will try another length"
    ABANDON = "the loop ends here"


class Controller(ABC):
    """Chooses the steps, and says when to stop. Its answers are the same on all ranks."""

    @abstractmethod
    def next_step(self, solver: Solver) -> Fraction | None:
        """The length of the next step, or None at the end."""

    def method(self, solver: Solver) -> type[Stepper]:
        """The stepper class to use: the scheme, or a stepper that also estimates the error."""
        return solver.scheme

    def take_step(self, solver: Solver, dt: Fraction) -> Verdict:
        solver.take_step(dt)
        return Verdict.ACCEPTED

    @abstractmethod
    def last_step(self, solver: Solver) -> int:
        """The number of the last step, or the best current guess of it."""


class Wrapped(Controller):
    """Delegates to another controller. A subclass overrides only what it changes."""

    def __init__(self, steps: Controller) -> None:
        self.steps = steps

    def next_step(self, solver: Solver) -> Fraction | None:
        return self.steps.next_step(solver)

    def method(self, solver: Solver) -> type[Stepper]:
        return self.steps.method(solver)

    def take_step(self, solver: Solver, dt: Fraction) -> Verdict:
        return self.steps.take_step(solver, dt)

    def last_step(self, solver: Solver) -> int:
        return self.steps.last_step(solver)


class Observer(ABC):
    """The loop calls an observer on all ranks when its schedule is due. Raising ends the loop."""

    schedule = Schedule(every=1)

    @abstractmethod
    def __call__(self, solver: Solver, last: bool) -> None: ...


def integrate(solver: Solver, controller: Controller, observers: Sequence[Observer] = ()) -> None:
    try:
        while dt := controller.next_step(solver):
            now = solver.state.time
            inside = {time for each in observers for time in each.schedule.within(now, dt)}
            before = solver.state.copy() if inside else None
            verdict = controller.take_step(solver, dt)
            if verdict is Verdict.ABANDON:
                break
            if verdict is Verdict.ACCEPTED:
                _raise_term_objections(solver.state)
                if before:
                    _observe_within_step(solver, before, sorted(inside), observers)
                    del before
                observe(solver, observers, last=controller.next_step(solver) is None)
        solver.state.space.flush()
    except BaseException:
        solver.recover()
        raise


def _raise_term_objections(state: State) -> None:
    for term in state.equation.others:
        if objection := term.objection(state.scalars, float(state.time)):
            raise BlowUpError(objection)


def prepare_first_step(solver: Solver, controller: Controller) -> None:
    """Build the first step's stepper now, so that building it is not timed as part of a step."""
    if dt := controller.next_step(solver):
        solver.stepper(controller.method(solver), dt)


def observe(solver: Solver, observers: Sequence[Observer], last: bool = False) -> None:
    """Call the observers that are due at the present step."""
    step, time = solver.state.step, solver.state.time
    for observer in observers:
        if observer.schedule.is_due(step, time, last):
            observer(solver, last)


def _observe_within_step(
    solver: Solver, before: State, times: Sequence[Fraction], observers: Sequence[Observer]
) -> None:
    """Reach each time by a separate, shorter step, so that the run's own steps do not change."""
    for time in times:
        view = solver.within_last_step(before if time is times[-1] else before.copy(), time)
        for observer in observers:
            if observer.schedule.lists(time):
                observer(view, False)
        del view
