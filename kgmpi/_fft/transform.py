"""The distributed transform, as two sweeps over memory with other work fused into each.

Between the sweeps, fields sit in numbered slots of the work array, transformed along x only.
The sweep over tiles finishes forward transforms and starts inverse ones. The sweep over blocks
finishes inverse transforms and starts forward ones, so a field need never exist whole in
physical space.
"""

from __future__ import annotations

import functools
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from .._support.errors import InputError
from .._support.parallel import across
from .exchange import Exchange
from .fftw import zeros
from .layout import Layout, share
from .pieces import BlockTransform, TileTransform

TileAction = Callable[[int, NDArray[np.complex128], NDArray[np.complex128]], None]
BlockAction = Callable[[range, NDArray[Any], int], None]


@functools.cache
def _pool(threads: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(threads - 1, thread_name_prefix="kgmpi")


os.register_at_fork(after_in_child=_pool.cache_clear)  # a forked process has none of the threads


class Transform:
    """Unnormalised real transforms of up to `slots` fields at a time, in this precision."""

    def __init__(
        self, comm: MPI.Intracomm, layout: Layout, slots: int, dtype: np.dtype[Any]
    ) -> None:
        self.layout, self.slots = layout, slots
        if (
            layout.processes[1] > 1
            and layout.threads > 1
            and MPI.Query_thread() < MPI.THREAD_MULTIPLE
        ):
            raise InputError(
                "Threads on pencils need MPI_THREAD_MULTIPLE, which this MPI lacks or was started "
                "without. Set MPI4PY_RC_THREAD_LEVEL=multiple, or use one thread, or slabs "
                "(processes = [P, 1])."
            )
        self.work = work = zeros((slots, layout.points[0], layout.pitch), np.result_type(dtype, 1j))
        self._exchange = Exchange(across(comm, layout.processes, 0), layout, work)
        self._tiles, self._blocks = [], []
        for thread in range(layout.threads):
            across_y = across(comm, layout.processes, 1, thread)
            self._tiles.append(TileTransform(layout, work))
            self._blocks.append(
                BlockTransform(layout, self._exchange, across_y, slots, dtype, polls=not thread)
            )

    def sweep_tiles(self, received: int, action: TileAction, sent: int) -> None:
        """Call action(tile, results, inputs) with `received` slots in, and `sent` slots out."""

        def work(thread: int) -> None:
            piece = self._tiles[thread]
            for tile in share(self.layout.tiles, self.layout.threads, thread):
                piece.receive(tile, received)
                action(tile, piece.results, piece.inputs)
                piece.send(tile, sent)

        self._on_threads(work)

    def sweep_blocks(self, loaded: int, action: BlockAction, stored: int, repeat: int = 1) -> None:
        """Call action(local planes, values, set), which turns `loaded` rows into `stored` rows.

        With `repeat`, do so for that many consecutive sets of slots; then loaded ≥ stored.
        """
        layout = self.layout

        def work(planes: range, thread: int) -> None:
            piece = self._blocks[thread]
            batch = repeat if piece.batches else 1
            for start in planes[:: layout.block][thread :: layout.threads]:
                x = range(start, min(start + layout.block, planes.stop))
                for first in range(0, repeat, batch):
                    piece.load(x, first * loaded, batch * loaded)
                    for member in range(batch):
                        rows = piece.values[member * loaded :]
                        action(x, rows, first + member)
                        if member and stored < loaded:
                            piece.values[member * stored :][:stored] = rows[:stored]
                    piece.store(x, first * stored, batch * stored)

        for planes in self._exchange.rounds(loaded * repeat, stored * repeat):
            self._on_threads(functools.partial(work, planes))

    def _on_threads(self, work: Callable[[int], None]) -> None:
        threads = self.layout.threads
        others = [_pool(threads).submit(work, thread) for thread in range(1, threads)]
        try:
            work(0)
        except BaseException:
            wait(others)  # they must not write into a state that is being restored
            raise
        for other in others:
            other.result()
