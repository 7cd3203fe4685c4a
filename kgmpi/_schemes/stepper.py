"""What the loop asks of a scheme that is prepared for one step length."""

from __future__ import annotations

from abc import ABC, abstractmethod
from fractions import Fraction
from typing import ClassVar

from .._equations.base import Equation
from .._equations.terms import Scalars
from .._fields.algebra import Field, Space
from .._storage.carried import Carried


class Stepper(ABC):
    """Steps of length dt. Built with what an earlier one `carried`, it goes on where that was."""

    carries: ClassVar[tuple[str, ...]] = ()  # the names of the fields that it can carry

    def __init__(
        self,
        space: Space,
        equation: Equation,
        dt: Fraction,
        carried: Carried | None = None,
        filtered: bool = False,
    ) -> None:
        self.space, self.equation, self.dt = space, equation, dt
        self._time, self._scalars = Fraction(0), equation.scalars  # the start of the step under way

    def take_step(self, u: Field, time: Fraction, scalars: Scalars) -> Scalars:
        """Advance u in place from this time, and return the new scalars."""
        self._time, self._scalars = time, scalars
        self.step(u)
        return self._scalars

    @abstractmethod
    def step(self, u: Field) -> None:
        """Advance u in place, and the scalars."""

    def carried(self) -> Carried:
        return Carried()

    def restart(self) -> None:  # noqa: B027
        """Forget the steps so far: the next u is not the one that the last step left."""

    def fullest_step(self, u: Field) -> None:
        """A step with all that one can include, for counting its cost."""
        self.step(u)
