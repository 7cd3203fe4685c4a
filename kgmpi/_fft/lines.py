"""kgmpi's own complex FFT, of as many neighbouring lines at once as fill a vector.

It uses decimation in frequency, in a few passes of large radices. The first pass reads the source
and the last pass writes the target, each through a table of offsets. These tables also undo the
digit reversal, pad and truncate, and turn the transform into its inverse.
"""

from __future__ import annotations

import functools
import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._jit import vectors
from .._jit.programs import Call, joined
from .butterflies import pass_kernel
from .fftw import zeros
from .lookahead import Lookahead

_RADICES = (16, 15, 12, 10, 9, 8, 6, 5, 4, 3, 2)


class Lines(NamedTuple):
    """Lines in a real array. Point j of bundle b is the vector at flat[starts[b] + points[j]]."""

    array: NDArray[Any]
    starts: ArrayLike
    points: ArrayLike


def lanes_for(dtype: np.dtype[Any]) -> int:
    """The number of reals in a vector. A bundle has half as many lines, which are complex."""
    return vectors.register_bytes() // dtype.itemsize


@functools.cache
def radices(size: int) -> tuple[int, ...]:
    """Factor a size into the fewest radices, and choose those that are closest to equal."""
    if size <= _RADICES[0]:
        return (size,)
    choices = ((radix, *radices(size // radix)) for radix in _RADICES if size % radix == 0)
    return tuple(sorted(min(choices, key=lambda found: (len(found), sum(found)))))


class LineTransform:
    """An unnormalised FFT of a size with no prime factor above 5. It is not thread-safe."""

    def __init__(self, size: int, dtype: np.dtype[Any], ahead: Lookahead) -> None:
        self.lanes, self._size, self._lookahead = lanes_for(dtype), size, ahead
        self.butterflies = sum(size // radix for radix in radices(size))
        self._scratch = zeros((size * self.lanes,), dtype)
        self._passes, length = [], size
        for radix in radices(size):
            places = np.arange(size).reshape(-1, radix, length // radix).swapaxes(1, 2).ravel()
            k, j = np.divmod(places % length, length // radix)
            angles = -2 * math.pi / length * (j * k)
            c, s = np.cos(angles), np.sin(angles)
            self._passes.append((radix, places, np.column_stack([c, c, -s, s]).astype(dtype)))
            length //= radix
        # The mode that the last pass leaves at each position.
        self._modes = np.arange(size).reshape(radices(size)[::-1]).T.ravel()

    def __call__(self, source: Lines, target: Lines, backward: bool) -> Call:
        """The step that transforms one bundle, given its number. Source and target may coincide."""
        modes = -self._modes % self._size if backward else self._modes
        nowhere, calls = np.zeros(np.size(source.starts), np.intp), []
        for number, (radix, places, twiddles) in enumerate(self._passes):
            is_last = number == len(self._passes) - 1
            between = (self._scratch, nowhere, places * self.lanes)
            read = between if number else _in_order(source, places)
            written = _in_order(target, modes) if is_last else between
            one_pass = pass_kernel(radix, self.lanes, not is_last)
            calls.append(one_pass(*read, *written, twiddles, self._lookahead.cursor))
        return joined(calls)


def _in_order(lines: Lines, order: NDArray[np.intp]) -> tuple[NDArray[Any], ...]:
    starts, points = np.asarray(lines.starts, np.intp), np.asarray(lines.points, np.intp)
    return lines.array.reshape(-1), starts.ravel(), points[order]
