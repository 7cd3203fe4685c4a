"""Reads state files back, on any number of ranks, and checks that they are whole."""

from __future__ import annotations

import math
import os
import zlib
from collections.abc import Sequence
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .._equation import KleinGordon
from .._errors import InputError
from .._parallel import on_root, together, world
from .._spectral.grid import Grid, axis_points, block_of
from .._spectral.kernels import Reals
from .._spectral.resample import resample
from .checksum import MODULUS, checksum
from .record import DATASETS, DamagedError, Record, opened, read_record

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

    from .._simulation import Simulation

_SLAB_BYTES = 2**26


def _compare(path: Path, name: str, found: int, stored: Sequence[int]) -> None:
    if found % MODULUS != int(stored[DATASETS.index(name)]):
        raise DamagedError(path, f"/{name} fails its checksum")


def read_small_parts(path: Path) -> tuple[Record, Reals]:
    """The record and the tableau, checked together with the coordinates."""
    record = read_record(path)
    with opened(path) as file:
        tableau = np.asarray(file["restart/tableau"])
        if zlib.crc32(tableau.tobytes()) != record.tableau_crc:
            raise DamagedError(path, "its tableau fails its checksum")
        for axis, n, (low, high) in zip("xyz", record.shape, record.domain, strict=False):
            if not np.array_equal(file[axis], axis_points(n, (low, high))[:: record.stride]):
                raise DamagedError(path, f"/{axis} does not hold the grid's points")
    return record, tableau


def verify(path: Path) -> Record:
    """Check a whole file in one process, a slab at a time. Needs no MPI."""
    record, _ = read_small_parts(path)
    with opened(path) as file:
        for name in DATASETS:
            dataset, total = file[name], 0
            rows = max(1, _SLAB_BYTES // (math.prod(dataset.shape[1:]) * dataset.dtype.itemsize))
            for start in range(0, len(dataset), rows):
                corner = (start, *[0] * (dataset.ndim - 1))
                total += checksum(dataset[start : start + rows], corner, dataset.shape)
            _compare(path, name, total, file["restart/checksums"])
    return record


def read_block(path: Path, name: str, grid: Grid) -> NDArray[Any]:
    """This rank's block of a checked dataset, interpolated if the grid has another shape."""
    with together(grid.comm), opened(path) as file:
        shape, stored = file[name].shape, file["restart/checksums"][:]
        where = block_of(grid, shape)
        block = file[name][where]
        share = checksum(block, [part.start for part in where], shape)
    _compare(path, name, grid.comm.allreduce(share), stored)
    return resample(block.astype(np.result_type(block, float), copy=False), shape, grid)


def restore(
    path: Path,
    grid: Grid,
    *,
    scheme: str | None = None,
    dt: Fraction | None = None,
    threads: int = 1,
) -> Simulation:
    """The simulation that wrote the file, with another scheme or step if one is given."""
    from .._simulation import Simulation

    record, tableau = on_root(grid.comm, lambda: read_small_parts(path))
    simulation = Simulation(
        KleinGordon(record.c, record.coupling),
        grid,
        *(read_block(path, name, grid) for name in DATASETS),
        dt=dt or record.dt,
        scheme=scheme or record.scheme,
        time=record.time,
        dealias=record.dealias,
        threads=threads,
    )
    simulation._step = record.step
    if len(tableau) and (simulation.scheme, simulation._dt) == (record.scheme, record.dt):
        simulation._prepare(record.dt, tableau)
    return simulation


def load(
    path: str | os.PathLike[str], *, comm: Intracomm | None = None, threads: int = 1
) -> Simulation:
    """The simulation stored by `save`, or in a checkpoint, snapshot or final.h5. Collective."""
    comm = world() if comm is None else comm
    record = on_root(comm, lambda: read_record(Path(path)))
    if record.stride > 1:
        raise InputError(
            f"{path} holds only one point in {record.stride} along each axis. Load a checkpoint, "
            "or start anew from it with StoredField."
        )
    return restore(Path(path), Grid(record.shape, record.domain, comm=comm), threads=threads)
