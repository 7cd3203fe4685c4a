"""The times at which formulas jump or have a corner, which steps must not cross."""

from __future__ import annotations

import ast
import math
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from .._support.arrays import Reals
from .._support.expression import Expression
from .._support.functions import Edge, applied_by

_SAMPLES = 33
MOST_IN_A_STEP = 8


def margin(start: float, length: float) -> float:
    """How near to the end of a step a switch counts as lying on it."""
    return 1e-12 * length + 16 * math.ulp(abs(start) + length)


class _Switch(NamedTuple):
    """A function of the time alone, with an edge."""

    edge: Edge
    operands: Sequence[Expression]

    def between(self, samples: Reals, precision: float) -> list[float]:
        """Zooms in on each change of side, and on each turn towards the edge that may hide two."""
        found: list[float] = []
        waiting, whole = [samples], self.edge.at_whole_numbers
        while waiting and len(found) <= 4 * MOST_IN_A_STEP:
            times = waiting.pop()
            value = self.edge.value(*(np.real(each(t=times)) for each in self.operands))
            changes = abs(np.diff(np.floor(value) if whole else np.sign(value))) > 0
            if times[-1] - times[0] <= precision:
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

    def within(self, start: float, length: float) -> list[float]:
        """The times strictly inside a step, in order. If there are too many, it gives only some."""
        if not self._switches:
            return []
        # Samples beyond the ends show a turn that lies near one.
        samples = start + length * np.linspace(-1 / 16, 17 / 16, _SAMPLES + 4)
        found: list[float] = []
        near, times = margin(start, length), [start]
        with np.errstate(all="ignore"):
            for switch in self._switches:  # inner ones come first, and outer ones may turn there
                found += switch.between(np.unique([*samples, *found]), near / 2)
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
