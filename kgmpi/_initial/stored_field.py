"""Initial data from files. Where the format allows it, each rank reads only its own block."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._fields.grid import Grid, block_of
from .._fields.resample import resample
from .._support.arguments import whole
from .._support.errors import InputError
from .._support.parallel import on_root, together, warn_once
from .data import Source
from .doubts import examine
from .formats import open_data
from .stored_array import StoredArray, Wanted, find_array


@dataclass(frozen=True)
class StoredField(Source):
    """An array in a NumPy, HDF5, NetCDF, MATLAB or text file.

    `dataset` names it, or its real part if `imag` names the imaginary one. `frame` picks one time
    of a series, from 0. `axes` gives the order of the file's axes, such as "yx", in place of their
    names in the file or of x, y, z. An array of another shape than the grid's is taken to cover
    the same box, and is interpolated through its Fourier series.
    """

    path: str | os.PathLike[str]
    dataset: str = "field"
    _: KW_ONLY
    imag: str | None = None
    frame: int | None = None
    axes: str | None = None

    @contextmanager
    def _array(self, shape: tuple[int, ...]) -> Iterator[StoredArray]:
        frame = None if self.frame is None else whole(self.frame, "The frame", -(2**53))
        with open_data(Path(self.path)) as file:
            file.arrange(shape)
            yield find_array(
                file, Wanted(str(self.dataset), self.imag, frame, self.axes), len(shape)
            )

    def _is_complex(self, shape: tuple[int, ...]) -> bool:
        with self._array(shape) as array:
            return array.is_complex

    def _block(self, grid: Grid) -> NDArray[Any]:
        def look() -> tuple[tuple[int, ...], list[str]]:
            with self._array(grid.shape) as array:
                return examine(Path(self.path), array, grid)

        shape, doubts = on_root(grid.comm, look)
        where = block_of(grid, shape)
        with together(grid.comm), self._array(grid.shape) as array:
            block = array[where]
            if not (finite := np.isfinite(block)).all():
                inside = np.unravel_index(finite.argmin(), block.shape)
                point = [int(part.start + i) for part, i in zip(where, inside, strict=True)]
                raise InputError(
                    f"{self.path} has a value that is missing or not finite, at the point {point}. "
                    "Fill it in."
                )
        for doubt in doubts:
            warn_once(grid.comm, doubt)
        return resample(block, shape, grid)
