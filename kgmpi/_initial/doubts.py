"""Warnings that an array from a file does not match the grid in the way that is assumed."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._fields.grid import Grid, axis_points
from .._support.units import shape_text
from .stored_array import StoredArray

_LINES = 8  # about this many lines are sampled along each other axis


def examine(path: Path, array: StoredArray, grid: Grid) -> tuple[tuple[int, ...], list[str]]:
    """The shape without repeated endpoints, and what the user should be told."""
    with np.errstate(all="ignore"):
        lines = [_lines(array, axis) for axis in range(len(grid.shape))]
        repeated = [
            axis for axis, each in enumerate(lines) if _repeats_its_start(array, axis, each, grid)
        ]
        shape = tuple(n - (axis in repeated) for axis, n in enumerate(array.shape))
        jumps = ["xyz"[a] for a, each in enumerate(lines) if a not in repeated and _jumps(each)]
    doubts = [*array.doubts, *_coordinate_warnings(path, array, shape, grid)]
    if repeated:
        doubts.append(
            f"{path} repeats its first point as an endpoint along "
            f"{', '.join('xyz'[axis] for axis in repeated)}. The repeat is left out. A periodic "
            "grid has none: use linspace(..., endpoint=False)."
        )
    if shape != grid.shape:
        swapped = sorted(shape) == sorted(grid.shape) and not array.oriented
        reverse = "xyz"[: len(shape)][::-1]
        hint = f' It is likely transposed: if so, write {{ file = "...", axes = "{reverse}" }}.'
        hint *= swapped
        if any(n == wanted + 1 for n, wanted in zip(shape, grid.shape, strict=True)):
            hint += " If its first row or column is a count, an index or coordinates, remove that."
        doubts.append(resampling_notice(path, shape, grid) + hint)
    if jumps:
        doubts.append(
            f"The data in {path} are not periodic along {jumps[0]}: they jump between the last "
            "point and the first. That spoils the accuracy."
        )
    return shape, doubts


def resampling_notice(path: Path, shape: tuple[int, ...], grid: Grid) -> str:
    old, new = shape_text(shape), shape_text(grid.shape)
    return f"{path} has {old} points. Interpolating to the grid's {new}."


def _lines(array: StoredArray, axis: int) -> NDArray[Any]:
    """Some whole lines along an axis, as columns. One of them passes through the middle."""
    steps = [1 if a == axis else 1 + n // _LINES for a, n in enumerate(array.shape)]
    where = tuple(
        slice(n // 2 % step, None, step) for n, step in zip(array.shape, steps, strict=True)
    )
    return np.moveaxis(array[where], axis, 0).reshape(array.shape[axis], -1)


def _repeats_its_start(array: StoredArray, axis: int, lines: NDArray[Any], grid: Grid) -> bool:
    """Whether the last point along an axis repeats the first.

    The ends also agree in data that vanish there or are symmetric, so more evidence is needed.
    """
    n, (low, high) = len(lines), grid.domain[axis]
    if n < 3 or not abs(lines[-1] - lines[0]).max() <= 1e-6 * abs(lines).max():
        return False
    if axis in array.coordinates:
        return bool(abs(np.ptp(array.coordinates[axis]) - (high - low)) < 0.1 * (high - low) / n)
    return n == grid.shape[axis] + 1 or _roughness(lines) > max(10 * _roughness(lines[:-1]), 1e-20)


def _roughness(lines: NDArray[Any]) -> float:
    """The share of the power that lies in the highest third of the modes."""
    power = (abs(np.fft.fft(lines, axis=0)) ** 2).sum(axis=1)
    return float(power[abs(np.fft.fftfreq(len(lines))) > 1 / 3].sum() / power.sum())


def _jumps(lines: NDArray[Any]) -> bool:
    """Whether the data jump across the ends far more than between any neighbours nearby."""
    if len(lines) < 8:
        return False
    jumps = abs(np.diff(lines[np.arange(-4, 4)], axis=0)).max(axis=1)
    return bool(jumps[3] > max(3 * np.delete(jumps, 3).max(), 1e-6 * abs(lines).max()))


def _coordinate_warnings(
    path: Path, array: StoredArray, shape: tuple[int, ...], grid: Grid
) -> Iterator[str]:
    for axis, points in sorted(array.coordinates.items()):
        (low, high), n = grid.domain[axis], shape[axis]
        if not abs(points[:n] - axis_points(n, (low, high))).max() <= 0.05 * (high - low) / n:
            yield (
                f"The coordinates in {path} differ from the grid's: {'xyz'[axis]} runs from "
                f"{points[0]:.6g} to {points[-1]:.6g} there, and the box from {low:.6g} up to "
                f"{high:.6g}, endpoint excluded. The values are taken to cover the box evenly. Set "
                "grid.domain to match, or sample them again."
            )
            return
