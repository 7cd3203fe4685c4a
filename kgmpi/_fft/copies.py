"""Compiled copies between the work array and one tile of modes or one block of points."""

import numpy as np

from .._jit.compiler import copy_values, kernel, memory_fence, prefetch
from .._jit.programs import step_kernel
from .._support.arrays import Offsets, Reals

_PREFETCH_ROWS = 8  # the hardware does not foresee jumps from one row to the next


@step_kernel
def move_tile(number: int, tile: Reals, work: Reals, slot: int, back: bool) -> None:
    """Load tile[s, x, :] from its columns of work[slot + s, x], or store it there."""
    slots, rows, width = tile.shape
    pitch = work.shape[2]
    for s in range(slots):
        for x in range(rows):
            near, far = (s * rows + x) * width, ((slot + s) * rows + x) * pitch + number * width
            for line in range(0, min(width, 128), 64 // work.itemsize):
                prefetch(work, far + _PREFETCH_ROWS * pitch + line)
            if back:
                copy_values(work, far, tile, near, width)
            else:
                copy_values(tile, near, work, far, width)


@step_kernel
def move_planes(
    block: int,
    planes: Reals,
    works: Reals,
    inbox: Reals,
    segments: Offsets,
    slot: int,
    at: tuple[int, ...],
    back: bool,
) -> None:
    """Load planes[s] with a block's planes of slot + s, or store them there.

    Each row of `segments` is (owner, offset in the owner's row, offset in the plane, count). An
    owner n ≥ 0 is works[n], on this node. An owner −1 − n is the nth peer on other nodes, whose
    segments are in the inbox.
    """
    first_x, local_planes, planes_in_block, plane_size = at
    _, slots, all_planes, pitch = works.shape
    buffers, _, senders, round_, _ = inbox.shape
    near_rows, far_rows = works.ravel(), inbox.ravel()
    for s in range(len(planes)):
        for x in range(block * planes_in_block, min((block + 1) * planes_in_block, local_planes)):
            plane = s * planes.shape[1] + x % planes_in_block * plane_size
            received = (x // round_ % buffers * slots + slot + s) * senders * round_ + x % round_
            for n in range(len(segments)):
                owner, count = segments[n, 0], segments[n, 3]
                if owner >= 0:
                    far, row = near_rows, (owner * slots + slot + s) * all_planes + first_x + x
                else:
                    far, row = far_rows, received + (-1 - owner) * round_
                here, there = plane + segments[n, 2], row * pitch + segments[n, 1]
                if back:
                    copy_values(far, there, planes, here, count)
                else:
                    copy_values(planes, here, far, there, count)


@step_kernel
def clear(_: int, planes: Reals, plane_size: int, count: int, first: int, stop: int) -> None:
    """Zero the elements from `first` to `stop` in the first `count` planes of each slot."""
    for s in range(len(planes)):
        for x in range(count):
            planes[s, x * plane_size + first : x * plane_size + stop] = 0


@kernel
def fence() -> None:
    memory_fence()


@step_kernel
def convert(_: int, target: Reals, source: Reals) -> None:
    """Copy between single and double precision."""
    for j in range(np.uintp(len(source))):
        target[j] = source[j]


def resize(target: Reals, source: Reals, axis: int, size: int, half: bool, _: int) -> None:
    """Copy the modes of an axis of `size` points, without its Nyquist mode, and zero the rest."""
    target, source = target.swapaxes(0, axis), source.swapaxes(0, axis)
    top = (size - 1) // 2
    negative = 0 if half else top
    target[: top + 1] = source[: top + 1]
    target[top + 1 : len(target) - negative] = 0
    target[len(target) - negative :] = source[len(source) - negative :]
