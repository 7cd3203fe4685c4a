"""Initial data from files. Where the format allows it, each rank reads only its own block."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._fields.grid import Grid, block_of
from .._fields.resample import resample
from .._support.arguments import listed, whole
from .._support.errors import InputError
from .._support.parallel import on_root, together, warn_once
from .data import Source
from .doubts import examine
from .formats import open_data
from .formats.base import Wanted
from .stored_array import StoredArray, find_array


@dataclass(frozen=True)
class StoredField(Source):
    """Initial data from an array in a NumPy, HDF5, NetCDF, MATLAB or text file.

    The array is placed by the names and coordinates in the file, or else in the order x, y, z. One
    of another shape than the grid's is taken to cover the same box, and is interpolated through
    its Fourier series. The file is read, and refused if need be, when a simulation is made.

    Parameters
    ----------
    path : str or path
        The file. Its ending tells the format.
    dataset : str, default "field"
        The name of the array, or of its real part. A file's only array needs none.
    imag : str, optional
        The name of the imaginary part.
    frame : int, optional
        One time of a series. Frames count from 0, and −1 is the last.
    axes : str, optional
        The order of the file's axes, such as "yx", or "xt" with the time.
    columns : str or sequence of str, optional
        The name of each column of a text table, such as ``["u", "y", "x"]``.
    decimal : {".", ","}, optional
        The decimal mark of a text table.

    Examples
    --------
    >>> np.save("z0.npy", np.full(16, 0.25))
    >>> data = kgmpi.StoredField("z0.npy")
    >>> kgmpi.Simulation(kgmpi.KleinGordon(10), kgmpi.Grid(16), data, dt=0.01).probe(1.0)
    0.25
    """

    path: str | os.PathLike[str]
    dataset: str = "field"
    _: KW_ONLY
    imag: str | None = None
    frame: int | None = None
    axes: str | None = None
    columns: str | Sequence[str] | None = None
    decimal: str | None = None

    @contextmanager
    def _array(self, shape: tuple[int, ...]) -> Iterator[StoredArray]:
        wanted = self._wanted(shape)
        with open_data(Path(self.path), wanted) as file:
            yield find_array(file, wanted)

    def _wanted(self, shape: tuple[int, ...]) -> Wanted:
        frame = None if self.frame is None else whole(self.frame, "The frame", -(2**53))
        axes, letters = None if self.axes is None else str(self.axes).lower(), "xyz"[: len(shape)]
        if axes is not None and sorted(axes.replace("t", "", 1)) != list(letters):
            raise InputError(
                f"axes is {self.axes!r:.20} for {self.path}. Give the letters {letters}, and t for "
                f"the time, in the order of the file's axes, such as '{letters[::-1]}'."
            )
        if self.decimal not in (None, ".", ","):
            raise InputError(f'decimal is {self.decimal!r:.20} for {self.path}. Give "." or ",".')
        given = self.columns
        names = (
            re.split(r"\s*[,;\s]\s*", given.strip()) if isinstance(given, str) else listed(given)
        )
        columns = None if given is None else [str(name).strip() for name in names]
        return Wanted(shape, str(self.dataset), self.imag, frame, axes, columns, self.decimal)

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
                    f"{self.path} has a value that is missing or out of range, at the point "
                    f"{point}. Fill it in."
                )
        for doubt in doubts:
            warn_once(grid.comm, doubt)
        return resample(block, shape, grid)
