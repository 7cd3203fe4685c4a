"""Compiled copies between the work array and one tile of modes or one block of points."""

import numpy as np

from .._jit.compiler import kernel, kernel_by_type, memory_fence, prefetch
from .._support.arrays import Indices, Reals

_AHEAD = 8  # rows; the hardware does not foresee jumps from one row to the next


@kernel_by_type
def move_tile(tile: Reals, work: Reals, slot: int, start: int, back: bool) -> None:
    """Load tile[s, x, :] from work[slot + s, x, start:], or store it there."""
    slots, rows, width = tile.shape
    pitch = work.shape[2]
    for s in range(slots):
        for x in range(rows):
            ahead = ((slot + s) * rows + x + _AHEAD) * pitch + start
            for line in range(0, min(width, 128), 64 // work.itemsize):
                prefetch(work, ahead + line)
            if back:
                for j in range(np.uintp(width)):
                    work[slot + s, x, np.uintp(start) + j] = tile[s, x, j]
            else:
                for j in range(np.uintp(width)):
                    tile[s, x, j] = work[slot + s, x, np.uintp(start) + j]


@kernel_by_type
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
def fence() -> None:
    memory_fence()


@kernel_by_type
def convert(target: Reals, source: Reals) -> None:
    """Between the precisions. Its variants are by the target's type."""
    for j in range(np.uintp(len(source))):
        target[j] = source[j]
