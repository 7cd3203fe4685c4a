"""Compiled loops over one tile of modes or one block of points."""

import numba
import numpy as np
from numpy.typing import NDArray

from .compiler import kernel, prefetch, stack_doubles

Reals = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Indices = NDArray[np.uint32]

_STRIP = 256
_STACK = 4 * _STRIP
_ONE = np.uintp(1)  # unsigned indices need no test for wrapping around
_AHEAD = 8  # rows; the hardware does not foresee jumps from one row to the next


@kernel
def move_tile(tile: Reals, work: Reals, slot: int, start: int, store: bool) -> None:
    """Load tile[s, x, :] from work[slot + s, x, start:], or store it there."""
    slots, rows, width = tile.shape
    pitch = work.shape[2]
    for s in range(slots):
        for x in range(rows):
            ahead = ((slot + s) * rows + x + _AHEAD) * pitch + start
            for line in range(0, min(width, 128), 8):
                prefetch(work, ahead + line)
            if store:
                for j in range(np.uintp(width)):
                    work[slot + s, x, np.uintp(start) + j] = tile[s, x, j]
            else:
                for j in range(np.uintp(width)):
                    tile[s, x, j] = work[slot + s, x, np.uintp(start) + j]


@kernel
def move_planes(
    block: Reals,
    work: Reals,
    received: Reals,
    edges: Indices,
    own: int,
    at: tuple[int, ...],
    store: bool,
) -> None:
    """Load block[s, x, :] from its pieces, or store it there.

    The piece between edges[peer] and edges[peer + 1] lies in the work array for the rank's own
    columns, and otherwise in received[peer], in which the rank itself has no entry.
    """
    slot, x_in_work, x_in_round, planes = at
    for s in range(len(block)):
        for x in range(planes):
            for peer in range(len(edges) - 1):
                near = block[s, x, edges[peer] : edges[peer + 1]]
                if peer == own:
                    far = work[slot + s, x_in_work + x]
                else:
                    far = received[slot + s, peer - (peer > own), x_in_round + x]
                source, target = (near, far) if store else (far, near)
                for j in range(np.uintp(len(near))):
                    target[j] = source[j]


@kernel
def multiply(
    out: Complexes,
    source: Complexes,
    table: Complexes,
    index: Indices,
    components: int,
    sign: float,
    add: bool,
) -> None:
    """out = m (p + sign·iq), or out += it, where m = table[index] and source = (p, q).

    p and q are the spectra of two real fields, so the i here is not the i inside them. A source
    without q has sign 0, and an out without room for both parts takes the real one.
    """
    both, source_, out_ = len(out) > components, source.view(np.float64), out.view(np.float64)
    # Strips on the stack keep the table look-up and any overlap of out and source out of the
    # arithmetic, which then vectorises. Each entry serves both halves of a complex coefficient.
    strip = numba.carray(stack_doubles(_STACK), (4, _STRIP))
    last = np.uintp(len(index) - 1)
    for first in range(0, 2 * len(index), _STRIP):
        start, count = np.uintp(first), np.uintp(min(_STRIP, 2 * len(index) - first))
        for j in range(count >> _ONE):
            at = (start >> _ONE) + j
            prefetch(table, np.intp(index[min(at + np.uintp(_STRIP // 2), last)]))
            m = table[index[at]]
            strip[0, j + j] = strip[0, j + j + _ONE] = m.real
            strip[1, j + j] = strip[1, j + j + _ONE] = m.imag
        for a in range(components):
            b = len(source) - components + a
            for j in range(count):
                p, q = source_[a, start + j], sign * source_[b, start + j]
                strip[2, j] = strip[0, j] * p - strip[1, j] * q
                strip[3, j] = strip[1, j] * p + strip[0, j] * q
            for part in range(1 + both):
                row = part * components + a
                if add:
                    for j in range(count):
                        out_[row, start + j] += strip[2 + part, j]
                else:
                    for j in range(count):
                        out_[row, start + j] = strip[2 + part, j]
