"""Compiled loops over one tile of modes or one block of points."""

import numpy as np
from numpy.typing import NDArray

from .compiler import kernel, prefetch

Reals = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Indices = NDArray[np.uint32]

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
    both = len(out) > components
    for a in range(components):
        p, q = source[a], source[len(source) - components + a]
        real, imag = out[a], out[len(out) - components + a]
        for j in range(len(index)):
            m, x, y = table[index[j]], p[j], sign * q[j]
            first, second = m.real * x - m.imag * y, m.imag * x + m.real * y
            real[j] = real[j] + first if add else first
            if both:
                imag[j] = imag[j] + second if add else second
