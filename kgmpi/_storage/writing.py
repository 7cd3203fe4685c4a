"""Writes a state as one ordinary HDF5 file, from all ranks, atomically."""

from __future__ import annotations

import functools
import math
import os
import platform
import zlib
from collections.abc import Callable, Iterable
from contextlib import suppress
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from .._equations.klein_gordon import arguments_of
from .._equations.state import State
from .._fields.grid import axis_points
from .._support.arrays import Reals
from .._support.errors import KgmpiError
from .._support.parallel import agreed, on_root, split, together
from .._support.versions import versions
from . import modes
from .atomic import commit, partial_beside, reserve, writing
from .carried import Carried
from .checksum import MODULUS, checksum
from .record import FORMAT_VERSION, Record
from .writers import Place, open_writer, writer_name

_Blocks = Iterable[tuple[tuple[int, ...], NDArray[Any]]]

# The HDF5 1.8 format checksums its own metadata, and every reader opens it.
_FORMAT = {"libver": ("v108", "v108"), "locking": False}


class Labels(NamedTuple):
    """What a file says of the run that its state belongs to."""

    config: str
    scheme: str
    dt: Fraction
    notes: dict[str, Any]
    stepping: dict[str, Any]


def write_state(
    path: Path,
    state: State,
    labels: Labels,
    carried: Carried,
    *,
    stride: int = 1,
    single: bool = False,
    in_modes: bool = False,
) -> None:
    """Collective. Only a checkpoint, which is `in_modes`, holds the carried fields and values."""
    grid, tableau = state.grid, carried.coefficients
    carried = carried if in_modes else Carried(tableau)
    record = Record(
        **labels._asdict(),
        equation=arguments_of(state.equation.statement),
        shape=list(grid.shape),
        domain=[list(bounds) for bounds in grid.domain],
        dealias=bool(state.space.dealias),
        start=state.start,
        time=state.time,
        step=state.step,
        stride=stride,
        widths=list(state.space.widths),
        scalars=dict(state.scalars),
        in_modes=in_modes,
        versions=versions() | {"platform": platform.platform(), "writer": writer_name()},
        tableau_crc=zlib.crc32(tableau.tobytes()),
        variables=state.equation.variables,
        carried_fields=list(carried.fields),
        carried_values=carried.values,
    )
    kinds = ("f4", "c8") if single else ("f8", "c16")
    of_values = [kinds[width - 1] for width in 2 * record.widths]
    dtypes = list(map(np.dtype, ["c16"] * len(record.datasets) if in_modes else of_values))
    comm = split(grid.comm, "files", 0) if grid.comm.size > 1 else grid.comm
    blocks_of = functools.partial(_blocks, state, carried, record)
    partial = on_root(comm, lambda: partial_beside(path.absolute()))
    try:
        with writing(path):
            offsets = on_root(comm, lambda: _lay_out(partial, record, dtypes, tableau))
            sums = _write_blocks(partial, blocks_of, comm, record, offsets, dtypes)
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


def _lay_out(
    path: Path, record: Record, dtypes: list[np.dtype[Any]], tableau: Reals
) -> dict[str, int]:
    """Create the file with everything but the fields and their checksums. Returns offsets."""
    axes = zip(record.shape, record.domain, strict=True)
    points = [axis_points(n, (low, high))[:: record.stride] for n, (low, high) in axes]
    shape, encoded = _stored_shape(record), record.encoded()
    small = 3 * len(encoded) + tableau.nbytes + 8 * sum(record.shape) + 2**15
    reserve(path, math.prod(shape) * sum(dtype.itemsize for dtype in dtypes) + small)
    plist = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    plist.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
    plist.set_fill_time(h5py.h5d.FILL_TIME_NEVER)
    with h5py.File(
        path, "w", alignment_threshold=2**20, alignment_interval=4096, **_FORMAT
    ) as file:
        file.attrs.update(format_version=FORMAT_VERSION, time=float(record.time), step=record.step)
        file.attrs.update(config=record.config, c=record.c, scheme=record.scheme)
        file.attrs["versions"] = ", ".join(f"{name} {v}" for name, v in record.versions.items())
        for name in ("error_estimate", "grid_error_estimate", "failure"):
            if name in record.notes:
                file.attrs[name] = record.notes[name]
        file["restart/record"] = np.frombuffer(encoded, np.uint8)
        file["restart/tableau"] = tableau
        file["restart/checksums"] = np.zeros(len(record.datasets), "<u8")
        for axis, values in zip("xyz", points, strict=False):
            file.create_dataset(axis, data=values).make_scale(axis)
        for name, dtype in zip(record.datasets, dtypes, strict=True):
            dataset = file.create_dataset(name, shape, dtype, dcpl=plist)
            for dimension, axis in zip(
                dataset.dims, "" if record.in_modes else "xyz", strict=False
            ):
                dimension.attach_scale(file[axis])
        if not record.in_modes and "time" not in record.names:  # a scalar coordinate, for xarray
            file["time"] = float(record.time)
            for name in record.names:
                file[name].attrs["coordinates"] = "time"
        offsets = {
            name: file[name].id.get_offset() for name in (*record.datasets, "restart/checksums")
        }
    reserve(path, path.stat().st_size)
    return offsets


def _blocks(state: State, carried: Carried, record: Record, number: int) -> _Blocks:
    """This rank's blocks of one of the record's datasets, with their corners. Collective."""
    if record.in_modes:
        fields = (state.u, *carried.fields.values())
        spectra = [tiles for field in fields for tiles in field.data.swapaxes(0, 1)]
        return modes.blocks(state.space.layout, spectra[number])
    parts, stride = state.grid.local_slices, record.stride
    corner = tuple(math.ceil(part.start / stride) for part in parts)
    kept = tuple(slice(-part.start % stride, None, stride) for part in parts)
    block = state.values(record.datasets[number])[kept]
    return [(corner, block)] if block.size else []


def _write_blocks(
    path: Path,
    blocks_of: Callable[[int], _Blocks],
    comm: MPI.Intracomm,
    record: Record,
    offsets: dict[str, int],
    dtypes: list[np.dtype[Any]],
) -> list[int]:
    """Returns the checksums."""

    def write_one(number: int, name: str) -> int:
        blocks, share = blocks_of(number), 0
        with together(comm), np.errstate(over="ignore"):
            for corner, values in blocks:
                block = np.ascontiguousarray(values, dtypes[number])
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
