"""Reads state files back, on any number of ranks, and checks that they are whole."""

from __future__ import annotations

import math
import zlib
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .._fft.layout import share
from .._fields.grid import Grid, axis_points, block_of
from .._fields.resample import resample
from .._support.arrays import Reals
from .._support.memory import Saved
from .._support.parallel import on_root, together
from . import modes
from .checksum import MODULUS, checksum
from .record import DamagedError, Record, opened, read_record

if TYPE_CHECKING:
    import h5py

    from .._equations.base import Equation
    from .._equations.state import State
    from .._fields.algebra import Field
    from .._fields.space import GridSpace

_SLAB_BYTES = 2**26


def _check_checksum(path: Path, name: str, found: int, stored: int) -> None:
    if found % MODULUS != int(stored):
        raise DamagedError(path, f"/{name} fails its checksum")


def read_small_parts(path: Path) -> tuple[Record, dict[str, Reals]]:
    """The record and the small arrays, checked together with the coordinates."""
    record = read_record(path)
    with opened(path) as file:
        arrays = {name: np.asarray(file[f"restart/{name}"]) for name in record.arrays}
        for name, (_, crc) in record.arrays.items():
            if zlib.crc32(arrays[name].tobytes()) != crc:
                raise DamagedError(path, f"its {name} fails its checksum")
        for axis, n, (low, high) in zip("xyz", record.shape, record.domain, strict=False):
            if not np.array_equal(file[axis], axis_points(n, (low, high))[:: record.stride]):
                raise DamagedError(path, f"/{axis} does not hold the grid's points")
    return record, {name: array for name, array in arrays.items() if array.size}


def _share_of_checksum(dataset: h5py.Dataset, part: int, parts: int) -> int:
    """The checksum of share `part` of `parts` of a dataset, which is read a slab at a time."""
    shape, origin = dataset.shape, [0] * dataset.ndim
    if dataset.ndim == 3 and len(dataset) < parts:
        rows = share(shape[1], parts, part)
        return checksum(dataset[:, rows.start : rows.stop], (0, rows.start, 0), shape)
    rows, total = share(len(dataset), parts, part), 0
    step = max(1, _SLAB_BYTES // (math.prod(shape[1:]) * dataset.dtype.itemsize))
    for start in rows[::step]:
        total += checksum(
            dataset[start : min(start + step, rows.stop)], (start, *origin[1:]), shape
        )
    return total


def verify(path: Path) -> Record:
    """Check a whole file in one process. Needs no MPI."""
    record, _ = read_small_parts(path)
    with opened(path) as file:
        for name, stored in zip(record.datasets, file["restart/checksums"], strict=True):
            _check_checksum(path, name, _share_of_checksum(file[name], 0, 1), stored)
    return record


def is_exact(path: Path, record: Record) -> bool:
    """Whether a file of values holds every point, in double precision."""
    with opened(path) as file:
        return record.stride == 1 and file[record.names[0]].dtype in (float, complex)


def read_block(path: Path, name: str, grid: Grid) -> NDArray[Any]:
    """Read this rank's block, verify its checksum, and interpolate it to the grid's shape."""
    number = on_root(grid.comm, lambda: read_record(path).names.index(name))
    with together(grid.comm), opened(path) as file:
        shape, stored = file[name].shape, file["restart/checksums"][number]
        where = block_of(grid, shape)
        block = file[name][where]
        mine = checksum(block, [part.start for part in where], shape)
    _check_checksum(path, name, grid.comm.allreduce(mine), stored)
    return resample(block.astype(np.result_type(block, float), copy=False), shape, grid)


def read_state(
    path: Path, record: Record, equation: Equation, grid: Grid, threads: int = 1
) -> State:
    """Read the state onto a grid of any shape, and convert it to the equation's variables."""
    from .._equations.state import State  # which starts MPI

    state = State.zero(
        equation, grid, tuple(record.widths), record.time, dealias=record.dealias, threads=threads
    )
    state.start, state.step = record.start, record.step
    state.scalars = {name: record.scalars.get(name, first) for name, first in state.scalars.items()}
    if record.in_modes:
        read_modes(path, record, "modes", state.space, state.u)
        state.convert_from(record.variables)
    else:
        state.fill([read_block(path, name, grid) for name in record.names])
    return state


def read_modes(path: Path, record: Record, group: str, space: GridSpace, field: Field) -> None:
    """Fill u, or a field of a `Memory`, from its HDF5 group."""
    comm, names = space.grid.comm, record.datasets_of(group)
    for name, tiles in zip(names, field.data.swapaxes(0, 1), strict=True):
        with together(comm), opened(path) as file:
            stored = file["restart/checksums"][record.datasets.index(name)]
            mine = _share_of_checksum(file[name], comm.rank, comm.size)
            modes.fill(space.layout, tiles, file[name], record.shape)
        _check_checksum(path, name, comm.allreduce(mine), stored)


def read_memories(
    path: Path, record: Record, arrays: dict[str, Reals], space: GridSpace
) -> dict[str, Saved]:
    """The saved memories of the solver's parts, with their arrays and fields put back in."""
    memories = {key: dict(saved) for key, saved in record.memories.items()}
    for name, array in arrays.items():
        memories[record.arrays[name][0]][name] = array
    for name, (key, parts) in record.fields.items():
        memories[key][name] = field = space.field(parts)
        read_modes(path, record, name, space, field)
    return memories
