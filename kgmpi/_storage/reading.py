"""Reads state files back, on any number of ranks, and checks that they are whole."""

from __future__ import annotations

import math
import os
import zlib
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .._equations.klein_gordon import KleinGordon
from .._fft.layout import share
from .._fields.grid import Grid, axis_points, block_of
from .._fields.resample import resample
from .._support.arrays import Reals
from .._support.errors import InputError
from .._support.parallel import on_root, together, world
from . import modes
from .checksum import MODULUS, checksum
from .record import DATASETS, DamagedError, Record, opened, read_record

if TYPE_CHECKING:
    import h5py
    from mpi4py.MPI import Intracomm

    from .._stepping.simulation import Simulation

_SLAB_BYTES = 2**26


def _compare(path: Path, name: str, found: int, stored: int) -> None:
    if found % MODULUS != int(stored):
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


def _share_of_checksum(dataset: h5py.Dataset, part: int, parts: int) -> int:
    """Reads one of so many shares of a dataset, a slab at a time."""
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
            _compare(path, name, _share_of_checksum(file[name], 0, 1), stored)
    return record


def read_block(path: Path, name: str, grid: Grid) -> NDArray[Any]:
    """This rank's block of checked values, interpolated if the grid has another shape."""
    with together(grid.comm), opened(path) as file:
        shape, stored = file[name].shape, file["restart/checksums"][DATASETS.index(name)]
        where = block_of(grid, shape)
        block = file[name][where]
        mine = checksum(block, [part.start for part in where], shape)
    _compare(path, name, grid.comm.allreduce(mine), stored)
    return resample(block.astype(np.result_type(block, float), copy=False), shape, grid)


def _read_modes(path: Path, record: Record, simulation: Simulation) -> None:
    """Replace the simulation's state by a checkpoint's."""
    from .._schemes import SCHEMES

    comm, space, u = simulation.grid.comm, simulation._space, simulation._u.data
    spectra = simulation._spectra()  # a gauge is left out unless both sides have one
    for number, name in enumerate(record.datasets[: len(spectra)]):
        with together(comm), opened(path) as file:
            stored = file["restart/checksums"][number]
            mine = _share_of_checksum(file[name], comm.rank, comm.size)
            modes.fill(space.layout, spectra[number], file[name], record.shape)
        _compare(path, name, comm.allreduce(mine), stored)
    if SCHEMES[record.scheme].limit != simulation._kind.limit:  # their u have different B
        ratio = 1 / (simulation._inverse_B * SCHEMES[record.scheme].smoothing(record.c, space.k2))
        for tile, index in zip(u, space.modes.index, strict=True):
            tile[record.components :] *= ratio[index]


def restore(
    path: Path,
    grid: Grid,
    *,
    scheme: str | None = None,
    dt: Fraction | None = None,
    threads: int = 1,
    gauged: bool = False,
) -> Simulation:
    """The simulation that wrote the file, with another scheme or step if one is given.

    With `gauged`, it is a trial that carries its error along.
    """
    from .._stepping.simulation import Simulation
    from .._stepping.tolerance.gauge import Gauged

    record, tableau = on_root(grid.comm, lambda: read_small_parts(path))
    placeholder = 1j if record.components == 2 else 0.0
    simulation = Simulation(
        KleinGordon(record.c, record.coupling),
        grid,
        *(placeholder if record.in_modes else read_block(path, name, grid) for name in DATASETS),
        dt=dt or record.dt,
        scheme=scheme or record.scheme,
        time=record.time,
        dealias=record.dealias,
        threads=threads,
    )
    if gauged:
        simulation._use(Gauged)
    if len(tableau) and (simulation.scheme, simulation._dt) == (record.scheme, record.dt):
        stepper = simulation._prepare(record.dt, tableau)
        if isinstance(stepper, Gauged):
            stepper.has_error = record.gauged
            stepper.amplifier = record.notes.get("amplifier", stepper.amplifier)
    if record.in_modes:
        _read_modes(path, record, simulation)
    simulation._step = record.step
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
