"""Initial data from an expression in the coordinates."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._fields.grid import Domain, Grid, axis_points, slabs
from .._support.expression import Expression, position
from .._support.parallel import together, warn_once
from .data import Source


@dataclass(frozen=True)
class Formula(Source):
    """An expression in the coordinates."""

    expression: Expression
    where: str

    def _values(self, *coordinates: Any) -> NDArray[Any]:
        return np.asarray(self.expression(**position(self.expression, coordinates)))

    def _is_complex(self, shape: tuple[int, ...]) -> bool:
        return self._values(*[np.zeros(1)] * len(shape)).dtype.kind == "c"

    def mean_square(self, shape: tuple[int, ...], domain: Domain) -> float:
        """The mean of the squared modulus, estimated from a sample of the points."""
        axes = (axis_points(min(n, 61), bounds) for n, bounds in zip(shape, domain, strict=True))
        with np.errstate(all="ignore"):
            return float(np.mean(abs(self._values(*np.ix_(*axes))) ** 2))

    def _block(self, grid: Grid) -> NDArray[Any]:
        with together(grid.comm):
            block = np.empty(grid.local_shape, complex if self._is_complex(grid.shape) else float)
            for where, place in slabs(grid):
                block[where] = self._values(*place)
            largest = max(
                (abs(part).max() for part in np.array_split(block, 16) if part.size), default=0
            )
        self._check_periodic(grid, max(grid.comm.allgather(largest)))
        return block

    def _check_periodic(self, grid: Grid, size: float) -> None:
        """Compare values, and slopes over one cell, on opposite faces."""
        axes = zip(grid.shape, grid.domain, strict=True)
        faces = np.ix_(*(axis_points(n, bounds)[:: 1 + n // 64] for n, bounds in axes))
        # On a very coarse grid every point can be a zero of the data, which tells nothing of size.
        shares = np.arange(1, 8) * 5**0.5 % 1
        between = np.ix_(*(low + (high - low) * shares for low, high in grid.domain))
        size = max(size, float(np.median(abs(self._values(*between)))))
        for axis, (low, high) in enumerate(grid.domain):
            small, cell = 1e-7 * (high - low), (high - low) / grid.shape[axis]
            left, right, after, before = (
                self._values(*faces[:axis], np.float64(x), *faces[axis + 1 :])
                for x in (low, high, low + small, high - small)
            )
            with np.errstate(all="ignore"):
                jump = np.max(abs(left - right))
                kink = np.max(abs((after - left) - (right - before))) * cell / small
            if jump > 1e-6 * size or kink > 1e-3 * size:
                what = f"values differ by {jump:.2g}" if jump > 1e-6 * size else "slopes differ"
                warn_once(
                    grid.comm,
                    f"{self.where} is not periodic along {'xyz'[axis]}: its {what} between "
                    f"{low:g} and {high:g}. That spoils the accuracy. Fit the data to the box, or "
                    "widen the box until they vanish.",
                )
                return
