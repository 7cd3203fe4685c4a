"""Fetches what will be transformed next from memory, a little with each butterfly.

The processor cannot foresee jumps between rows, and a burst of requests would stall it. Spread over
the arithmetic of the piece before, the wait for memory costs nearly nothing.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._jit.compiler import inline, prefetch_address
from .._jit.programs import Step, step_kernel
from .._support.arrays import Offsets, Reals

# A cursor holds these, and then the offset in bytes of each pair of cache lines in a piece.
_START, _NEXT, _RATE, _OFFSETS = range(4)
_LINE = 64


@inline
def fetch_some(cursor: Offsets) -> None:
    start, first = cursor[_START], cursor[_NEXT]
    cursor[_NEXT] = stop = min(first + cursor[_RATE], len(cursor))
    for n in range(np.uintp(first), np.uintp(stop)):
        prefetch_address(start + cursor[n])
        prefetch_address(start + cursor[n] + _LINE)


@step_kernel
def _aim(piece: int, cursor: Offsets, start: int, stride: int, rate: int) -> None:
    cursor[_START], cursor[_NEXT], cursor[_RATE] = start + piece * stride, _OFFSETS, rate


class Lookahead:
    """A piece of the array is `rows` at flat offsets, each so long. The next lies `stride` on."""

    def __init__(self, array: Reals, rows: NDArray[Any], length: int, stride: int) -> None:
        self._array, self._stride = array, stride
        pairs = rows.reshape(-1, 1) * array.itemsize + range(0, length * array.itemsize, 2 * _LINE)
        self.cursor = np.concatenate([np.zeros(_OFFSETS, np.intp), pairs.ravel()])

    def aim(self, offset: int, pieces_on: int, butterflies: int) -> Step:
        """The step after which so many butterflies fetch a piece. Any address is safe to fetch."""
        size, rate = self._array.itemsize, math.ceil((len(self.cursor) - _OFFSETS) / butterflies)
        start = self._array.ctypes.data + (offset + pieces_on * self._stride) * size
        return _aim(self.cursor, start, self._stride * size, rate)
