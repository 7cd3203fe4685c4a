"""How a grid is divided among ranks and into cache-sized pieces. Arithmetic only, no MPI.

Every grid is treated as three-dimensional: (a, b) as (a, 1, b) and (a,) as (1, 1, a). On a
process grid P₀ × P₁, physical space has x divided by P₀ and y by P₁. Fourier space is a list of
columns, each holding every kx for one (ky, kz ≥ 0); P₁ divides kz, and P₀ the resulting list.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

Triple = tuple[int, int, int]

_TILE_MODES = 4096  # a few tiles fit in a core's own cache
_BLOCK_POINTS = 8192  # and so does one field's block of planes
_STRIP_LINES = 16  # the most lines that are transformed along z at once
_LONGEST_STRIP = 8192  # points per line; longer strips would fill the cache
# On smaller grids, planning by measurement and a separate call for each field do not pay.
_LARGE_GRID_POINTS = 2**14
_MESSAGE_MODES = 4096  # 64 KiB: shorter messages are bound by latency
_ROUND_MODES = 32768  # modes of one field that are received in one round


def share(count: int, parts: int, index: int) -> range:
    """Part `index` of `count` items dealt out in `parts` nearly equal runs."""
    size, extra = divmod(count, parts)
    start = index * size + min(index, extra)
    return range(start, start + size + (index < extra))


def embed(shape: Sequence[int]) -> Triple:
    """The three-dimensional shape that stands for this one."""
    return (shape[0] if len(shape) > 1 else 1, shape[1] if len(shape) > 2 else 1, shape[-1])


def axes_of(shape: Sequence[int]) -> tuple[int, ...]:
    """The axes of the three-dimensional shape that correspond to the axes of this one."""
    return ((2,), (0, 2), (0, 1, 2))[len(shape) - 1]


def is_smooth(size: int) -> bool:
    """Whether the size has no prime factor above 5."""
    return pow(2 * 3 * 5, size.bit_length(), size) == 0


def is_fast(size: int) -> bool:
    """Whether the size is 1, or even with no prime factor above 5."""
    return size == 1 or (size % 2 == 0 and is_smooth(size))


def dealiased(shape: Sequence[int], degree: int) -> Triple:
    """The smallest fast shape on which a polynomial of this degree leaves no alias."""
    sizes = []
    for n in embed(shape):
        size = max(n + 1, (degree + 1) * ((n - 1) // 2) + 1) if n > 1 else 1
        while not is_fast(size):
            size += 1
        sizes.append(size)
    return embed(sizes)


@dataclass(frozen=True)
class Layout:
    """One rank's share of the Fourier grid of shape `modes` and the physical one of `points`."""

    modes: Triple
    points: Triple
    processes: tuple[int, int]
    rank: int = 0
    threads: int = 1

    @cached_property
    def position(self) -> tuple[int, int]:
        return divmod(self.rank, self.processes[1])

    @cached_property
    def idle(self) -> bool:
        """Whether this rank lies outside the process grid, as all but one do in 1D."""
        return self.rank >= math.prod(self.processes)

    @cached_property
    def x(self) -> range:
        return range(0) if self.idle else self.x_of(self.position[0])

    @cached_property
    def y(self) -> range:
        return share(self.points[1], self.processes[1], self.position[1])

    @cached_property
    def kz(self) -> range:
        return share(self.modes[2] // 2 + 1, self.processes[1], self.position[1])

    @cached_property
    def plane_columns(self) -> int:
        """The columns of all ranks that share this rank's kz."""
        return self.modes[1] * len(self.kz)

    @cached_property
    def columns(self) -> range:
        return range(0) if self.idle else self.columns_of(self.position[0])

    def x_of(self, peer: int) -> range:
        return share(self.points[0], self.processes[0], peer)

    def columns_of(self, peer: int) -> range:
        return share(self.plane_columns, self.processes[0], peer)

    @cached_property
    def width(self) -> int:
        """Columns in a tile, the unit of work in Fourier space.

        The columns fill whole vectors of any width. Where possible the number of vectors is odd, so
        that few rows compete for the same cache set.
        """
        wanted = max(8 if self.modes[0] > 512 else 16, _TILE_MODES // self.modes[0])
        return 8 * min(math.ceil(wanted / 8) | 1, math.ceil(len(self.columns_of(0)) / 8))

    @cached_property
    def tiles(self) -> int:
        return math.ceil(len(self.columns) / self.width)

    @cached_property
    def pitch(self) -> int:
        """Row length of the work array: an odd number of vectors, the same on all peers."""
        return math.ceil(len(self.columns_of(0)) / self.width) * self.width | 8

    @cached_property
    def block(self) -> int:
        """Planes of constant x in a block, the unit of work in physical space."""
        p1 = self.processes[1]
        plane = math.ceil(self.points[1] / p1) * self.points[2]
        wanted = _BLOCK_POINTS if p1 == 1 else max(_BLOCK_POINTS, _MESSAGE_MODES * p1)
        most = len(self.x_of(0))
        blocks = max(math.ceil(most / max(1, wanted // plane)), min(self.threads, most))
        planes = math.ceil(most / blocks / (1 if p1 == 1 else 2))  # pencils work on two at once
        # In 2D a plane is one line, and kgmpi's own transform takes whole strips of them.
        if self.points[1] == 1 and self.points[2] <= _LONGEST_STRIP and is_smooth(self.points[2]):
            return min(most, math.ceil(planes / _STRIP_LINES) * _STRIP_LINES)
        return planes

    @cached_property
    def blocks(self) -> int:
        return math.ceil(len(self.x) / self.block)

    @cached_property
    def round(self) -> int:
        """Planes exchanged at a time. Rounds keep the receive buffer small and in cache."""
        p0, most = self.processes[0], len(self.x_of(0))
        if p0 == 1:
            return most
        wanted = max(_ROUND_MODES, _MESSAGE_MODES * p0) // (self.plane_columns * self.block)
        blocks = max(wanted, 1 if self.threads == 1 else 2)
        if self.processes[1] > 1:  # where blocks go in pairs
            blocks = max(2, blocks - blocks % 2)
        blocks *= self.threads
        return min(most, blocks * self.block)

    @cached_property
    def rounds(self) -> int:
        return math.ceil(len(self.x_of(0)) / self.round)

    @property
    def buffers(self) -> int:
        """The rounds in progress at once: one arrives, one is computed, and one is sent back."""
        return min(3, self.rounds)

    def fields_per_message(self, slots: int) -> int:
        """All fields of a stage share a message, unless one field alone makes a long enough one.

        One field's rows are contiguous, which lets MPI copy them once instead of packing them.
        """
        return 1 if self.round * self.pitch >= 2 * _MESSAGE_MODES else slots


def row_gap(itemsize: int) -> int:
    """Elements of padding between rows. Rows a power of two apart would compete for the cache."""
    return 576 // itemsize


def is_large(layout: Layout) -> bool:
    return math.prod(layout.points) > _LARGE_GRID_POINTS
