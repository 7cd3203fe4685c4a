"""Initial data, and how each kind becomes one rank's block."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._errors import InputError
from ._parallel import together
from ._spectral.grid import Grid


class Source(ABC):
    """Data that make their own block, with collective calls if they need them."""

    @abstractmethod
    def _block(self, grid: Grid) -> NDArray[Any]: ...


Data = ArrayLike | Callable[..., ArrayLike] | Source


def sample(data: Data, grid: Grid, name: str) -> NDArray[Any]:
    """This rank's block of the data, checked to be finite on all ranks."""
    values = data._block(grid) if isinstance(data, Source) else data
    with together(grid.comm):
        block = np.asarray(values(*grid.coordinates) if callable(values) else values)
        if block.dtype.kind not in "biufc":
            raise InputError(
                f"The initial {name} is not numeric. Give a number, an array of this rank's "
                "block, or a function of the coordinates."
            )
        if block.shape == grid.shape != grid.local_shape:
            block = block[grid.local_slices]
        try:
            block = np.broadcast_to(block, grid.local_shape)
        except ValueError:
            raise InputError(
                f"The initial {name} has shape {block.shape}, but rank {grid.comm.rank} holds a "
                f"block of shape {grid.local_shape}. Build it from grid.coordinates."
            ) from None
        finite = np.isfinite(block)
        if not finite.all():
            position = np.unravel_index(finite.argmin(), block.shape)
            point = zip("xyz", grid.coordinates, position, strict=False)
            where = ", ".join(f"{axis} = {values.flat[i]:.6g}" for axis, values, i in point)
            raise InputError(
                f"The initial {name} is not finite: it is {block[position]} at {where}. Look for "
                "a division by zero, an overflow, or a root or logarithm of a negative number."
            )
    return block
