"""The steppers that a solver has prepared, one for each method and length of step."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction
from typing import NamedTuple, TypeVar

from .._equations.state import State
from .._schemes.base import Scheme
from .._schemes.cost import Cost, cost_of
from .._schemes.stepper import Stepper
from .._support.memory import Saved

S = TypeVar("S", bound=Stepper)

_SMALL = 2**18  # grid points up to which spare steppers and a backup of u take negligible memory
_MOST_STEPPERS = 6


def is_small(state: State) -> bool:
    return math.prod(state.grid.shape) <= _SMALL


class _Prepared(NamedTuple):
    stepper: Stepper
    cost: Cost


class Steppers:
    """A cache of steppers. The first one built continues from `saved`, if scheme and dt match."""

    key = "stepper"  # the name of the stepper's memory in files

    def __init__(self, scheme: type[Scheme], filtered: bool, saved: Saved | None = None) -> None:
        self._scheme, self._filtered = scheme, filtered
        self._saved = saved if saved and saved["scheme"] == scheme.name else {}
        self._prepared: list[_Prepared] = []  # the most recently used comes last

    @property
    def latest_cost(self) -> Cost:
        return self._prepared[-1].cost

    def get(self, state: State, method: type[S], dt: Fraction) -> S:
        """Find or build a stepper, and reserve work space for its stages. Collective."""
        wanted = [n for n, (each, _) in enumerate(self._prepared) if each.dt == dt]
        found = [n for n in wanted if type(self._prepared[n].stepper) is method]
        if not found:
            self._build(state, method, dt)
        elif found[0] != len(self._prepared) - 1:
            self._prepared.append(self._prepared.pop(found[0]))
            self._prepared[-1].stepper.forget_steps()
        stepper, cost = self._prepared[-1]
        state.space.reserve(cost.slots)
        assert isinstance(stepper, method)
        return stepper

    def latest_for(self, state: State, method: type[S], dt: Fraction) -> S | None:
        """A fast path for `get`: the last step's stepper if it matches, or else None."""
        for stepper, cost in self._prepared[-1:]:
            if type(stepper) is method and (stepper.dt is dt or stepper.dt == dt):
                state.space.reserve(cost.slots)
                return stepper
        return None

    def prepared_length_near(self, dt: Fraction, slack: float) -> Fraction:
        """The step length of a known stepper that equals dt up to rounding, or else dt."""
        lengths = [each.stepper.dt for each in reversed(self._prepared)]
        for known in lengths or ([Fraction(self._saved["dt"])] if self._saved else []):
            if known == dt or abs(known - dt) <= min(slack, 1e-9 * dt):
                return known
        return dt

    def saved(self, for_checkpoint: bool = False) -> Saved:
        """The saved memory of the stepper that took the last step."""
        if not self._prepared:
            return self._saved
        stepper = self._prepared[-1].stepper
        memory = stepper.saved_memory(for_checkpoint)
        return memory and memory | {"scheme": self._scheme.name, "dt": str(stepper.dt)}

    def start_from(self, saved: Saved) -> None:
        """Drop all steppers. The next one is built anew, from this memory."""
        self._saved, self._prepared = saved, []

    @contextmanager
    def set_aside(self, state: State) -> Iterator[None]:
        """Free the steppers' arrays within this context. Later steps are not affected."""
        latest = [(type(each), each.dt) for each, _ in self._prepared[-1:]]
        state.space.flush()
        self.start_from(self.saved(for_checkpoint=True))
        yield
        for method, dt in latest:
            self.get(state, method, dt)

    def forget_steps(self) -> None:
        self._saved = {}
        for prepared in self._prepared:
            prepared.stepper.forget_steps()

    def _build(self, state: State, method: type[Stepper], dt: Fraction) -> None:
        space, equation = state.space, state.equation
        saved = self._saved if self._saved and Fraction(self._saved["dt"]) == dt else None
        # Free the old steppers' fields before the new stepper allocates its own.
        space.flush()
        self._prepared = self._prepared[1 - _MOST_STEPPERS :] if is_small(state) else []
        stepper = method(space, equation, dt, saved, self._filtered)
        # Counting the cost prepares the scheme again, which is quick only on the rank that built
        # it.
        cost = space.broadcast_from_root(
            lambda: cost_of(method, equation, dt, stepper.saved_memory())
        )
        self._prepared, self._saved = [*self._prepared, _Prepared(stepper, cost)], {}
