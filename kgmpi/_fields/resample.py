"""Fourier interpolation from one resolution to another, with no rank holding a whole field."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .._fft.layout import share
from .._support.parallel import across
from .grid import Grid

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

_MOST_VALUES = 2**26  # in a message: MPI's counts are 32-bit


def _redistribute(
    block: NDArray[Any], comm: Intracomm, whole: int, size: int, divided: int
) -> NDArray[Any]:
    """Gather axis `whole`, of `size` points, and divide another. Blocks may be empty."""
    if comm.size == 1:
        return block
    sent = np.array_split(block, comm.size, axis=divided)
    shapes = [list(sent[comm.rank].shape) for _ in sent]
    for peer, shape in enumerate(shapes):
        shape[whole] = len(share(size, comm.size, peer))
    received = [np.empty(shape, block.dtype) for shape in shapes]
    for shift in range(comm.size):
        target, source = (comm.rank + shift) % comm.size, (comm.rank - shift) % comm.size
        out, into = np.ascontiguousarray(sent[target]).ravel(), received[source].reshape(-1)
        requests = [comm.Irecv(piece, source) for piece in _pieces(into)]
        requests += [comm.Isend(piece, target) for piece in _pieces(out)]
        for request in requests:
            request.Wait()
    return np.concatenate(received, axis=whole)


def _pieces(values: NDArray[Any]) -> list[NDArray[Any]]:
    return [values[start : start + _MOST_VALUES] for start in range(0, len(values), _MOST_VALUES)]


def _resample_axis(block: NDArray[Any], axis: int, size: int) -> NDArray[Any]:
    import scipy.signal

    if block.size == 0:
        return np.empty((*block.shape[:axis], size, *block.shape[axis + 1 :]), block.dtype)
    return block if block.shape[axis] == size else scipy.signal.resample(block, size, axis=axis)


def resample(block: NDArray[Any], shape: Sequence[int], grid: Grid) -> NDArray[Any]:
    """Interpolate a field to this rank's block of the grid. `block` is `block_of(grid, shape)`."""
    if tuple(shape) == grid.shape:
        return block
    if len(shape) == 1:
        return _resample_axis(block, 0, grid.local_shape[0])
    last = len(shape) - 1
    block = _resample_axis(block, last, grid.shape[last])
    for axis in range(last):
        comm = across(grid.comm, grid.processes, axis)
        block = _resample_axis(
            _redistribute(block, comm, axis, shape[axis], last), axis, grid.shape[axis]
        )
        block = _redistribute(block, comm, last, grid.shape[last], axis)
    return block
