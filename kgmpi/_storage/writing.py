"""Writes a simulation's state as one ordinary HDF5 file, from all ranks, atomically."""

from __future__ import annotations

import math
import os
import platform
import zlib
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import tomli_w
from mpi4py import MPI
from numpy.typing import NDArray

from .._fields.grid import axis_points
from .._stepping.simulation import Simulation
from .._stepping.tolerance.gauge import Gauged
from .._support.arguments import instance
from .._support.arrays import Reals
from .._support.errors import KgmpiError
from .._support.parallel import agreed, on_root, split, together
from .._support.versions import versions
from . import modes
from .atomic import commit, partial_beside, reserve, writing
from .checksum import MODULUS, checksum
from .record import FORMAT_VERSION, Record
from .writers import Place, open_writer, writer_name

# The HDF5 1.8 format checksums its own metadata, and every reader opens it.
_FORMAT = {"libver": ("v108", "v108"), "locking": False}


def save(simulation: Simulation, path: str | os.PathLike[str]) -> None:
    """Write the state to an HDF5 file, replacing it atomically. Collective."""
    equation, grid = (
        instance(simulation, "The first argument", Simulation).equation,
        simulation.grid,
    )
    document = {
        "equation": {"c": equation.c, "coupling": equation.coupling},
        "grid": {"shape": grid.shape, "domain": grid.domain, "dealias": simulation._dealias},
        "time": {"scheme": simulation.scheme, "dt": simulation.dt},
    }
    write_state(Path(path), simulation, tomli_w.dumps(document))


def write_state(
    path: Path,
    simulation: Simulation,
    config: str,
    notes: dict[str, Any] | None = None,
    *,
    stride: int = 1,
    single: bool = False,
    in_modes: bool = False,
) -> None:
    grid, equation, scheme = simulation.grid, simulation.equation, simulation._scheme
    in_use = scheme is not None and scheme.dt == simulation._dt
    tableau = scheme.memo if scheme and in_use and scheme.memo is not None else np.zeros(0)
    record = Record(
        config=config,
        c=equation.c,
        coupling=list(equation.coupling),
        shape=list(grid.shape),
        domain=[list(bounds) for bounds in grid.domain],
        dealias=simulation._dealias,
        scheme=simulation.scheme,
        time=simulation._time,
        dt=simulation._dt,
        step=simulation.step,
        stride=stride,
        components=simulation._space.components,
        in_modes=in_modes,
        versions=versions() | {"platform": platform.platform(), "writer": writer_name()},
        tableau_crc=zlib.crc32(tableau.tobytes()),
        notes=notes or {},
        gauged=in_modes and isinstance(scheme, Gauged),
    )
    kinds = ("f4", "c8") if single else ("f8", "c16")
    dtype = np.dtype("c16" if in_modes else kinds[record.components - 1])
    comm = split(grid.comm, "files", 0) if grid.comm.size > 1 else grid.comm
    partial = on_root(comm, lambda: partial_beside(path.absolute()))
    try:
        with writing(path):
            offsets = on_root(comm, lambda: _lay_out(partial, record, dtype, tableau))
            sums = _write_blocks(partial, simulation, comm, record, offsets, dtype)
            on_root(comm, lambda: _seal(partial, path, offsets["restart/checksums"], sums))
    except (MPI.Exception, RuntimeError) as error:
        if not agreed(error):
            raise
        raise KgmpiError(
            f"Cannot write {path}: {error}. Check the disk's space and quota."
        ) from None
    finally:
        if comm.rank == 0:
            with suppress(OSError):
                partial.unlink()


def _stored_shape(record: Record) -> tuple[int, ...]:
    if record.in_modes:
        return modes.stored_shape(record.shape)
    return tuple(math.ceil(n / record.stride) for n in record.shape)


def _lay_out(path: Path, record: Record, dtype: np.dtype[Any], tableau: Reals) -> dict[str, int]:
    """Create the file with everything but the fields and their checksums. Returns offsets."""
    axes = zip(record.shape, record.domain, strict=True)
    points = [axis_points(n, (low, high))[:: record.stride] for n, (low, high) in axes]
    shape, encoded = _stored_shape(record), record.encoded()
    small = 3 * len(encoded) + tableau.nbytes + 8 * sum(record.shape) + 2**15
    reserve(path, len(record.datasets) * math.prod(shape) * dtype.itemsize + small)
    plist = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    plist.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
    plist.set_fill_time(h5py.h5d.FILL_TIME_NEVER)
    with h5py.File(
        path, "w", alignment_threshold=2**20, alignment_interval=4096, **_FORMAT
    ) as file:
        file.attrs.update(format_version=FORMAT_VERSION, time=float(record.time), step=record.step)
        file.attrs.update(config=record.config, c=record.c, scheme=record.scheme)
        file.attrs["versions"] = ", ".join(f"{name} {v}" for name, v in record.versions.items())
        for name in ("error_estimate", "grid_error_estimate"):
            if name in record.notes:
                file.attrs[name] = record.notes[name]
        file["restart/record"] = np.frombuffer(encoded, np.uint8)
        file["restart/tableau"] = tableau
        file["restart/checksums"] = np.zeros(len(record.datasets), "<u8")
        for axis, values in zip("xyz", points, strict=False):
            file.create_dataset(axis, data=values).make_scale(axis)
        for name in record.datasets:
            dataset = file.create_dataset(name, shape, dtype, dcpl=plist)
            for dimension, axis in zip(
                dataset.dims, "" if record.in_modes else "xyz", strict=False
            ):
                dimension.attach_scale(file[axis])
        offsets = {
            name: file[name].id.get_offset() for name in (*record.datasets, "restart/checksums")
        }
    reserve(path, path.stat().st_size)
    return offsets


def _blocks(
    simulation: Simulation, record: Record, number: int
) -> Iterable[tuple[tuple[int, ...], NDArray[Any]]]:
    """This rank's blocks of one of the record's datasets, with their corners. Collective."""
    if record.in_modes:
        return modes.blocks(simulation._space.layout, simulation._spectra()[number])
    parts, stride = simulation.grid.local_slices, record.stride
    corner = tuple(math.ceil(part.start / stride) for part in parts)
    kept = tuple(slice(-part.start % stride, None, stride) for part in parts)
    block = getattr(simulation, record.datasets[number])[kept]
    return [(corner, block)] if block.size else []


def _write_blocks(
    path: Path,
    simulation: Simulation,
    comm: MPI.Intracomm,
    record: Record,
    offsets: dict[str, int],
    dtype: np.dtype[Any],
) -> list[int]:
    """Returns the checksums."""

    def write_one(number: int, name: str) -> int:
        blocks, share = _blocks(simulation, record, number), 0
        with together(comm), np.errstate(over="ignore"):
            for corner, values in blocks:
                block = np.ascontiguousarray(values, dtype)
                write(Place(name, offsets[name], shape, corner), block)
                share += checksum(block, corner, shape)
            _start_flushing(path)
        return comm.allreduce(share) % MODULUS

    shape = _stored_shape(record)
    with open_writer(path, comm, record.datasets) as write:
        return [write_one(number, name) for number, name in enumerate(record.datasets)]


def _start_flushing(path: Path) -> None:
    """Let the disk work on one field while the next is made."""
    if hasattr(os, "posix_fadvise"):
        with path.open("rb") as file:
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def _seal(partial: Path, path: Path, offset: int, sums: list[int]) -> None:
    with partial.open("r+b") as file:
        file.seek(offset)
        file.write(np.array(sums, "<u8").tobytes())
    commit(partial, path)
