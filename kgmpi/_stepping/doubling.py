"""A local error estimate for any scheme: one step against two of half the length."""

from __future__ import annotations

import functools
import math
from fractions import Fraction
from typing import ClassVar

from .._equations.base import Equation
from .._equations.state import for_norms
from .._equations.terms import relative_change
from .._fields.algebra import Field, Space
from .._schemes.base import Scheme
from .._schemes.stepper import Stepper
from .._support.memory import Saved


class Doubled(Stepper):
    """Advances by two half steps. `error` is the estimated relative error of one whole step."""

    scheme: ClassVar[type[Scheme]]

    def __init__(
        self,
        space: Space,
        equation: Equation,
        dt: Fraction,
        saved: Saved | None = None,
        filtered: bool = False,
    ) -> None:
        super().__init__(space, equation, dt)
        self._whole, self._half = (
            self.scheme(space, equation, each, filtered=filtered) for each in (dt, dt / 2)
        )
        self._start, self._coarse = space.field(), space.field()
        self.error = 0.0

    def step(self, u: Field) -> None:
        space, coarse = self.space, self._coarse
        space.assign(self._start, u)
        space.assign(coarse, u)
        self._whole.forget_steps()
        scalars = self._whole.take_step(coarse, self._time, self._scalars)
        self._half.forget_steps()
        halfway = self._half.take_step(u, self._time, self._scalars)
        self._scalars = self._half.take_step(u, self._time + self.dt / 2, halfway)
        space.assign(coarse, coarse - u)
        both = (for_norms(self.equation, space, each) for each in (coarse, u))
        change, size = (space.inner(each, each).real for each in both)
        if math.isfinite(change + size):
            of_fields = math.sqrt(change / size) if size else 0.0
            self.error = max(of_fields, relative_change(scalars, self._scalars))
        else:  # an overflow only means that the step was too long
            self.error = math.inf
            self.undo(u)

    def undo(self, u: Field) -> None:
        self.space.assign(u, self._start)


@functools.cache
def doubled(scheme: type[Scheme]) -> type[Doubled]:
    return type(f"Doubled{scheme.__name__}", (Doubled,), {"scheme": scheme})
