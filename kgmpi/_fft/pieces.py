"""Transforms of one cache-sized piece: along x in a tile, along y and z in a block of planes.

Each thread owns one of each. A transform is a list of calls, built once and replayed. With
dealiasing, an axis is padded just before its own transform, so zeros are never transformed.
"""

from __future__ import annotations

import math
import weakref
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from mpi4py import MPI
from mpi4py_fft.pencil import Transfer
from numpy.typing import NDArray

from .copies import convert, move_tile
from .exchange import Exchange
from .fftw import plan, zeros
from .layout import Layout

Program = list[Callable[[], object]]

# Below this many points, planning by measurement and one call for each field do not pay.
_SMALL = 2**14


def _resize(target: NDArray[Any], source: NDArray[Any], axis: int, size: int, half: bool) -> None:
    """Copy the modes of an axis of `size` points, without its Nyquist mode, and zero the rest."""
    target, source = target.swapaxes(0, axis), source.swapaxes(0, axis)
    top = (size - 1) // 2
    negative = 0 if half else top
    target[: top + 1] = source[: top + 1]
    target[top + 1 : len(target) - negative] = 0
    target[len(target) - negative :] = source[len(source) - negative :]


def _run(program: Program) -> None:
    for call in program:
        call()


class TileTransform:
    """Along x, between the work array and the tiles `results` and `inputs`, which are in double."""

    def __init__(self, layout: Layout, work: NDArray[Any]) -> None:
        self._layout, self._work = layout, work.view(work.real.dtype)
        self._move = move_tile(self._work.dtype)
        self._large = math.prod(layout.points) > _SMALL
        self._group = 1 if self._large else len(work)
        shape = (len(work), layout.modes[0], layout.width)
        self._tiles = {False: zeros(shape, complex), True: zeros(shape, complex)}
        self.results = self._tiles[False].reshape(len(work), -1)
        self.inputs = self._tiles[True].reshape(len(work), -1)
        self._staged = zeros((self._group, layout.points[0], layout.width), work.dtype)
        self._programs: dict[tuple[int, bool], list[tuple[int, NDArray[Any], Program]]] = {}

    def receive(self, tile: int, slots: int) -> None:
        for slot, staged, program in self._groups(slots, False):
            self._move(staged, self._work, slot, 2 * tile * self._layout.width, False)
            _run(program)

    def send(self, tile: int, slots: int) -> None:
        for slot, staged, program in self._groups(slots, True):
            _run(program)
            self._move(staged, self._work, slot, 2 * tile * self._layout.width, True)

    def _groups(self, slots: int, backward: bool) -> list[tuple[int, NDArray[Any], Program]]:
        if (slots, backward) not in self._programs:
            tiles, step = self._tiles[backward][:slots], self._group
            self._programs[slots, backward] = [
                (slot, *self._program(tiles[slot : slot + step], backward))
                for slot in range(0, slots, step)
            ]
        return self._programs[slots, backward]

    def _program(self, tiles: NDArray[Any], backward: bool) -> tuple[NDArray[Any], Program]:
        size, staged = self._layout.modes[0], self._staged[: len(tiles)]
        if (staged.shape, staged.dtype) == (tiles.shape, tiles.dtype):
            return tiles.view(float), [plan(tiles, tiles, 1, backward, self._large)]
        source, target = (tiles, staged) if backward else (staged, tiles)
        if staged.shape == tiles.shape:
            flat = [each.view(each.real.dtype).reshape(-1) for each in (target, source)]
            copy = partial(convert(flat[0].dtype), *flat)
        else:
            copy = partial(_resize, target, source, 1, size, False)
        program: Program = [copy, plan(staged, staged, 1, backward, self._large)]
        return staged.view(self._work.dtype), program if backward else program[::-1]


def _destroy(transfers: list[Transfer]) -> None:
    if not MPI.Is_finalized():
        for transfer in transfers:
            transfer.destroy()


