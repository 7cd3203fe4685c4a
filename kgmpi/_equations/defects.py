"""Finds what is wrong with a potential or a damping on a run's grid, and says it in words."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._fields.grid import Domain
from .._support.arrays import Reals
from .derivation import Derivation
from .probing import directions, grid_points

_HUGE = 1e150  # the square of a larger number overflows
_LINE = np.linspace(-1.49, 1.51, 200)  # in units of the solution's size
_MOST_EDGES = 2000


class Defects:
    """Samples the formulas. The results are the same on every rank, without communication."""

    def __init__(
        self, derivation: Derivation, components: int, shape: Sequence[int], domain: Domain
    ) -> None:
        self._derivation, self._shape, self._domain = derivation, shape, domain
        self._directions = directions(components, len(domain))[0]
        count = self._directions.shape[1]  # each direction gets a point on the grid's diagonal
        axes = grid_points(shape, domain, max(shape))
        self._place = [x[np.arange(count) * len(x) // count] for x in axes]

    def _values(self, sizes: Reals, time: float) -> Reals:
        """F, U and Γ as [row, size, direction]."""
        phi = self._directions[:, None] * sizes[:, None]
        found = self._derivation.sample(phi, self._place, time)
        return np.array([*found["F"], found["U"], found["Gamma"]])

    def not_finite_at_first(self, size: float, time: float) -> str:
        """A message that says why the formulas are not finite at initial data of this size."""
        if part := self._derivation.undefined_part(time):
            return f"{part} is not finite at the start, t = {time:g}. Start at another time."
        values = abs(self._values(size * np.array([1, -1, 1e-3, -1e-3]), time))
        if (values[:, :2] > _HUGE).any() and (values[:, 2:] < _HUGE).all():
            return (
                f"The potential or its force overflows at the initial data, which reach "
                f"{size:.3g}. Make the data smaller, or the potential less steep."
            )
        return (
            "The potential, its force or the damping is not finite at the initial data. Look "
            "for a division by zero, or a root or logarithm that the data reach."
        )

    def undefined_from(self, start: float, end: float) -> str | None:
        """A message that says when and why the formulas stop being finite, or None."""
        sizes = np.array([0.3, -0.3])
        before = np.isfinite(self._values(sizes, start))

        def fails(time: float) -> bool:
            return bool((before & ~np.isfinite(self._values(sizes, time))).any())

        failing = next(filter(fails, np.linspace(start, end, 17).tolist()), None)
        if failing is None:
            return None
        for _ in range(50):
            middle = (start + failing) / 2
            start, failing = (start, middle) if fails(middle) else (middle, failing)
        part = self._derivation.undefined_part(failing) or "The potential or the damping"
        return (
            f"{part} is not finite after t = {round(start, 12):.6g}. End the run before that, or "
            "say with where(…) what holds afterwards."
        )

    def undefined_at(self, time: float) -> float | None:
        """The smallest size of the fields at which the force is NaN, or None if none is found."""
        sizes = np.geomspace(1e-6, 1e3, 91)
        both = np.isnan(self._values(np.concatenate([sizes, -sizes]), time)).any(axis=(0, 2))
        failed = sizes[both.reshape(2, -1).any(axis=0)]
        return float(failed[0]) if len(failed) else None

    def corner(self, size: float, time: float) -> float | None:
        """The size of a field value at which the potential or its force jumps, or None."""
        if self._derivation.edges is None:
            return None
        along, lines = self._edges(size, time)
        place, direction = [x[lines] for x in self._place], self._directions[:, lines]
        everywhere = self._values(size * _LINE, time)
        for key, whole in (("F", everywhere[:-2]), ("U", everywhere[-2])):
            steps = []
            for gap in (1e-6 * size, 1e-9 * size):
                sides = (direction * (along + each) for each in (gap, -gap))
                above, below = (self._derivation.sample(phi, place, time)[key] for phi in sides)
                with np.errstate(all="ignore"):
                    steps.append(abs(above - below).reshape(-1, len(along)).max(axis=0))
            wide, narrow = steps
            largest = abs(whole[np.isfinite(whole)]).max(initial=0)
            stays = (narrow > 0.99 * wide) & (narrow < 1.01 * wide) & (narrow > 1e-3 * largest)
            if stays.any():
                return round(float(abs(along[stays]).min()) / size, 6) * size
        return None

    def _edges(self, size: float, time: float) -> tuple[Reals, NDArray[Any]]:
        """Candidates for a corner, along lines through φ = 0: their positions and line numbers.

        The candidates are 0 itself and the points where a line crosses an edge of the formula.
        """
        kernel = self._derivation.edges
        assert kernel

        def sides(along: NDArray[Any], lines: NDArray[Any]) -> Reals:
            phi, place = self._directions[:, lines] * along, [x[lines] for x in self._place]
            found = self._derivation.values(kernel, list(phi), place, time).items()
            rows = [(np.floor if name.startswith("floor") else np.sign)(x) for name, x in found]
            return np.reshape(rows, (len(rows), len(along)))

        every = np.arange(self._directions.shape[1])
        along, lines = (each.ravel() for each in np.meshgrid(size * _LINE, every))
        first = sides(along, lines)
        edge, at = np.nonzero((abs(np.diff(first)) > 0) & (np.diff(lines) == 0))
        edge, at = (each[:: 1 + len(each) // _MOST_EDGES] for each in (edge, at))
        low, high = along[at], along[at + 1]
        for _ in range(36 if len(at) else 0):
            middle = (low + high) / 2
            same = sides(middle, lines[at])[edge, np.arange(len(at))] == first[edge, at]
            low, high = np.where(same, middle, low), np.where(same, high, middle)
        return np.concatenate([low, 0.0 * every]), np.concatenate([lines[at], every])

    def not_periodic(self, size: float, time: float) -> tuple[str, str] | None:
        """("potential" or "damping", axis) if that differs between opposite faces, else None."""
        if not self._derivation.arrays:
            return None
        phi = size * self._directions[:, -3:] * [0.3, -0.6, 0.9]
        for axis, (_, high) in enumerate(self._domain):
            points = grid_points(self._shape, self._domain, 16)
            points[axis] = np.append(grid_points(self._shape, self._domain, 2**16)[axis], high)
            found = self._derivation.sample(phi, [x[..., None] for x in np.ix_(*points)], time)
            for key, name in (("F", "potential"), ("Gamma", "damping")):
                values = np.moveaxis(found[key], axis - len(points) - 1, 0)
                largest = abs(values[np.isfinite(values)]).max(initial=0)
                with np.errstate(all="ignore"):
                    if (abs(values[0] - values[-1]) > 1e-6 * largest + math.ulp(0)).any():
                        return name, "xyz"[axis]
        return None
