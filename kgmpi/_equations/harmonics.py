"""The multiples of the fast frequency that a force holds. docs/fitted.md has the reasons."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from .._support.exact_time import exact

_MOST_MULTIPLE = 6


class Harmonics(NamedTuple):
    """Field a oscillates like exp(±i nₐ μc²t), and the force holds exp(inμc²t) for these n."""

    carriers: tuple[int, ...]  # the nₐ, one for each different mass
    max_harmonic: int  # the largest n of the force itself
    growth: int  # what each nesting of the force adds to that
    stride: int  # 2 if only odd n occur, else 1
    tail: tuple[float, ...] = ()  # the sizes of the higher n, if the force is not a polynomial

    def size(self, n: int, depth: int) -> float:
        beyond = (abs(n) - self.max_harmonic - depth * self.growth) // self.stride
        return 1.0 if beyond <= 0 else self.tail[beyond - 1] if beyond <= len(self.tail) else 0.0

    def at_depth(self, depth: int) -> range:
        top = self.max_harmonic + depth * self.growth + self.stride * len(self.tail)
        return range(-top, top + 1, self.stride)


def of_polynomial(degree: int, carriers: tuple[int, ...] = (1,), odd: bool = True) -> Harmonics:
    stride = 2 if odd and all(n % 2 for n in carriers) else 1
    return Harmonics(carriers, degree * max(carriers), (degree - 1) * max(carriers), stride)


def joined(first: Harmonics, *others: Harmonics) -> Harmonics:
    """The harmonics of a sum of forces, of which only the first can have a tail."""
    every = (first, *others)
    stride = min(each.stride for each in every)
    tail = tuple(size for size in first.tail for _ in range(first.stride // stride))
    max_harmonic, growth = (
        max(each.max_harmonic for each in every),
        max(each.growth for each in every),
    )
    return Harmonics(first.carriers, max_harmonic, growth, stride, tail)


def common_unit(masses: Sequence[float]) -> tuple[Fraction, tuple[int, ...]]:
    """The largest μ of which each mass is a small whole multiple, and those multiples.

    If there is no such μ, the largest mass is used, and the multiples are rounded.
    """
    if not (heaviest := exact(max(masses))):
        return heaviest, (0,)
    for count in range(1, _MOST_MULTIPLE + 1):
        multiples = [mass * count / max(masses) for mass in masses]
        if all(abs(n - round(n)) < 1e-12 for n in multiples):
            return heaviest / count, tuple(map(round, multiples))
    return heaviest, tuple(round(mass / max(masses)) for mass in masses)