class BlockTransform:
    """Along y and z, between the exchange and `values[slot, point]`.

    On pencils, mpi4py-fft's Transfer turns lines along y into lines along z between the two,
    for all fields at once. The piece of the main thread `polls` the messages that are under way.
    """

    def __init__(
        self,
        layout: Layout,
        exchange: Exchange,
        comm: MPI.Intracomm,
        slots: int,
        dtype: np.dtype[Any],
        polls: bool,
    ) -> None:
        self._polls = polls and layout.processes[0] > 1
        self._layout, self._exchange, self._comm = layout, exchange, comm
        self._large = math.prod(layout.points) > _SMALL
        self._group = 1 if self._large and comm.size == 1 else slots
        self._shape = (layout.block, len(layout.y), layout.points[2])
        # Rows a power of two apart would all compete for the same places in the cache.
        gap = 576 // dtype.itemsize if self._group == 1 else 0
        self.values = zeros((slots, math.prod(self._shape) + gap), dtype)

        def spectrum(y: int, z: int) -> NDArray[Any]:
            return zeros((self._group, layout.block, y, z), np.result_type(dtype, 1j))

        (_, n1, n2), (_, m1, m2), kz = layout.modes, layout.points, len(layout.kz)
        self._columns = spectrum(n1, kz)
        self._along_y = self._columns if m1 == n1 else spectrum(m1, kz)
        self._along_kz = self._along_y if comm.size == 1 else spectrum(len(layout.y), n2 // 2 + 1)
        self._padded = self._along_kz if m2 == n2 else spectrum(len(layout.y), m2 // 2 + 1)
        self._programs: dict[tuple[int, bool], list[tuple[int, NDArray[Any], Program]]] = {}
        self._transfers: list[Transfer] = []
        weakref.finalize(self, _destroy, self._transfers)

    def load(self, x: range, first: int, slots: int) -> None:
        """Fill the first rows of `values` from the slots that start at `first`."""
        for slot, columns, program in self._groups(slots, True):
            self._exchange.move(columns, first + slot, x, False)
            _run(program)

    def store(self, x: range, first: int, slots: int) -> None:
        for slot, columns, program in self._groups(slots, False):
            _run(program)
            self._exchange.move(columns, first + slot, x, True)

    @property
    def batches(self) -> bool:
        """Whether fields are best transformed all at once."""
        return self._group > 1

    def _groups(self, slots: int, backward: bool) -> list[tuple[int, NDArray[Any], Program]]:
        if (slots, backward) not in self._programs:
            groups = []
            for slot in range(0, slots, self._group):
                count = min(self._group, slots - slot)
                columns = self._columns[:count].reshape(count, self._layout.block, -1)
                groups.append(
                    (slot, columns.view(self.values.dtype), self._program(slot, count, backward))
                )
            self._programs[slots, backward] = groups
        return self._programs[slots, backward]

    def _program(self, slot: int, count: int, backward: bool) -> Program:
        """The links of columns ⇄ along y ⇄ along kz ⇄ padded ⇄ points, in the order of travel."""
        _, n1, n2 = self._layout.modes
        columns, along_y = self._columns[:count], self._along_y[:count]
        along_kz, padded = self._along_kz[:count], self._padded[:count]
        points = self.values[slot : slot + count, : math.prod(self._shape)]

        def travel(spectral: NDArray[Any], physical: NDArray[Any]) -> tuple[NDArray[Any], ...]:
            return (spectral, physical) if backward else (physical, spectral)

        def plans(source: NDArray[Any], target: NDArray[Any], axis: int) -> Program:
            step = 1 if self._large else count
            groups = [slice(s, s + step) for s in range(0, count, step)]
            return [plan(source[g], target[g], axis, backward, self._large) for g in groups]

        program: Program = []
        if self._along_y is not self._columns:
            source, target = travel(columns, along_y)
            program.append(partial(_resize, target, source, 2, n1, False))
        if n1 > 1:
            program += plans(along_y, along_y, 2)
        if self._comm.size > 1:
            shape = (*along_y.shape[:3], along_kz.shape[3])
            transfer = Transfer(
                self._comm, shape, along_y.dtype, along_y.shape, 2, along_kz.shape, 3
            )
            self._transfers.append(transfer)
            turn = transfer.forward if backward else transfer.backward
            program.append(partial(turn, *travel(along_y, along_kz)))
        if self._padded is not self._along_kz:
            source, target = travel(along_kz, padded)
            program.append(partial(_resize, target, source, 3, n2, True))
        source, target = travel(padded, points.reshape(count, *self._shape))
        program += plans(source, target, 3) + [self._exchange.poll] * self._polls
        return program if backward else program[::-1]
