"""Initial data from files. Each rank reads only its own block."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._equations.klein_gordon import KleinGordon
from .._fields.grid import Grid, block_of
from .._fields.resample import resample
from .._storage.record import DATASETS, Record, is_ours, opened, read_record
from .._support.errors import InputError, suggest
from .._support.parallel import on_root, together, warn_once
from .._support.units import shape_text
from .data import Data, Source, looks_complex


@dataclass(frozen=True)
class StoredField(Source):
    """An array in a .npy file, or a dataset in an HDF5 file, with axes x, y, z.

    An array of another shape than the grid's is taken to cover the same box, and is interpolated
    through its Fourier series.
    """

    path: str | os.PathLike[str]
    dataset: str = "field"

    @contextmanager
    def _array(self) -> Iterator[Any]:
        path = Path(self.path)
        if path.suffix.lower() == ".npy":
            try:
                array = np.lib.format.open_memmap(path, mode="r")
            except (OSError, ValueError, EOFError) as error:
                cause = getattr(error, "strerror", None) or f"it is no whole .npy array ({error})"
                raise InputError(f"Cannot read {path}: {cause}. Check the file.") from None
            yield array
            return
        with opened(path) as file:
            if not hasattr(file.get(self.dataset), "dtype"):
                names: list[str] = []
                file.visit(names.append)
                datasets = [name for name in names if hasattr(file[name], "dtype")]
                hint = suggest(self.dataset, datasets[:50]) if datasets else "It has none at all."
                raise InputError(
                    f"{path} has no dataset '{self.dataset}'. Name one as in "
                    f'field = "file.h5:/name". {hint}'
                )
            _refuse_missing_parts(path, file[self.dataset])
            yield file[self.dataset]

    def _describe(self) -> tuple[tuple[int, ...], np.dtype[Any]]:
        with self._array() as array:
            if array.dtype.kind not in "biufc" or not array.size:
                raise InputError(
                    f"{self.path} holds no real or complex numbers. Store a numeric array."
                )
            return array.shape, array.dtype

    def _is_complex(self, dimensions: int) -> bool:
        return self._describe()[1].kind == "c"

    def _block(self, grid: Grid) -> NDArray[Any]:
        shape, dtype = on_root(grid.comm, self._describe)
        if len(shape) != len(grid.shape):
            raise InputError(
                f"{self.path} holds an array of shape {shape}, and the grid has "
                f"{len(grid.shape)} axes. Give an array with as many."
            )
        _report_resampling(self.path, shape, grid)
        if axis := on_root(grid.comm, self._seam):
            warn_once(
                grid.comm,
                f"The data in {self.path} are not periodic along {axis}: they jump between the "
                "last point and the first. That spoils the accuracy.",
            )
        with together(grid.comm), self._array() as array:
            block = np.array(array[block_of(grid, shape)], complex if dtype.kind == "c" else float)
        return resample(block, shape, grid)

    def _seam(self) -> str | None:
        """An axis across whose ends the data jump far more than between any neighbours nearby."""
        with self._array() as array, np.errstate(all="ignore"):
            sparse = [slice(None, None, 1 + n // 32) for n in array.shape]
            size = np.abs(1.0 * array[tuple(sparse)]).max()
            for axis in (axis for axis, n in enumerate(array.shape) if n >= 8):
                faces = [
                    1.0 * array[(*sparse[:axis], i, *sparse[axis + 1 :])] for i in range(-4, 4)
                ]
                jumps = np.abs(np.diff(faces, axis=0)).reshape(7, -1).max(axis=1)
                if jumps[3] > max(3 * np.delete(jumps, 3).max(), 1e-6 * size):
                    return "xyz"[axis]
        return None


def _refuse_missing_parts(path: Path, dataset: Any) -> None:
    """HDF5 reads the missing parts of a virtual dataset as zeros, without a word."""
    for name in (
        {part.file_name for part in dataset.virtual_sources()} - {"."} if dataset.is_virtual else ()
    ):
        if not any(
            place.exists()
            for place in (path.parent / name, Path(name), path.parent / Path(name).name)
        ):
            raise InputError(f"{path} takes its data from {name}, which is missing. Put it back.")


def _report_resampling(path: object, shape: tuple[int, ...], grid: Grid) -> None:
    if shape != grid.shape:
        old, new = shape_text(shape), shape_text(grid.shape)
        warn_once(grid.comm, f"{path} has {old} points. Interpolating to the grid's {new}.")


@dataclass(frozen=True)
class StoredState:
    """An HDF5 file with /field and /velocity. If kgmpi wrote it, it is checked."""

    path: Path

    def _record(self) -> Record | None:
        if self.path.suffix.lower() == ".npy" or self.path.is_dir():
            raise InputError(
                f"initial.file is {self.path}. Name an HDF5 state such as final.h5; a .npy array "
                "goes in initial.field."
            )
        with opened(self.path) as file:
            ours = is_ours(file)
        return read_record(self.path) if ours else None

    def is_complex(self) -> bool:
        record = self._record()
        if record:
            return record.components == 2
        return any(looks_complex(StoredField(self.path, name), 0) for name in DATASETS)

    def data(self, equation: KleinGordon, grid: Grid) -> tuple[Data, Data]:
        from .._storage.reading import read_block, read_state

        record = on_root(grid.comm, self._record)
        if record is None:
            return StoredField(self.path, "field"), StoredField(self.path, "velocity")
        if len(record.shape) != len(grid.shape) or not np.allclose(
            record.domain, grid.domain, 1e-12, 0
        ):
            raise InputError(
                f"{self.path} covers the box {record.domain}, and the config's is "
                f"{[list(bounds) for bounds in grid.domain]}. Set grid.domain to match."
            )
        if any(n % record.stride for n in record.shape):
            raise InputError(
                f"{self.path} has a stride of {record.stride}, which does not divide its grid, so "
                "its points are not periodic. Start from a checkpoint."
            )
        if record.c != equation.c:
            warn_once(
                grid.comm,
                f"{self.path} was computed with c = {record.c:g}, and this run has "
                f"c = {equation.c:g}. Its ∂z/∂t is taken as it is, without rescaling.",
            )
        _report_resampling(self.path, tuple(n // record.stride for n in record.shape), grid)
        if record.in_modes:
            from .._equations.choice import equation_of

            state = read_state(self.path, record, equation_of(KleinGordon(**record.equation)), grid)
            return state.field(), state.velocity()
        field, velocity = (read_block(self.path, name, grid) for name in DATASETS)
        return field, velocity
