"""Prefetches the data that will be transformed next, a little with each butterfly.

The processor cannot foresee jumps between rows, and a burst of requests would stall it. Spread over
the arithmetic of the previous piece, the wait for memory costs nearly nothing.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._jit.compiler import inline, prefetch_address
from .._jit.programs import Step, step_kernel
from .._support.arrays import Offsets, Reals

# A cursor is an array of the piece's address, the index of the next offset, the offsets to take per
# butterfly, and then the byte offset of each pair of cache lines in a piece.
_START, _NEXT, _RATE, _OFFSETS = range(4)
_CACHE_LINE = 64


@inline
def prefetch_next(cursor: Offsets) -> None:
    start, first = cursor[_START], cursor[_NEXT]
    cursor[_NEXT] = stop = min(first + cursor[_RATE], len(cursor))
    for n in range(np.uintp(first), np.uintp(stop)):
        prefetch_address(start + cursor[n])
        prefetch_address(start + cursor[n] + _CACHE_LINE)


@step_kernel
def _reset_cursor(piece: int, cursor: Offsets, start: int, stride: int, rate: int) -> None:
    cursor[_START], cursor[_NEXT], cursor[_RATE] = start + piece * stride, _OFFSETS, rate


class Lookahead:
    """Prefetches an array piece by piece.

    A piece consists of rows of `length` elements, which start at the flat offsets `rows`.
    Consecutive pieces lie `stride` elements apart.
    """

    def __init__(self, array: Reals, rows: NDArray[Any], length: int, stride: int) -> None:
        self._array, self._stride = array, stride
        pairs = rows.reshape(-1, 1) * array.itemsize + range(
            0, length * array.itemsize, 2 * _CACHE_LINE
        )
        self.cursor = np.concatenate([np.zeros(_OFFSETS, np.intp), pairs.ravel()])

    def schedule(self, offset: int, pieces_ahead: int, butterflies: int) -> Step:
        """The step that spreads the prefetch of a piece over the next `butterflies` butterflies.

        The piece may lie beyond the array, since any address is safe to prefetch.
        """
        size, rate = self._array.itemsize, math.ceil((len(self.cursor) - _OFFSETS) / butterflies)
        start = self._array.ctypes.data + (offset + pieces_ahead * self._stride) * size
        return _reset_cursor(self.cursor, start, self._stride * size, rate)
