"""Measures the size of the force and of its harmonics by sampling, where no formula gives it.

The place and the time are the run's own. The fields take values of the solution's size along a
fixed set of directions, so the answers are the same on every rank.
"""

from __future__ import annotations

import functools
import math
import weakref
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from .._fields.grid import Domain, axis_points
from .._support.arrays import Reals
from .derivation import Derivation, Separated
from .harmonics import Harmonics

if TYPE_CHECKING:
    from .._fields.space import GridSpace

_DIRECTIONS = 48
_PHASES = 512  # sample points in one fast period
_MOST_TAIL = 24  # the most harmonics in a tail
_MOST_POINTS = 4096  # the most grid points that are sampled for a mean

Ranges = tuple[tuple[float, float], ...]


def grid_points(shape: Sequence[int], domain: Domain, most: int) -> list[Reals]:
    """Each axis's points, thinned out evenly to at most `most`."""
    axes = zip(shape, domain, strict=True)
    return [axis_points(n, bounds)[:: math.ceil(n / most)] for n, bounds in axes]


def directions(components: int, dimensions: int) -> tuple[Reals, Reals]:
    """Unit vectors as [component, direction], and a phase for each entry.

    The first few lie along each component alone, or have equal entries.
    """
    # The fitted weights depend on these numbers, so they must stay the same in every release.
    chance = np.random.default_rng(0)
    angles = chance.uniform(0, 2 * np.pi, (dimensions + components, _DIRECTIONS))[dimensions:]
    values = chance.normal(size=(components, _DIRECTIONS))
    values[:, :components], values[:, components] = np.eye(components), 1
    return values / np.linalg.norm(values, axis=0), angles


class Probe:
    """`carriers` has the multiple of the fast frequency at which each component oscillates."""

    def __init__(self, derivation: Derivation, domain: Domain, carriers: Sequence[int]) -> None:
        self._derivation, self._domain, self._carriers = derivation, domain, np.array(carriers)
        self._directions, self._angles = directions(len(carriers), len(domain))
        self._fixed_ranges: weakref.WeakKeyDictionary[GridSpace, Ranges]
        self._fixed_ranges = weakref.WeakKeyDictionary()
        self._tail = functools.lru_cache(maxsize=256)(self._measure_tail)

    def stiffness(self, amplitude: float, shape: Sequence[int], time: float) -> float:
        """The mean of |F(φ) − F(0)|/|φ| at this size. What is not finite counts as 0."""
        size = amplitude or 1e-8
        most = round(_MOST_POINTS ** (1 / len(shape))) if self._derivation.arrays else 1
        place = [x[..., None] for x in np.ix_(*grid_points(shape, self._domain, most))]
        F, at_zero = (
            self._derivation.sample(a * self._directions, place, time)["F"] for a in (size, 0)
        )
        with np.errstate(all="ignore"):
            slopes = np.linalg.norm(F - np.nan_to_num(at_zero), axis=0) / size
            return float(np.nan_to_num(slopes, posinf=0).mean())

    def tail(
        self, harmonics: Harmonics, amplitude: float, space: GridSpace, times: Sequence[float]
    ) -> tuple[tuple[float, ...], float]:
        """The sizes of the force's harmonics above `max_harmonic`, as powers of two. Collective.

        The second result is the force's rounding error, or infinite if the harmonics do not decay.
        """
        if not (separated := self._derivation.separated):
            return (), 0.0
        if separated.inner_of_time or space not in self._fixed_ranges:
            self._fixed_ranges[space] = self._ranges(separated, space, times)
        bare = harmonics._replace(tail=())
        return self._tail(separated, bare, amplitude, self._fixed_ranges[space])

    def _ranges(self, separated: Separated, space: GridSpace, times: Sequence[float]) -> Ranges:
        """The range of each coefficient k in the shapes, rounded outwards to change rarely."""
        if not (inner := separated.inner):
            return ()
        anywhere = [np.zeros((len(inner.arrays), 1))]
        blocks = list(space.fixed_blocks(inner)) if separated.inner_of_place else anywhere
        ends = []
        for numbers in self._derivation.numbers(0.0, times):
            for block in blocks:
                k = np.array(list(inner.by_numpy([], list(block), list(numbers)).values()))
                k = np.where(np.isfinite(k), k, np.nan).reshape(len(k), -1)
                ends += [np.fmin.reduce(k, axis=1), np.fmax.reduce(k, axis=1)]
        ends = [np.fmin.reduce(ends), np.fmax.reduce(ends)] if ends else []
        if separated.inner_of_place:
            ends = [each for theirs in space.grid.comm.allgather(ends) for each in theirs]
        low, high = np.nan_to_num([np.fmin.reduce(ends), np.fmax.reduce(ends)])
        return tuple(zip(-_rounded_up(-low), _rounded_up(high), strict=True))

    def _measure_tail(
        self, separated: Separated, harmonics: Harmonics, amplitude: float, ranges: Ranges
    ) -> tuple[tuple[float, ...], float]:
        """Each shape is judged against its own size, since its factor may grow at any time."""
        theta = 2 * np.pi * np.arange(_PHASES)[:, None] / _PHASES
        swing = np.cos(self._carriers[:, None, None] * theta + self._angles[:, None])
        shares = np.random.default_rng(0).choice([0, 0.3, 0.6, 1], (len(ranges), _DIRECTIONS))
        inner = [low + (high - low) * x for (low, high), x in zip(ranges, shares, strict=True)]
        phi, numbers = amplitude * self._directions[:, None] * swing, self._derivation.numbers
        shapes = separated.shapes.by_numpy(list(phi), inner, list(numbers(0.0, [0.0])[0]))
        F = np.nan_to_num(list(shapes.values()), posinf=0, neginf=0).reshape(-1, *phi.shape)
        tails, noises = zip(*(_tail_of(each, harmonics) for each in F), strict=True)
        longest = max(map(len, tails))
        padded = [np.pad(tail, (0, longest - len(tail))) for tail in tails]
        return tuple(np.max(padded, axis=0).tolist()), max(noises)


def _rounded_up(x: Reals) -> Reals:
    """x, rounded up to four significant bits."""
    mantissa, exponent = np.frexp(x)
    return np.asarray(np.ldexp(np.ceil(16 * mantissa) / 16, exponent))


def _tail_of(F: Reals, harmonics: Harmonics) -> tuple[Reals, float]:
    """The tail of harmonics and the rounding error, from F[component, phase, direction]."""
    sizes = abs(np.fft.rfft(F / (abs(F).max() or 1), axis=1)).max(axis=(0, 2))
    sizes = np.maximum.accumulate(sizes[::-1])[::-1] / (sizes.max() or 1)
    floor, last = sizes[_PHASES // 4], sizes[3 * _PHASES // 8]
    noise = float(floor) if floor < 1e-6 and floor < 2 * last else 0.0
    beyond = sizes[harmonics.max_harmonic + harmonics.stride :: harmonics.stride]
    kept = beyond[beyond > max(1e-15, 4 * noise)]
    tail = 2 ** np.ceil(np.log2(kept[:_MOST_TAIL]))
    return tail, math.inf if (kept[_MOST_TAIL:] > 1e-6).any() else noise
