"""Ways for all ranks to write their blocks into datasets that rank 0 has laid out.

The datasets are contiguous and already allocated, so no rank changes metadata, and every writer
gives the same bytes. Writes are independent, so an empty block cannot hang the others.
"""

from __future__ import annotations

import errno
import math
import os
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, chdir, contextmanager, nullcontext
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import h5py
import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from .._support.errors import InputError
from .._support.parallel import together

_MOST_BYTES = 2**30  # MPI counts are 32-bit


class Place(NamedTuple):
    """A dataset, and the corner at which a block goes."""

    name: str
    offset: int
    shape: tuple[int, ...]
    corner: tuple[int, ...]


class Write(Protocol):
    def __call__(self, place: Place, block: NDArray[Any], /) -> None: ...


def _runs(place: Place, block: NDArray[Any]) -> Iterator[tuple[int, NDArray[np.uint8]]]:
    """The block as (offset in the file, bytes), in contiguous runs."""
    first = place.offset + int(np.ravel_multi_index(place.corner, place.shape)) * block.itemsize
    plane = math.prod(place.shape[1:]) * block.itemsize
    rows = 1 if block.shape[1:] == place.shape[1:] else len(block)
    for row, data in enumerate(block.reshape(rows, -1).view(np.uint8)):
        for start in range(0, len(data), _MOST_BYTES):
            yield first + row * plane + start, data[start : start + _MOST_BYTES]


@contextmanager
def _serial_writer(path: Path, _comm: MPI.Intracomm, _names: Sequence[str]) -> Iterator[Write]:
    def write(place: Place, block: NDArray[Any]) -> None:
        for offset, data in _runs(place, block):
            file.seek(offset)
            file.write(data.data)

    with path.open("r+b") as file:
        yield write


@contextmanager
def _mpi_io_writer(path: Path, comm: MPI.Intracomm, _names: Sequence[str]) -> Iterator[Write]:
    def write(place: Place, block: NDArray[Any]) -> None:
        status = MPI.Status()
        for offset, data in _runs(place, block):
            file.Write_at(offset, data, status)
            if status.Get_count(MPI.BYTE) != len(data):
                raise OSError(errno.ENOSPC, "short write")

    file = MPI.File.Open(comm, str(path), MPI.MODE_WRONLY)
    try:
        yield write
        with together(comm):
            file.Sync()
    finally:
        file.Close()


@contextmanager
def _hdf5_writer(path: Path, comm: MPI.Intracomm, names: Sequence[str]) -> Iterator[Write]:
    def write(place: Place, block: NDArray[Any]) -> None:
        rows = max(1, _MOST_BYTES // block[0].nbytes)
        for start in range(0, len(block), rows):
            part, corner = block[start : start + rows], (place.corner[0] + start, *place.corner[1:])
            where = tuple(slice(at, at + n) for at, n in zip(corner, part.shape, strict=True))
            datasets[place.name][where] = part

    with h5py.File(path, "r+", driver="mpio", comm=comm, libver=("v108", "v108")) as file:
        datasets = {name: file[name] for name in names}  # opening one is collective
        yield write
        with together(comm):
            file.flush()


def writer_name() -> str:
    """h5py's mpio driver where it has one, else MPI-IO. KGMPI_WRITER overrides."""
    parallel = h5py.get_config().mpi
    name = os.environ.get("KGMPI_WRITER") or ("mpio" if parallel else "mpi-io")
    if name != "mpi-io" and not (name == "mpio" and parallel):
        raise InputError(
            f"KGMPI_WRITER is '{name}'. Unset it, or use mpi-io, or mpio with a parallel h5py."
        )
    return name


@contextmanager
def open_writer(path: Path, comm: MPI.Intracomm, names: Sequence[str]) -> Iterator[Write]:
    """Collective. The communicator must be a plain one: Cartesian ones have corrupted files."""
    writer = (
        _serial_writer
        if comm.size == 1
        else _hdf5_writer
        if writer_name() == "mpio"
        else _mpi_io_writer
    )
    working_directory: AbstractContextManager[object] = nullcontext()
    # MPI-IO reads a colon as the name of a file system, and Open MPI overflows on long paths.
    if comm.size > 1 and (":" in str(path) or len(os.fsencode(path)) > 200):
        working_directory, path = chdir(path.parent), Path(path.name)
    with working_directory, writer(path, comm, names) as write:
        yield write
