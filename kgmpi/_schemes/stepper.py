"""What the loop asks of a scheme that is prepared for one step length."""

from __future__ import annotations

from abc import ABC, abstractmethod
from fractions import Fraction

import numpy as np

from .._equations.base import Equation
from .._equations.terms import Scalars
from .._fields.algebra import Field, Space
from .._support.memory import Saved


class Stepper(ABC):
    """Takes steps of length dt. Given an earlier stepper's `saved` memory, it continues from there.

    If it is `filtered`, the modes that its step does not resolve get no force.
    """

    def __init__(
        self,
        space: Space,
        equation: Equation,
        dt: Fraction,
        saved: Saved | None = None,
        filtered: bool = False,
    ) -> None:
        self.space, self.equation, self.dt = space, equation, dt
        self._time, self._scalars = Fraction(0), equation.scalars  # at the step's start

    def take_step(self, u: Field, time: Fraction, scalars: Scalars) -> Scalars:
        """Advance u in place from this time, and return the new scalars."""
        self._time, self._scalars = time, scalars
        if self._is_routine():
            self.space.repeat(self, u, self.step)
        elif self.equation.stretches:
            self._scalars = self.equation.with_prescribed(scalars, float(time))
            with np.errstate(all="ignore"):  # a step that is far too long can spoil its tables
                self.step(u)
            return self.equation.with_prescribed(self._scalars, float(time + self.dt))
        else:
            self.step(u)
        return self._scalars

    def _is_routine(self) -> bool:
        """Whether the space may replay a recorded step, since the next one does the same work."""
        return False

    @abstractmethod
    def step(self, u: Field) -> None:
        """Advance u in place, and the scalars."""

    def saved_memory(self, for_checkpoint: bool = False) -> Saved:
        """The stepper's memory. A checkpoint also gets what serves only to estimate errors."""
        return {}

    def forget_steps(self) -> None:  # noqa: B027
        """Drop what was kept from earlier steps, since the next u is not the last one's result."""

    def fullest_step(self, u: Field) -> None:
        """Take the most expensive kind of step, so that its cost can be counted."""
        self.step(u)
