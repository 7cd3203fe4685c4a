"""The all-to-all exchange between whole columns and whole planes.

The work arrays of the ranks on one node lie in memory that they share, so each rank reads and
writes its planes in place. Between nodes the planes travel in rounds: messages carry the next round
and the previous round's results while a round is computed.
"""

from __future__ import annotations

import weakref
from collections.abc import Iterator
from typing import Any

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from .._jit.programs import Step
from .._support.arrays import Offsets
from .copies import fence, move_planes
from .fftw import zeros
from .layout import Layout
from .lookahead import Lookahead
from .node_memory import ranks_on_node, shared_zeros

_Datatypes = tuple[tuple[list[int], list[int]], list[MPI.Datatype]]


def free_types(types: list[MPI.Datatype]) -> None:
    if not MPI.Is_finalized():
        for datatype in types:
            datatype.Free()


class Exchange:
    """Gives a rank its planes of all ranks' `work[slot, x, column]`. Building one is collective.

    The planes of far peers, which are the ranks on other nodes, arrive in `inbox[buffer, slot, far
    peer, x, column]`.
    """

    def __init__(
        self, comm: MPI.Intracomm, layout: Layout, slots: int, dtype: np.dtype[Any]
    ) -> None:
        self._comm, self._layout = comm, layout
        self._node, near = ranks_on_node(comm)
        shape = (slots, layout.points[0], 2 * layout.pitch)
        shared = shared_zeros(self._node, (len(near), *shape), dtype) if len(near) > 1 else None
        self._near = [comm.rank] if shared is None else near
        self._far = [peer for peer in range(comm.size) if peer not in self._near]
        self._works = zeros((1, *shape), dtype) if shared is None else shared
        self._work = self._works[self._near.index(comm.rank)]
        self.work, self.has_far_peers = self._work.view(np.result_type(dtype, 1j)), bool(self._far)
        self._inbox = zeros((layout.buffers, slots, len(self._far), layout.round, shape[2]), dtype)
        self._pending: dict[tuple[int, bool], list[MPI.Request]] = {}
        self._round_types: dict[tuple[int, int], tuple[_Datatypes, _Datatypes]] = {}
        self._types: list[MPI.Datatype] = []
        weakref.finalize(self, free_types, self._types)

    def rounds(self, loaded: int, stored: int) -> Iterator[range]:
        """Collective. Yield each round's blocks. Their planes arrive before and return after."""
        layout = self._layout
        rounds = layout.rounds if self._far else 1
        blocks = layout.blocks if rounds == 1 else layout.round // layout.block
        self._send(0, loaded, back=False)
        self._node_barrier()
        for round_ in range(rounds):
            self._await(round_ - 2, back=True)  # which frees the buffer of the next round
            self._send(round_ + 1, loaded, back=False)
            self._await(round_, back=False)
            yield range(layout.blocks)[round_ * blocks : (round_ + 1) * blocks]
            self._send(round_, stored, back=True)
        for round_, back in list(self._pending):
            self._await(round_, back)
        self._node_barrier()

    def poll(self) -> None:
        """Let the messages progress: most MPI libraries move data only while they are called."""
        for requests in self._pending.values():
            MPI.Request.Testall(requests)

    def move(
        self, planes: NDArray[Any], slot: int, places: Offsets, size: int, store: bool
    ) -> Step:
        """The step that loads planes[s] with a block of slot + s, or stores it.

        Each plane of `planes` is `size` complex numbers long, and the row of each ky starts at
        places[ky].
        """
        layout, peers, row = self._layout, range(self._comm.size), len(self._layout.kz)
        edges = np.array([layout.columns_of(peer).start for peer in peers])
        owners = np.zeros(len(peers), int)
        owners[self._near], owners[self._far] = range(len(self._near)), ~np.arange(len(self._far))
        jumps = row * (1 + np.flatnonzero(np.diff(places) != row))
        starts = np.union1d(edges, jumps)
        peer, (ky, kz) = np.searchsorted(edges, starts, "right") - 1, np.divmod(starts, row)
        numbers = (
            starts - edges[peer],
            places[ky] + kz,
            np.diff(starts, append=layout.plane_columns),
        )
        segments = np.column_stack([owners[peer], *(2 * each for each in numbers)])
        at = (layout.x.start, len(layout.x), layout.block, 2 * size)
        return move_planes(planes, self._works, self._inbox, segments, slot, at, store)

    def lookahead(self) -> Lookahead:
        """A prefetcher for this rank's blocks in all work arrays on this node."""
        layout, row = self._layout, 2 * self._layout.pitch
        planes = (layout.x.start + np.arange(layout.block)) * row
        rows = np.add.outer(planes, np.arange(len(self._near)) * self._work.size)
        return Lookahead(self._works, rows, 2 * len(layout.columns_of(0)), layout.block * row)

    def _planes(self, peer: int, round_: int) -> range:
        size = self._layout.round
        return self._layout.x_of(peer)[round_ * size : (round_ + 1) * size]

    def _node_barrier(self) -> None:
        """A barrier with fences, since a barrier alone does not order memory on ARM or POWER."""
        if len(self._near) > 1:
            fence()
            self._node.Barrier()
            fence()

    def _await(self, round_: int, back: bool) -> None:
        if requests := self._pending.pop((round_, back), None):
            MPI.Request.Waitall(requests)

    def _send(self, round_: int, slots: int, back: bool) -> None:
        """Start the messages of a round, with datatypes that pick its planes out of the arrays."""
        layout, me = self._layout, self._comm.rank
        if not (slots and self._far and round_ < layout.rounds):
            return
        fields, inbox = layout.fields_per_message(slots), self._inbox[round_ % layout.buffers]
        # All rounds but the last two move full sets of planes, and share their datatypes.
        key = (max(round_, layout.rounds - 3), fields)
        if key not in self._round_types:
            peers = range(self._comm.size)
            theirs = [(layout.x_of(p).start, len(self._planes(p, round_))) for p in peers]
            far = {peer: n for n, peer in enumerate(self._far)}
            mine = [(far.get(p, 0) * layout.round, theirs[me][1]) for p in peers]
            self._round_types[key] = (
                self._peer_datatypes(self._work, fields, theirs),
                self._peer_datatypes(inbox, fields, mine),
            )
        in_work, in_inbox = self._round_types[key]
        requests = self._pending[round_, back] = []
        for slot in range(0, slots, fields):
            rows = self._work[slot:].reshape(-1, 2 * layout.pitch)[round_ * layout.round :]
            ends: list[Any] = [[rows, *in_work], [inbox[slot:], *in_inbox]]
            requests.append(self._comm.Ialltoallw(ends[back], ends[not back]))

    def _peer_datatypes(
        self, array: NDArray[Any], fields: int, rows: list[tuple[int, int]]
    ) -> _Datatypes:
        """For each peer, a datatype that selects its (first, count) rows in the first `fields`."""
        counts, types, length = [], [], array.shape[-1]
        number = MPI.DOUBLE if array.dtype == np.float64 else MPI.FLOAT
        for peer, (first, count) in enumerate(rows):
            start = first * length * array.itemsize
            offsets = [field * array.strides[0] + start for field in range(fields)]
            types.append(number.Create_hindexed_block(count * length, offsets).Commit())
            counts.append(int(peer not in self._near and count > 0))
        self._types += types
        return (counts, [0] * len(counts)), types
