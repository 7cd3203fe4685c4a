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


def _turn(
    block: NDArray[Any], comm: Intracomm, whole: int, size: int, divided: int
) -> NDArray[Any]:
    """Gather axis `whole`, of `size` points, and divide another. Blocks may be empty."""
    if comm.size == 1:
        return block
    sent = np.array_split(block, comm.size, axis=divided)
    shapes = [list(sent[comm.rank].shape) for _ in sent]
    for peer, shape in enumerate(shapes):
        shape[whole] = len(share(size, comm.size, peer))
    counts = np.prod(shapes, axis=1)
    received = np.empty(counts.sum(), block.dtype)
    packed = np.concatenate([piece.ravel() for piece in sent])
    comm.Alltoallv([packed, [piece.size for piece in sent]], [received, counts.tolist()])
    pieces = zip(np.split(received, counts.cumsum()[:-1]), shapes, strict=True)
    return np.concatenate([piece.reshape(shape) for piece, shape in pieces], axis=whole)


def _along(block: NDArray[Any], axis: int, size: int) -> NDArray[Any]:
    import scipy.signal

    if block.size == 0:
        return np.empty((*block.shape[:axis], size, *block.shape[axis + 1 :]), block.dtype)
    return block if block.shape[axis] == size else scipy.signal.resample(block, size, axis=axis)


def resample(block: NDArray[Any], shape: Sequence[int], grid: Grid) -> NDArray[Any]:
    """The grid's block of a field of another shape, given as `block_of(grid, shape)`."""
    if tuple(shape) == grid.shape:
        return block
    if len(shape) == 1:
        return _along(block, 0, grid.local_shape[0])
    last = len(shape) - 1
    block = _along(block, last, grid.shape[last])
    for axis in range(last):
        comm = across(grid.comm, grid.processes, axis)
        block = _along(_turn(block, comm, axis, shape[axis], last), axis, grid.shape[axis])
        block = _turn(block, comm, last, grid.shape[last], axis)
    return block
