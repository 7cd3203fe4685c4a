"""The times at which formulas jump or have a corner, which steps must not cross."""

from __future__ import annotations

import ast
import copy
import math
from collections.abc import Collection, Sequence
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .._support.arrays import Reals
from .._support.expression import Expression
from .._support.functions import Edge, applied_by

_SAMPLES = 33
_MOST_IN_A_STEP = 8
_SAMPLES_OF_A_RUN, _MOST_IN_A_RUN = 8192, 1000

TOO_MANY_SWITCHES = (
    f"The equation has more than {_MOST_IN_A_STEP} jumps or corners in time within one step. "
    "Steps cross them, so every scheme drops to a low order. Shorten the step."
)


def _margin(start: float, length: float) -> float:
    """How near to the end of a step a switch counts as lying on it."""
    return 1e-12 * length + 16 * math.ulp(abs(start) + length)


class _Switch(NamedTuple):
    """A function of the time alone, with an edge."""

    edge: Edge
    operands: Sequence[Expression]

    def between(self, samples: Reals, most: int) -> list[float]:
        """The times at which the function crosses its edge, within the range of the samples.

        The search zooms in on each change of side, and on each turn towards the edge, which may
        hide two crossings.
        """
        found: list[float] = []
        waiting, whole = [samples], self.edge.at_whole_numbers
        finest = 1e-24 * (samples[-1] - samples[0])  # for a switch at t = 0
        while waiting and len(found) <= most:
            times = waiting.pop()
            value = np.real(self.edge.value(*(each(t=times) for each in self.operands)))
            changes = abs(np.diff(np.floor(value) if whole else np.sign(value))) > 0
            if times[-1] - times[0] <= max(finest, 4 * math.ulp(times[-1])):
                found += [float(times[1:][changes][0])] if changes.any() else []
                continue
            distance, slope = abs(value - whole * np.rint(value)), np.diff(value)
            turns = (slope[:-1] * slope[1:] < 0) & ~changes[:-1] & ~changes[1:]
            turns &= distance[1:-1] < abs(slope[:-1]) + abs(slope[1:])
            brackets = [(n, n + 2) for n in np.flatnonzero(turns)]
            brackets = brackets if times is samples else brackets[:1]  # the others are rounding
            brackets += [(n, n + 1) for n in np.flatnonzero(changes)]
            waiting += [np.linspace(times[a], times[b], _SAMPLES) for a, b in brackets]
        return found


class Switching:
    """Reads from some formulas where they are not smooth in the time.

    `moving` quotes a part whose edge depends on the place too, so that no step can end at it.
    """

    def __init__(self, formulas: Sequence[Expression], fields: Collection[str]) -> None:
        self._switches: list[_Switch] = []
        self.moving: str | None = None
        self.jumping: list[Expression] = []  # the formulas that can jump in time
        for formula in formulas:
            if "t" in formula.variables:
                self._read(formula, formula.tree, fields, squared=False)

    def __bool__(self) -> bool:
        return bool(self._switches)

    def __or__(self, other: Switching) -> Switching:
        both = copy.copy(self)
        both._switches, both.jumping = (
            self._switches + other._switches,
            self.jumping + other.jumping,
        )
        both.moving = self.moving or other.moving
        return both

    def pieces(self, start: Fraction, dt: Fraction) -> list[Fraction] | None:
        """The lengths into which the switches divide a step, or None if they are too many."""
        if not self._switches:
            return [dt]
        times = self._switches_within(float(start), float(dt), _SAMPLES, 4 * _MOST_IN_A_STEP)
        if len(times) > _MOST_IN_A_STEP:
            return None
        return [b - a for a, b in pairwise([start, *map(Fraction, times), start + dt])]

    def is_at(self, time: Fraction, dt: Fraction) -> bool:
        """Whether a step of this length begins at a switch."""
        now, length = float(time), float(dt)
        around = self._switches_within(now - length / 2, length, _SAMPLES, 4 * _MOST_IN_A_STEP)
        return any(abs(each - now) <= 2 * _margin(now, length) for each in around)

    def shortest_interval(self, start: float, span: float) -> float:
        """The shortest time between two switches of a run, or a switch and an end of the run.

        It is infinite if the run has no switch.
        """
        times = self._switches_within(start, span, _SAMPLES_OF_A_RUN, _MOST_IN_A_RUN)
        return float(np.diff([start, *times, start + span]).min()) if times else math.inf

    def seen_from_step(self, times: Reals, start: float, step: float) -> Reals:
        """The times, moved off the ends of a step, so that a jump there has the inner value."""
        if not (self._switches and step):
            return times
        start, step = min(start, start + step), abs(step)  # the step may be negative
        near = 2 * _margin(start, step)
        inside = np.clip(times, start + near, start + step - near)
        return np.where(abs(times - inside) <= 2 * near, inside, times)

    def _switches_within(self, start: float, length: float, samples: int, most: int) -> list[float]:
        """The switches strictly inside, in order. The search stops once it exceeds `most`."""
        # Samples beyond the ends show a turn that lies near one.
        tried = start + length * np.arange(-2, samples + 2) / (samples - 1)
        found: list[float] = []
        near, times = _margin(start, length), [start]
        with np.errstate(all="ignore"):
            for switch in self._switches:  # inner ones come first, and outer ones may turn there
                found += switch.between(np.unique([*tried, *found]), most)
        for time in sorted(found):
            times += [time] * (times[-1] + near < time < start + length - near)
        return times[1:]

    def _read(
        self, formula: Expression, node: ast.expr, fields: Collection[str], squared: bool
    ) -> None:
        if isinstance(node, ast.Name | ast.Constant):
            return
        function, operands = applied_by(node)
        is_even_power = False
        if isinstance(getattr(node, "op", None), ast.Pow):
            exponent = formula.part(operands[1])
            is_even_power = exponent.is_constant and np.real(exponent()) % 2 == 0
        for operand in operands:
            self._read(formula, operand, fields, is_even_power)
        if not (edge := function.edge) or (squared and function.parity):  # |x|² is smooth
            return
        parts = [formula.part(operand) for operand in operands[: edge.arguments]]
        variables = set().union(*(part.variables for part in parts))
        if "t" not in variables or variables & set(fields):
            return
        self.jumping += [formula] * edge.jumps
        if variables == {"t"}:
            self._switches.append(_Switch(edge, parts))
        else:
            self.moving = self.moving or ast.unparse(node)
