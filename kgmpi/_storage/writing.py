"""Writes a state as one ordinary HDF5 file, from all ranks, atomically."""

from __future__ import annotations

import functools
import math
import os
import platform
import zlib
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import h5py
import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from .._equations.klein_gordon import arguments_of
from .._equations.state import State
from .._fields.algebra import Field
from .._fields.grid import axis_points
from .._support.arrays import Reals
from .._support.errors import KgmpiError
from .._support.memory import Saved
from .._support.parallel import on_root, raised_on_all_ranks, split, together
from .._support.versions import versions
from . import modes
from .atomic import commit, partial_beside, reserve, writing
from .checksum import MODULUS, checksum
from .record import FORMAT_VERSION, Record
from .writers import Place, open_writer, writer_name

T = TypeVar("T")
_Blocks = Iterable[tuple[tuple[int, ...], NDArray[Any]]]

# The HDF5 1.8 format checksums its own metadata, and every reader opens it.
_FORMAT = {"libver": ("v108", "v108"), "locking": False}


class Labels(NamedTuple):
    """What a file says of the run that its state belongs to."""

    config: str
    scheme: str
    dt: Fraction
    options: dict[str, Any]
    notes: dict[str, Any]
    job_memories: dict[str, Saved]


def write_state(
    path: Path,
    state: State,
    labels: Labels,
    memories: Mapping[str, Saved],
    *,
    stride: int = 1,
    single: bool = False,
    in_modes: bool = False,
) -> None:
    """Collective. Write a state as values at the points, or for a checkpoint `in_modes`.

    A file in single precision or with a stride omits the fields of the memories, such as a scheme's
    history.
    """
    grid, is_exact = state.grid, stride == 1 and not single
    arrays, fields = _of_type(memories, np.ndarray), _of_type(memories, Field) if is_exact else {}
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
        widths=list(state.space.components_per_field),
        scalars=dict(state.scalars),
        in_modes=in_modes,
        versions=versions() | {"platform": platform.platform(), "writer": writer_name()},
        variables=state.equation.variables,
        memories={
            key: {name: x for name, x in saved.items() if not isinstance(x, np.ndarray | Field)}
            for key, saved in memories.items()
        },
        arrays={name: (key, zlib.crc32(x.tobytes())) for name, (key, x) in arrays.items()},
        fields={name: (key, field.parts) for name, (key, field) in fields.items()},
    )
    kinds = ("f4", "c8") if single else ("f8", "c16")
    value_kinds = [] if in_modes else [kinds[width - 1] for width in 2 * record.widths]
    dtypes = list(map(np.dtype, value_kinds + ["c16"] * (len(record.datasets) - len(value_kinds))))
    comm = split(grid.comm, "files", 0) if grid.comm.size > 1 else grid.comm
    spectra = [state.u] * in_modes + [field for _, field in fields.values()]
    blocks_of = functools.partial(_blocks, state, spectra, record)
    small = {name: array for name, (_, array) in arrays.items()}
    partial = on_root(comm, lambda: partial_beside(path.absolute()))
    try:
        with writing(path):
            offsets = on_root(comm, lambda: _lay_out(partial, record, dtypes, small))
            sums = _write_blocks(partial, blocks_of, comm, record, offsets, dtypes)
            on_root(
                comm,
                lambda: _commit_with_checksums(partial, path, offsets["restart/checksums"], sums),
            )
    except (MPI.Exception, RuntimeError) as error:
        if not raised_on_all_ranks(error):
            raise
        raise KgmpiError(
            f"Cannot write {path}: {error}. Check the disk's space and quota."
        ) from None
    finally:
        if comm.rank == 0:
            with suppress(OSError):
                partial.unlink()


def _of_type(memories: Mapping[str, Saved], kind: type[T]) -> dict[str, tuple[str, T]]:
    """The saved values of one type, as {name: (key of their memory, value)}."""
    return {
        name: (key, value)
        for key, saved in memories.items()
        for name, value in saved.items()
        if isinstance(value, kind)
    }


def _stored_shape(record: Record, dataset: str) -> tuple[int, ...]:
    if dataset not in record.names:
        return modes.stored_shape(record.shape)
    return tuple(math.ceil(n / record.stride) for n in record.shape)


def _lay_out(
    path: Path, record: Record, dtypes: list[np.dtype[Any]], arrays: dict[str, Reals]
) -> dict[str, int]:
    """Create the file with everything but the fields and their checksums. Returns offsets."""
    axes = zip(record.shape, record.domain, strict=True)
    points = [axis_points(n, (low, high))[:: record.stride] for n, (low, high) in axes]
    shapes, encoded = [_stored_shape(record, name) for name in record.datasets], record.encoded()
    small = 3 * len(encoded) + sum(x.nbytes for x in arrays.values()) + 8 * sum(record.shape)
    large = sum(math.prod(each) * kind.itemsize for each, kind in zip(shapes, dtypes, strict=True))
    reserve(path, large + small + 2**15)
    plist = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    plist.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
    plist.set_fill_time(h5py.h5d.FILL_TIME_NEVER)
    with h5py.File(
        path, "w", alignment_threshold=2**20, alignment_interval=4096, **_FORMAT
    ) as file:
        file.attrs.update(format_version=FORMAT_VERSION, time=float(record.time), step=record.step)
        file.attrs.update(config=record.config, c=record.c, scheme=record.scheme)
        file.attrs["versions"] = ", ".join(f"{name} {v}" for name, v in record.versions.items())
        file.attrs.update(record.notes)
        file["restart/record"] = np.frombuffer(encoded, np.uint8)
        for name, array in arrays.items():
            file[f"restart/{name}"] = array
        file["restart/checksums"] = np.zeros(len(record.datasets), "<u8")
        for axis, values in zip("xyz", points, strict=False):
            file.create_dataset(axis, data=values).make_scale(axis)
        for name, shape, dtype in zip(record.datasets, shapes, dtypes, strict=True):
            dataset = file.create_dataset(name, shape, dtype, dcpl=plist)
            for dimension, axis in zip(
                dataset.dims, "xyz" if name in record.names else "", strict=False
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


def _blocks(state: State, spectra: list[Field], record: Record, number: int) -> _Blocks:
    """This rank's blocks of one of the record's datasets, with their corners. Collective."""
    if record.datasets[number] not in record.names:  # datasets of modes come last
        real_fields = [tiles for field in spectra for tiles in field.data.swapaxes(0, 1)]
        return modes.blocks(state.space.layout, real_fields[number - len(record.datasets)])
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
    """Write this rank's blocks of all datasets, and return the checksums. Collective."""

    def write_one(number: int, name: str) -> int:
        blocks, shape, share = blocks_of(number), _stored_shape(record, name), 0
        with together(comm), np.errstate(over="ignore"):
            for corner, values in blocks:
                block = np.ascontiguousarray(values, dtypes[number])
                write(Place(name, offsets[name], shape, corner), block)
                share += checksum(block, corner, shape)
            _start_flushing(path)
        return comm.allreduce(share) % MODULUS

    with open_writer(path, comm, record.datasets) as write:
        return [write_one(number, name) for number, name in enumerate(record.datasets)]


def _start_flushing(path: Path) -> None:
    """Let the disk work on one field while the next is made."""
    if hasattr(os, "posix_fadvise"):
        with path.open("rb") as file:
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def _commit_with_checksums(partial: Path, path: Path, offset: int, sums: list[int]) -> None:
    with partial.open("r+b") as file:
        file.seek(offset)
        file.write(np.array(sums, "<u8").tobytes())
    commit(partial, path)
