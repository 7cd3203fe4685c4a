"""The all-to-all exchange between whole columns and whole planes."""

from __future__ import annotations

import weakref
from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np
from mpi4py import MPI

from .._support.arrays import Complexes, Reals
from .copies import fence, move_planes
from .fftw import zeros
from .layout import Layout
from .node_memory import shared_zeros

_Side = tuple[tuple[list[int], list[int]], list[MPI.Datatype]]


class Exchange(ABC):
    """Brings a rank its planes of the other ranks' `work[slot, x, column]`, and returns them.

    A rank's own part stays in the work array, so one rank copies nothing and two copy half.
    """

    def __init__(self, comm: MPI.Intracomm, layout: Layout, work: Reals, received: Reals) -> None:
        self._comm, self._layout, self._work, self._received = comm, layout, work, received
        stops = [layout.columns_of(peer).stop for peer in range(comm.size)]
        self._edges = 2 * np.array([0, *stops], np.uint32)

    @abstractmethod
    def fetch(self, round_: int, slots: int) -> None:
        """Collective. Fill `received[slot, other rank, x, column]` with the planes of a round."""

    @abstractmethod
    def send_back(self, round_: int, slots: int) -> None:
        """Collective. It follows each fetch, even with no slots."""

    def move(self, block: Reals, slot: int, x: range, store: bool) -> None:
        """Load `block[s, x, column]` with the local planes x of the current round, or store it."""
        layout = self._layout
        at = (slot, layout.x.start + x.start, x.start % layout.round, len(x))
        move_planes(block, self._work, self._received, self._edges, layout.position[0], at, store)

    def _planes(self, peer: int, round_: int) -> range:
        size = self._layout.round
        return self._layout.x_of(peer)[round_ * size : (round_ + 1) * size]


def exchange_for(comm: MPI.Intracomm, layout: Layout, work: Complexes) -> Exchange:
    """Collective. Through memory if the ranks share a node, and by messages otherwise."""
    shape = (len(work), comm.size - 1, layout.round, 2 * layout.pitch)
    if comm.size > 1 and (inboxes := shared_zeros(comm, (comm.size, *shape))) is not None:
        return ThroughMemory(comm, layout, work.view(float), inboxes)
    return ByMessages(comm, layout, work.view(float), zeros(shape, float))


class ThroughMemory(Exchange):
    """Ranks copy into and out of each other's `received`, which is faster than MPI on a node."""

    def __init__(self, comm: MPI.Intracomm, layout: Layout, work: Reals, inboxes: Reals) -> None:
        super().__init__(comm, layout, work, inboxes[comm.rank])
        self._inboxes = inboxes

    def fetch(self, round_: int, slots: int) -> None:
        for here, there in self._pairs(round_, slots):
            there[...] = here
        self._meet()

    def send_back(self, round_: int, slots: int) -> None:
        self._meet()
        for here, there in self._pairs(round_, slots):
            here[...] = there

    def _meet(self) -> None:
        """A barrier alone does not order memory on ARM or POWER."""
        fence()
        self._comm.Barrier()
        fence()

    def _pairs(self, round_: int, slots: int) -> Iterator[tuple[Reals, Reals]]:
        me = self._comm.rank
        for peer, inbox in enumerate(self._inboxes):
            if peer != me:
                x = self._planes(peer, round_)
                yield (
                    self._work[:slots, x.start : x.stop],
                    inbox[:slots, me - (me > peer), : len(x)],
                )


def _free(types: list[MPI.Datatype]) -> None:
    if not MPI.Is_finalized():
        for datatype in types:
            datatype.Free()


class ByMessages(Exchange):
    """Alltoallw, with datatypes that pick the planes out of the work array."""

    def __init__(self, comm: MPI.Intracomm, layout: Layout, work: Reals, received: Reals) -> None:
        super().__init__(comm, layout, work, received)
        self._sides: dict[tuple[int, int], tuple[_Side, _Side]] = {}
        self._types: list[MPI.Datatype] = []
        weakref.finalize(self, _free, self._types)

    def fetch(self, round_: int, slots: int) -> None:
        for work, received in self._messages(round_, slots):
            self._comm.Alltoallw(work, received)

    def send_back(self, round_: int, slots: int) -> None:
        for work, received in self._messages(round_, slots):
            self._comm.Alltoallw(received, work)

    def _messages(self, round_: int, slots: int) -> Iterator[tuple[list[object], list[object]]]:
        if not slots or self._comm.size == 1:
            return
        layout, me = self._layout, self._comm.rank
        fields, done = layout.fields_per_message(slots), round_ * layout.round
        # All rounds but the last two move full sets of planes, and share their datatypes.
        key = (max(round_, layout.rounds - 3), fields)
        if key not in self._sides:
            peers = range(self._comm.size)
            theirs = [(layout.x_of(p).start, len(self._planes(p, round_))) for p in peers]
            mine = [((p - (p > me)) * layout.round, theirs[me][1]) for p in peers]
            self._sides[key] = (
                self._side(self._work, fields, theirs),
                self._side(self._received, fields, mine),
            )
        work, received = self._sides[key]
        for slot in range(0, slots, fields):
            rows = self._work[slot:].reshape(-1, 2 * layout.pitch)[done:]
            yield [rows, *work], [self._received[slot:], *received]

    def _side(self, array: Reals, fields: int, rows: list[tuple[int, int]]) -> _Side:
        """For each peer, a datatype for its (first, count) rows in the first fields."""
        counts, types, length = [], [], array.shape[-1]
        for peer, (first, count) in enumerate(rows):
            offsets = [field * array.strides[0] + first * length * 8 for field in range(fields)]
            types.append(MPI.DOUBLE.Create_hindexed_block(count * length, offsets).Commit())
            counts.append(int(peer != self._comm.rank and count > 0))
        self._types += types
        return (counts, [0] * len(counts)), types
