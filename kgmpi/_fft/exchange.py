"""The all-to-all exchange between whole columns and whole planes, in rounds.

Ranks on one node copy into and out of each other's memory, which is faster than MPI there. Between
nodes, messages carry the next round and the last one's results while a round is computed.
"""

from __future__ import annotations

import weakref
from collections.abc import Iterator
from typing import Any

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from .copies import fence, move_planes
from .fftw import zeros
from .layout import Layout
from .node_memory import ranks_on_node, shared_zeros

_Side = tuple[tuple[list[int], list[int]], list[MPI.Datatype]]


def _free(types: list[MPI.Datatype]) -> None:
    if not MPI.Is_finalized():
        for datatype in types:
            datatype.Free()


class Exchange:
    """Brings a rank its planes of the other ranks' `work[slot, x, column]`, and returns them.

    They arrive in `inbox[buffer, slot, other rank, x, column]`. A rank's own part stays in the work
    array, so one rank copies nothing and two copy half. Building one is collective.
    """

    def __init__(self, comm: MPI.Intracomm, layout: Layout, work: NDArray[Any]) -> None:
        self._comm, self._layout, self._work = comm, layout, work.view(work.real.dtype)
        stops = [layout.columns_of(peer).stop for peer in range(comm.size)]
        self._edges = 2 * np.array([0, *stops], np.uint32)
        self._node, near = ranks_on_node(comm)
        shape = (layout.buffers, len(work), comm.size - 1, layout.round, 2 * layout.pitch)
        dtype = self._work.dtype
        shared = shared_zeros(self._node, (len(near), *shape), dtype) if len(near) > 1 else None
        self._near = {} if shared is None else dict(zip(near, shared, strict=True))
        self._inbox = self._near.pop(comm.rank) if self._near else zeros(shape, dtype)
        self._has_far_peers = len(self._near) < comm.size - 1
        self._buffers = layout.buffers if self._has_far_peers else 1
        self._move, self._received = move_planes(dtype), self._inbox[0]
        self._under_way: dict[tuple[int, bool], list[MPI.Request]] = {}
        self._sides: dict[tuple[int, int], tuple[_Side, _Side]] = {}
        self._types: list[MPI.Datatype] = []
        weakref.finalize(self, _free, self._types)

    def rounds(self, loaded: int, stored: int) -> Iterator[range]:
        """Collective. The local planes of each round, which arrive before it and return after."""
        layout = self._layout
        self._send(0, loaded, back=False)
        for round_ in range(layout.rounds):
            self._await(round_ - 2, back=True)  # which frees the buffer of the next round
            self._send(round_ + 1, loaded, back=False)
            for here, there in self._near_parts(round_, loaded):
                there[...] = here
            self._meet()
            self._await(round_, back=False)
            self._received = self._inbox[round_ % self._buffers]
            yield range(len(layout.x))[round_ * layout.round : (round_ + 1) * layout.round]
            self._send(round_, stored, back=True)
            self._meet()
            for here, there in self._near_parts(round_, stored):
                here[...] = there
        for round_, back in list(self._under_way):
            self._await(round_, back)

    def poll(self) -> None:
        """Most MPI libraries move data only while they are called."""
        for requests in self._under_way.values():
            MPI.Request.Testall(requests)

    def move(self, block: NDArray[Any], slot: int, x: range, store: bool) -> None:
        """Load `block[s, x, column]` with the local planes x of the current round, or store it."""
        layout = self._layout
        at = (slot, layout.x.start + x.start, x.start % layout.round, len(x))
        self._move(block, self._work, self._received, self._edges, layout.position[0], at, store)

    def _planes(self, peer: int, round_: int) -> range:
        size = self._layout.round
        return self._layout.x_of(peer)[round_ * size : (round_ + 1) * size]

    def _meet(self) -> None:
        """A barrier alone does not order memory on ARM or POWER."""
        if self._near:
            fence()
            self._node.Barrier()
            fence()

    def _near_parts(self, round_: int, slots: int) -> Iterator[tuple[NDArray[Any], NDArray[Any]]]:
        me = self._comm.rank
        for peer, inbox in self._near.items():
            x = self._planes(peer, round_)
            yield (
                self._work[:slots, x.start : x.stop],
                inbox[round_ % self._buffers, :slots, me - (me > peer), : len(x)],
            )

    def _await(self, round_: int, back: bool) -> None:
        if requests := self._under_way.pop((round_, back), None):
            MPI.Request.Waitall(requests)

    def _send(self, round_: int, slots: int, back: bool) -> None:
        """Start the messages of a round, with datatypes that pick its planes out of the arrays."""
        layout, me = self._layout, self._comm.rank
        if not (slots and self._has_far_peers and round_ < layout.rounds):
            return
        fields, inbox = layout.fields_per_message(slots), self._inbox[round_ % self._buffers]
        # All rounds but the last two move full sets of planes, and share their datatypes.
        key = (max(round_, layout.rounds - 3), fields)
        if key not in self._sides:
            peers = range(self._comm.size)
            theirs = [(layout.x_of(p).start, len(self._planes(p, round_))) for p in peers]
            mine = [((p - (p > me)) * layout.round, theirs[me][1]) for p in peers]
            self._sides[key] = (
                self._side(self._work, fields, theirs),
                self._side(inbox, fields, mine),
            )
        in_work, in_inbox = self._sides[key]
        requests = self._under_way[round_, back] = []
        for slot in range(0, slots, fields):
            rows = self._work[slot:].reshape(-1, 2 * layout.pitch)[round_ * layout.round :]
            ends: list[Any] = [[rows, *in_work], [inbox[slot:], *in_inbox]]
            requests.append(self._comm.Ialltoallw(ends[back], ends[not back]))

    def _side(self, array: NDArray[Any], fields: int, rows: list[tuple[int, int]]) -> _Side:
        """For each peer, a datatype for its (first, count) rows in the first fields."""
        counts, types, length = [], [], array.shape[-1]
        number = MPI.DOUBLE if array.dtype == np.float64 else MPI.FLOAT
        for peer, (first, count) in enumerate(rows):
            start = first * length * array.itemsize
            offsets = [field * array.strides[0] + start for field in range(fields)]
            types.append(number.Create_hindexed_block(count * length, offsets).Commit())
            counts.append(int(peer != self._comm.rank and peer not in self._near and count > 0))
        self._types += types
        return (counts, [0] * len(counts)), types
