"""Finds the short pulses and steep switches in smooth formulas of the time.

A step, and a check of it, can pass over one without taking a single force within it.
"""

from __future__ import annotations

import ast
from collections.abc import Collection, Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._support.arrays import Reals
from .._support.expression import Expression, position
from .._support.functions import applied_by

if TYPE_CHECKING:
    from .._fields.grid import Domain

_WIDTHS_IN_A_STEP = 3  # a step resolves a pulse if it spans at most this many of its widths
_STEPS_IN_A_SCAN, _SAMPLES = 32, 2049
_SHARES_OF_THE_BOX = np.array([0.5, 0.03, 0.27, 0.62, 0.81])
# A pulse's curvature exceeds the median by this factor. A steady wave's does not, but every check
# of a step sees such a wave.
_CURVATURE_RATIO = 100
_NEGLIGIBLE = 1e-8  # a lower height is ignored, such as the tail of a pulse elsewhere


class Pulse(NamedTuple):
    width: float  # √(height / largest curvature)
    time: float
    text: str


class Pulses:
    """Each factor and term without fields is sampled by itself, so nothing larger hides it."""

    def __init__(self, parts: Sequence[tuple[Expression, Sequence[Reals]]] = ()) -> None:
        self._parts = list(parts)  # each with the points at which it is sampled

    @classmethod
    def of(cls, formulas: Sequence[Expression], fields: Collection[str], domain: Domain) -> Pulses:
        place = [(low + (high - low) * _SHARES_OF_THE_BOX)[:, None] for low, high in domain]
        parts = {part.text: part for each in formulas for part in _parts(each, each.tree, fields)}
        return cls([(part, place) for part in parts.values()])

    def __bool__(self) -> bool:
        """Whether anything depends smoothly on the time."""
        return bool(self._parts)

    def __or__(self, other: Pulses) -> Pulses:
        return Pulses(self._parts + other._parts)

    def first(self, start: float, end: float, dt: float) -> Pulse | None:
        """The first pulse between these times that steps of length dt do not resolve."""
        length = _STEPS_IN_A_SCAN * dt
        # Scans overlap by half, so that every time lies well within one.
        for begin in np.arange(start, end, length / 2) if self._parts else ():
            times = begin + length * np.linspace(-0.25, 0.75, _SAMPLES)
            inside = (begin - dt / 8 <= times) & (times <= min(begin + length / 2, end) + dt / 8)
            found = [_sharpest(part, place, times, inside[1:-1]) for part, place in self._parts]
            if short := [each for each in found if each and _WIDTHS_IN_A_STEP * each.width < dt]:
                return min(short, key=lambda each: each.time)
        return None


def _parts(formula: Expression, node: ast.expr, fields: Collection[str]) -> Iterator[Expression]:
    """The smooth parts that depend on t. Jumps and corners are left out: steps end at those."""
    if isinstance(node, ast.Name | ast.Constant) or "t" not in formula.variables:
        return
    if "t" not in (part := formula.part(node)).variables:
        return
    joins = isinstance(getattr(node, "op", None), ast.Add | ast.Sub | ast.Mult | ast.USub)
    if joins or part.variables & set(fields) or _has_edge_in_time(formula, node):
        for operand in applied_by(node)[1]:
            yield from _parts(formula, operand, fields)
    else:
        yield part


def _has_edge_in_time(formula: Expression, node: ast.expr) -> bool:
    if isinstance(node, ast.Name | ast.Constant):
        return False
    function, operands = applied_by(node)
    if function.edge and "t" in formula.part(node).variables:
        return True
    return any(_has_edge_in_time(formula, each) for each in operands)


def _sharpest(
    part: Expression, place: Sequence[Reals], times: Reals, inside: np.typing.NDArray[np.bool_]
) -> Pulse | None:
    """The pulse at the largest curvature `inside`, found by zooming in until it is resolved."""
    height = 0.0
    while True:
        values = np.atleast_2d(part(**position(part, place), t=times, phase=0.0))
        values = np.where(np.isfinite(values), values, np.nan)
        bends = np.nan_to_num(abs(np.diff(values, 2))).max(axis=0)
        top, gap = int(np.argmax(bends * inside)), times[1] - times[0]
        if (
            not bends[top] > (0 if height else _CURVATURE_RATIO * np.median(bends))
            or not inside[top]
        ):
            return None
        height = max(height, float(np.nan_to_num(abs(values - values[:, [top + 1]])).max()))
        if bends[top] < height / 4 or gap < 1e4 * np.spacing(abs(times).max()):
            width = gap * (height / bends[top]) ** 0.5
            return Pulse(width, times[top + 1], part.text) if height > _NEGLIGIBLE else None
        times, inside = times[top + 1] + gap * np.linspace(-2, 2, 65), np.full(63, True)
