"""Compiled loops over one tile of modes or one block of points."""

import numpy as np
from numpy.typing import NDArray

from .compiler import kernel, prefetch
from .lanes import lanes, load, store

Reals = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Indices = NDArray[np.uint32]

_LINES_AHEAD = 16
_AHEAD = 8  # rows; the hardware does not foresee jumps from one row to the next


@kernel
def move_tile(tile: Reals, work: Reals, slot: int, start: int, back: bool) -> None:
    """Load tile[s, x, :] from work[slot + s, x, start:], or store it there."""
    slots, rows, width = tile.shape
    pitch = work.shape[2]
    for s in range(slots):
        for x in range(rows):
            ahead = ((slot + s) * rows + x + _AHEAD) * pitch + start
            for line in range(0, min(width, 128), 8):
                prefetch(work, ahead + line)
            if back:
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
    back: bool,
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
                source, target = (near, far) if back else (far, near)
                for j in range(np.uintp(len(near))):
                    target[j] = source[j]


@kernel
def multiply(
    out: Complexes,
    source: Complexes,
    table: Complexes,
    index: Indices,
    lines: Indices,
    components: int,
    sign: float,
    add: bool,
) -> None:
    """out = m (p + sign·iq), or out += it, where m = table[index] and source = (p, q).

    p and q are the spectra of two real fields, so the i here is not the i inside them. A source
    without q has sign 0, and an out without room for both parts takes the real one.
    """
    modes, both = len(index), len(out) > components
    to_q, to_imaginary = (len(source) - components) * modes, components * modes
    # One component at a time: their rows together would overfill a set of the cache.
    for component in range(components):
        for line in range(len(lines)):
            at, mirror = np.intp(lines[line, 0]), np.intp(lines[line, 1])
            ahead = lines[min(line + _LINES_AHEAD, len(lines) - 1), 0]
            for mode in range(4):
                prefetch(table, np.intp(index[ahead + mode]))
            a, b = table[index[at]], table[index[at + 1]]
            c, d = table[index[at + 2]], table[index[at + 3]]
            real = lanes((a.real, b.real, c.real, d.real))
            imag = lanes((a.imag, b.imag, c.imag, d.imag))
            for side in range(1 + (mirror != at)):
                start = component * modes + (mirror if side else at)
                p, q = load(source, start), sign * load(source, start + to_q)
                x = real * p - imag * q
                store(out, start, x + load(out, start) if add else x)
                if both:
                    y, start = imag * p + real * q, start + to_imaginary
                    store(out, start, y + load(out, start) if add else y)
