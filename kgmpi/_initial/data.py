"""Initial data, and how each kind becomes one rank's block."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._fields.grid import Grid, local_block
from .._support.errors import InputError
from .._support.parallel import together


class Source(ABC):
    """Initial data that compute a rank's block themselves, with collective calls if needed.

    Some sources are public classes, so their methods are private, and only this module calls them.
    """

    @abstractmethod
    def _block(self, grid: Grid) -> NDArray[Any]: ...

    @abstractmethod
    def _is_complex(self, shape: tuple[int, ...]) -> bool: ...


Data = ArrayLike | Callable[..., ArrayLike] | Source


def looks_complex(data: Data, shape: tuple[int, ...]) -> bool:
    """Whether a source will give complex values, found without making them."""
    return isinstance(data, Source) and data._is_complex(shape)


def components_of(grid: Grid, *blocks: NDArray[Any]) -> int:
    """1 for real data, or 2 if any rank has an imaginary part."""
    imaginary = any(block.dtype.kind == "c" and block.imag.any() for block in blocks)
    return 2 if grid.comm.allreduce(int(imaginary)) else 1


def sample(data: Data, grid: Grid, name: str) -> NDArray[Any]:
    """This rank's block of the data, checked to be finite on all ranks."""
    values = data._block(grid) if isinstance(data, Source) else data
    with together(grid.comm):
        given = values(*grid.coordinates) if callable(values) else values
        block = local_block(grid, given, f"The initial {name}")
        finite = np.isfinite(block)
        if not finite.all():
            position = np.unravel_index(finite.argmin(), block.shape)
            point = zip("xyz", grid.coordinates, position, strict=False)
            where = ", ".join(f"{axis} = {values.flat[i]:.6g}" for axis, values, i in point)
            raise InputError(
                f"The initial {name} is not finite: it is "
                f"{block[position]} at {where}. Look for a division by zero, an overflow, or a "
                "root or logarithm of a negative number."
            )
    return block
