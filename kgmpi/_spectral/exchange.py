"""The all-to-all exchange between whole columns and whole planes."""

from __future__ import annotations

import weakref

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from .fftw import zeros
from .layout import Layout

_Side = tuple[tuple[list[int], list[int]], list[MPI.Datatype]]


def free_types(types: list[MPI.Datatype]) -> None:
    if not MPI.Is_finalized():
        for datatype in types:
            datatype.Free()


class Exchange:
    """Moves `work[slot, x, own column]` to `planes[slot, own x, column]` and back, in rounds.

    All fields of a stage travel in one message for each peer. A rank's own part stays in the
    work array, so one rank copies nothing and two copy half.
    """

    def __init__(self, comm: MPI.Intracomm, layout: Layout, work: NDArray[np.complex128]) -> None:
        self._comm, self._layout, self._work = comm, layout, work
        shape = (len(work), layout.round, layout.plane_columns)
        self._planes = zeros(shape if comm.size > 1 else (0, 0, 0), complex)
        self._sides: dict[tuple[int, int], tuple[_Side, _Side]] = {}
        self._types: list[MPI.Datatype] = []
        weakref.finalize(self, free_types, self._types)

    def fetch(self, round_: int, slots: int) -> None:
        """Receive the other ranks' columns of this round's planes."""
        if slots and self._comm.size > 1:
            columns, planes = self._buffers(round_, slots)
            self._comm.Alltoallw(columns, planes)

    def send_back(self, round_: int, slots: int) -> None:
        if slots and self._comm.size > 1:
            columns, planes = self._buffers(round_, slots)
            self._comm.Alltoallw(planes, columns)

    def move(self, block: NDArray[np.complex128], slot: int, x: range, store: bool) -> None:
        """Load `block[s, x, column]` with the local planes x of the current round, or store it."""
        layout, own = self._layout, self._layout.columns
        slots, first = slice(slot, slot + len(block)), layout.x.start + x.start
        pieces = [(own.start, own.stop, self._work[slots, first : first + len(x), : len(own)])]
        if self._comm.size > 1:
            first = x.start % layout.round
            planes = self._planes[slots, first : first + len(x)]
            pieces += [(0, own.start, planes[..., : own.start])]
            pieces += [(own.stop, layout.plane_columns, planes[..., own.stop :])]
        for start, stop, piece in pieces:
            if store:
                piece[...] = block[:, : len(x), start:stop]
            else:
                block[:, : len(x), start:stop] = piece

    def _buffers(self, round_: int, slots: int) -> tuple[list[object], list[object]]:
        layout = self._layout
        done = round_ * layout.round
        # All rounds but the last two move full sets of planes, and share their datatypes.
        key = (max(round_, layout.rounds - 3), slots)
        if key not in self._sides:
            peers = range(self._comm.size)
            x = [layout.x_of(peer)[done : done + layout.round] for peer in peers]
            mine, own = range(len(x[self._comm.rank])), range(len(layout.columns))
            self._sides[key] = (
                self._side(self._work, slots, [(range(p.start - done, p.stop - done), own) for p in x]),
                self._side(self._planes, slots, [(mine, layout.columns_of(p)) for p in peers]),
            )
        columns, planes = self._sides[key]
        return [self._work.reshape(-1)[done * layout.pitch :], *columns], [self._planes, *planes]

    def _side(
        self, array: NDArray[np.complex128], slots: int, boxes: list[tuple[range, range]]
    ) -> _Side:
        counts, types = [], []
        for peer, (x, columns) in enumerate(boxes):
            counts.append(int(peer != self._comm.rank and len(x) > 0))
            datatype = MPI.C_DOUBLE_COMPLEX
            if counts[-1]:
                sizes, starts = (slots, len(x), len(columns)), (0, x.start, columns.start)
                datatype = datatype.Create_subarray(array.shape, sizes, starts).Commit()
                self._types.append(datatype)
            types.append(datatype)
        return (counts, [0] * len(counts)), types
