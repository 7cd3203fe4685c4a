"""The distributed transform, as two sweeps over memory with other work fused into each.

Between the sweeps, fields sit in numbered slots of the work array, transformed along x only.
The sweep over tiles finishes forward transforms and starts inverse ones. The sweep over blocks
finishes inverse transforms and starts forward ones, so a field need never exist whole in
physical space. A sweep is prepared first, and can then be run any number of times.
"""

from __future__ import annotations

import functools
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any

import numpy as np
from mpi4py import MPI

from .._jit.programs import Program, Step
from .._support.arrays import Complexes
from .._support.errors import InputError
from .._support.parallel import across
from .at_points import AtPoints
from .blocks import BlockTransform, FftwBlocks, OwnBlocks
from .engine import own_along_x, own_along_y_and_z
from .exchange import Exchange
from .layout import Layout, share
from .pencil_transpose import PencilTranspose, Wait
from .tiles import FftwTiles, OwnTiles

Sweep = Callable[[], None]
AtModes = Callable[[Complexes, Complexes], list[Step]]  # given a tile's results and inputs


@functools.cache
def _pool(threads: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(threads - 1, thread_name_prefix="kgmpi")


os.register_at_fork(after_in_child=_pool.cache_clear)  # a forked process has none of the threads


class Transform:
    """Unnormalised real transforms of up to `slots` fields at a time, in this precision."""

    def __init__(
        self,
        comm: MPI.Intracomm,
        layout: Layout,
        slots: int,
        dtype: np.dtype[Any],
        engine: str,
    ) -> None:
        self.layout, self.slots = layout, slots
        on_pencils = layout.processes[1] > 1
        if on_pencils and layout.threads > 1 and MPI.Query_thread() < MPI.THREAD_MULTIPLE:
            raise InputError(
                "Threads on pencils need MPI_THREAD_MULTIPLE, which this MPI lacks or was started "
                "without. Set MPI4PY_RC_THREAD_LEVEL=multiple, or use one thread, or slabs "
                "(processes = [P, 1])."
            )
        self._exchange = exchange = Exchange(
            across(comm, layout.processes, 0), layout, slots, dtype
        )
        self.work = exchange.work
        tiles = OwnTiles if own_along_x(layout, engine) else FftwTiles
        blocks = OwnBlocks if own_along_y_and_z(layout, engine) else FftwBlocks
        self._tiles = [tiles(layout, self.work) for _ in range(layout.threads)]
        self._blocks: list[list[BlockTransform]] = []
        for thread in range(layout.threads):
            across_y = across(comm, layout.processes, 1, thread)
            # On pencils two blocks alternate: one is computed while the other is transposed.
            transposes = [PencilTranspose(across_y, layout) for _ in range(2 * on_pencils)]
            polled: list[PencilTranspose | Exchange] = [
                *transposes,
                *[exchange] * (exchange.has_far_peers and not thread),
            ]
            polls: list[Step] = [functools.partial(_poll, polled)] if polled else []
            each: Sequence[PencilTranspose | None] = transposes or (None,)
            self._blocks.append([blocks(layout, exchange, x, slots, dtype, polls) for x in each])

    def over_tiles(self, received: int, action: AtModes, sent: int) -> Sweep:
        """The sweep that reads `received` slots as results, and writes `sent` slots of inputs."""
        layout, tasks = self.layout, []
        if layout.idle:
            return lambda: None
        for thread, tile in enumerate(self._tiles):
            between = action(tile.results, tile.inputs)
            program = Program([*tile.steps(received, False), *between, *tile.steps(sent, True)])
            tasks.append(functools.partial(program, share(layout.tiles, layout.threads, thread)))
        return tasks[0] if len(tasks) == 1 else functools.partial(_on_threads, tasks)

    def over_blocks(self, loaded: int, action: AtPoints, stored: int, sets: int = 1) -> Sweep:
        """The collective sweep that turns `loaded` rows into `stored` rows in physical space.

        With `sets`, it does so for that many consecutive sets of slots; then loaded ≥ stored.
        """
        layout, exchange = self.layout, self._exchange
        if layout.processes == (1, 1) and layout.threads == 1:
            program = Program(self._blocks[0][0].steps(loaded, action, stored, sets))
            return functools.partial(program, range(layout.blocks))
        phases = [
            [_phases(each.steps(loaded, action, stored, sets)) for each in of_thread]
            for of_thread in self._blocks
        ]

        def sweep() -> None:
            for blocks in exchange.rounds(loaded * sets, stored * sets):
                _on_threads([
                    functools.partial(_run_thread_blocks, programs, blocks, thread, layout.threads)
                    for thread, programs in enumerate(phases)
                ])  # fmt: skip

        return sweep


def _poll(messengers: Sequence[PencilTranspose | Exchange], _: int) -> None:
    for each in messengers:
        each.poll()


def _phases(steps: list[Step]) -> list[Program]:
    """Split the steps into programs, with a cut before each wait for a transpose."""
    cuts = [n for n, step in enumerate(steps) if isinstance(step, Wait)]
    return [Program(steps[a:b]) for a, b in zip([0, *cuts], [*cuts, None], strict=True)]


def _run_thread_blocks(
    phases: list[list[Program]], blocks: range, thread: int, threads: int
) -> None:
    """Run one thread's blocks of a round.

    On pencils the blocks go in pairs, and both finish a phase before the next phase starts. The
    ranks that transpose a block may have different rounds, so the pairing must not depend on the
    rounds.
    """
    if len(phases) == 1:
        part = share(len(blocks), threads, thread)
        phases[0][0](blocks[part.start : part.stop])
        return
    for first in range(2 * thread, len(blocks), 2 * threads):
        for programs in zip(*phases, strict=True):
            for program, block in zip(programs, blocks[first:], strict=False):
                program(range(block, block + 1))


def _on_threads(tasks: Sequence[Callable[[], None]]) -> None:
    others = [_pool(len(tasks)).submit(task) for task in tasks[1:]]
    try:
        tasks[0]()
    except BaseException:
        wait(others)  # they must not write into a state that is being restored
        raise
    for other in others:
        other.result()
