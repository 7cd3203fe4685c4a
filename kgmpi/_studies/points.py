"""An error, with the bounds between which it says something about a scheme's order."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

RESOLVED = 10  # an error counts when it is this many times that of the reference


class Point(NamedTuple):
    error: float
    floor: float  # the error of the reference
    ceiling: float = math.inf  # an error this large is comparable to the solution itself

    @property
    def blew_up(self) -> bool:
        return not self.error < self.ceiling

    @property
    def resolved(self) -> bool:
        return RESOLVED * self.floor < self.error < self.ceiling

    @property
    def status(self) -> str:
        if self.blew_up:
            return "too large" if self.error < math.inf else "not finite"
        return "ok" if self.resolved else "unresolved"

    def relative_to(self, size: float) -> Point:
        return Point(*(value / (size or 1) for value in self))

    def __str__(self) -> str:
        return f"{self.error:.2e}{' ' if self.resolved else '*'}"


def worst(points: Sequence[Point]) -> Point:
    """The largest error. It is resolved only if no unresolved point could exceed it."""
    top = max(points)
    if any(p.blew_up for p in points):
        return top._replace(ceiling=0)
    hidden = any(not p.resolved and p.error + p.floor > top.error for p in points)
    return top._replace(floor=math.inf) if hidden else top


def slope(x: Sequence[float], points: Sequence[Point]) -> float | None:
    """How fast the resolved errors fall as x grows, by least squares on logarithms."""
    pairs = np.log([(value, p.error) for value, p in zip(x, points, strict=True) if p.resolved])
    if len({value for value, _ in pairs}) < 2:
        return None
    return -float(np.polyfit(pairs[:, 0], pairs[:, 1], 1)[0])


def rates(x: Sequence[float], points: Sequence[Point]) -> list[float | None]:
    """The slope from each point's predecessor."""
    return [None, *(slope(x[n - 1 : n + 1], points[n - 1 : n + 1]) for n in range(1, len(x)))]
