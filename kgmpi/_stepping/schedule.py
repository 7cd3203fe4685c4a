"""When an observer is called: after so many steps, at given times, or at the end."""

from __future__ import annotations

import bisect
import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from .._support.arguments import listed, real, whole
from .._support.errors import InputError, suggest
from .._support.exact_time import exact, rounding

MOST_TIMES = 100_000

Times = float | Sequence[float] | Mapping[str, Any] | np.ndarray[Any, Any]
_Number = Callable[[Any, str], float]
_KEYS = ("every", "first", "last", "count", "spacing")


class Schedule:
    """When an observer is due. A time within rounding of a step's end counts as that end."""

    def __init__(self, every: int = 0, times: Sequence[Fraction] = (), last: bool = False) -> None:
        self.every, self.times, self.last = every, times, last
        self._floats = [float(time) for time in times]

    def within(self, time: Fraction, dt: Fraction) -> Sequence[Fraction]:
        """The times that lie inside a step."""
        if not self.times:
            return ()
        (_, first), (stop, _) = self._indices_near(time), self._indices_near(time + dt)
        return self.times[first:stop]

    def has(self, time: Fraction) -> bool:
        first, stop = self._indices_near(time) if self.times else (0, 0)
        return first < stop

    def lists(self, time: Fraction) -> bool:
        """Whether `time` is exactly one of the scheduled times, with no allowance for rounding."""
        return time in self.times[slice(*self._indices_near(time))] if self.times else False

    def is_due(self, step: int, time: Fraction, last: bool = False) -> bool:
        return (last and self.last) or (self.every > 0 and step % self.every == 0) or self.has(time)

    def count(self, steps: int) -> int:
        """An upper bound on how often the schedule is due in a run with this number of steps."""
        return len(self.times) + self.last + (steps // self.every + 1 if self.every else 0)

    def _indices_near(self, time: Fraction) -> tuple[int, int]:
        """The index range of the scheduled times that equal `time` up to rounding."""
        now = float(time)
        slack = rounding(now, self._floats[0])
        return bisect.bisect_left(self._floats, now - slack), bisect.bisect(
            self._floats, now + slack
        )


def output_times(
    value: Times, start: Fraction, end: Fraction, name: str, number: _Number = real
) -> list[Fraction]:
    """Validate and expand output times given as a list, {every} or {first, count, spacing}."""
    if isinstance(value, Mapping):
        times = _series(value, start, end, name, number)
    else:
        _refuse_too_many(len(value) if isinstance(value, range) else len(listed(value)), name)
        times = [t if isinstance(t, Fraction) else exact(number(t, name)) for t in listed(value)]
    slack = rounding(start, end)
    for time in (min(times, default=start), max(times, default=end)):
        if not start - time <= slack >= time - end:
            raise InputError(
                f"{name} has {float(time):.15g}, outside the run from {float(start):.15g} to "
                f"{float(end):.15g}. Leave that time out, or make the run longer."
            )
    for earlier, later in itertools.pairwise(map(float, times)):
        if later <= earlier:
            raise InputError(
                f"{name} has {later:.15g} after {earlier:.15g}. List the times in rising order."
            )
    return [min(max(time, start), end) for time in times]


def _refuse_too_many(count: float, name: str) -> None:
    if count > MOST_TIMES + 1:
        raise InputError(
            f"{name} asks for {count:.3g} times, and the limit is {MOST_TIMES}. Ask for fewer, or "
            "count the output in steps."
        )


def _series(
    table: Mapping[str, Any], start: Fraction, end: Fraction, name: str, number: _Number
) -> list[Fraction]:
    for key in table:
        if key not in _KEYS:
            raise InputError(f"Unknown key '{name}.{key!s:.40}'. {suggest(str(key), _KEYS)}")
    if ("every" in table) == ("count" in table) or {"every", "spacing"} <= set(table):
        raise InputError(
            f"{name} needs either every, as in {{every = 0.5}}, or count, as in {{first = 0.01, "
            'count = 30, spacing = "log"}.'
        )
    given = {key: number(table[key], f"{name}.{key}") for key in table if key != "spacing"}
    first = exact(given["first"]) if "first" in given else start
    last = exact(given["last"]) if "last" in given else end
    if first > last:
        return [first, last]  # the caller refuses these, as outside the run or out of order
    if "every" in given:
        if (every := exact(given["every"])) <= 0:
            raise InputError(f"{name}.every is {given['every']:g}. It must be positive.")
        count = (last - first + Fraction(rounding(first, last))) // every + 1
        _refuse_too_many(min(count, 1e300), name)
        return [first + n * every for n in range(count)]
    count = whole(given["count"], f"{name}.count", 1)
    _refuse_too_many(count, name)
    spacing = str(table.get("spacing", "linear")).strip().lower()
    if spacing not in ("linear", "log"):
        raise InputError(f"{name}.spacing is {spacing!r:.40}. Give 'linear' or 'log'.")
    if spacing == "linear" or count == 1:
        return [first + (last - first) * Fraction(n, max(count - 1, 1)) for n in range(count)]
    if first <= 0:
        raise InputError(f"{name} has log spacing, which needs first > 0. Add, say, first = 0.01.")
    powers = np.linspace(math.log10(first), math.log10(last), count)[1:-1]
    return [first, *map(exact, (10**powers).tolist()), last]
