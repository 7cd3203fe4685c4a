"""Gathers planes of a 3D state on rank 0, which never holds the whole state."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._fields.grid import Grid


def nearest_plane(size: int, bounds: Sequence[float], x: float) -> int:
    return round((x - bounds[0]) / (bounds[1] - bounds[0]) * size) % size


def gather_plane(grid: Grid, block: NDArray[Any], axis: int, index: int) -> NDArray[Any] | None:
    """Returns the plane on rank 0, and None on the other ranks. Collective."""
    own, others = grid.local_slices[axis], [a for a in range(3) if a != axis]
    piece = block.take(index - own.start, axis) if own.start <= index < own.stop else None
    pieces = grid.comm.gather((tuple(grid.local_slices[a] for a in others), piece))
    if pieces is None:
        return None
    plane = np.empty([grid.shape[a] for a in others], block.dtype)
    for where, values in pieces:
        if values is not None:
            plane[where] = values
    return plane
