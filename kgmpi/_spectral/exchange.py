"""The all-to-all exchange between whole columns and whole planes."""

from __future__ import annotations

import weakref
from collections.abc import Iterator

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from .fftw import zeros
from .kernels import move_planes
from .layout import Layout

_Side = tuple[tuple[list[int], list[int]], list[MPI.Datatype]]


def _free(types: list[MPI.Datatype]) -> None:
    if not MPI.Is_finalized():
        for datatype in types:
            datatype.Free()


class Exchange:
    """Brings a rank its planes of the other ranks' `work[slot, x, column]`, and returns them.

    A rank's own part stays in the work array, so one rank copies nothing and two copy half.
    """

    def __init__(self, comm: MPI.Intracomm, layout: Layout, work: NDArray[np.complex128]) -> None:
        self._comm, self._layout, self._work = comm, layout, work.view(float)
        self._received = zeros((len(work), comm.size - 1, layout.round, 2 * layout.pitch), float)
        stops = [layout.columns_of(peer).stop for peer in range(comm.size)]
        self._edges = 2 * np.array([0, *stops], np.uint32)
        self._sides: dict[tuple[int, int], tuple[_Side, _Side]] = {}
        self._types: list[MPI.Datatype] = []
        weakref.finalize(self, _free, self._types)

    def fetch(self, round_: int, slots: int) -> None:
        for work, received in self._messages(round_, slots):
            self._comm.Alltoallw(work, received)

    def send_back(self, round_: int, slots: int) -> None:
        for work, received in self._messages(round_, slots):
            self._comm.Alltoallw(received, work)

    def move(self, block: NDArray[np.float64], slot: int, x: range, store: bool) -> None:
        """Load `block[s, x, column]` with the local planes x of the current round, or store it."""
        layout = self._layout
        at = (slot, layout.x.start + x.start, x.start % layout.round, len(x))
        move_planes(block, self._work, self._received, self._edges, layout.position[0], at, store)

    def _messages(self, round_: int, slots: int) -> Iterator[tuple[list[object], list[object]]]:
        if not slots or self._comm.size == 1:
            return
        layout, me = self._layout, self._comm.rank
        fields, done = layout.fields_per_message(slots), round_ * layout.round
        # All rounds but the last two move full sets of planes, and share their datatypes.
        key = (max(round_, layout.rounds - 3), fields)
        if key not in self._sides:
            x = [layout.x_of(peer) for peer in range(self._comm.size)]
            theirs = [(planes.start, len(planes[done:][: layout.round])) for planes in x]
            mine = [((p - (p > me)) * layout.round, theirs[me][1]) for p in range(len(x))]
            self._sides[key] = (
                self._side(self._work, fields, theirs),
                self._side(self._received, fields, mine),
            )
        work, received = self._sides[key]
        for slot in range(0, slots, fields):
            rows = self._work[slot:].reshape(-1, 2 * layout.pitch)[done:]
            yield [rows, *work], [self._received[slot:], *received]

    def _side(self, array: NDArray[np.float64], fields: int, rows: list[tuple[int, int]]) -> _Side:
        """For each peer, a datatype for its (first, count) rows in the first fields."""
        counts, types, length = [], [], array.shape[-1]
        for peer, (first, count) in enumerate(rows):
            offsets = [field * array.strides[0] + first * length * 8 for field in range(fields)]
            types.append(MPI.DOUBLE.Create_hindexed_block(count * length, offsets).Commit())
            counts.append(int(peer != self._comm.rank and count > 0))
        self._types += types
        return (counts, [0] * len(counts)), types
