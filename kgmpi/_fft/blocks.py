"""Transforms along y and z, between the work array and one cache-sized block of planes."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._jit.programs import Program, Step, repeated
from .._support.arrays import Offsets
from .at_points import AtPoints
from .copies import clear, resize
from .exchange import Exchange
from .fftw import planned_step, zeros
from .layout import Layout, is_large, row_gap
from .lines import Lines, LineTransform
from .pencil_transpose import PencilTranspose
from .real_lines import RealTransform


def _spans(layout: Layout, lines: int) -> Offsets:
    """The (block, first point, count) of each piece of `lines` lines. Surplus pieces are empty."""
    in_block, in_all = layout.block * len(layout.y), len(layout.x) * len(layout.y)
    block, first = np.ix_(range(layout.blocks), range(0, in_block, lines))
    count = np.clip(np.minimum(in_block, in_all - block * in_block) - first, 0, lines)
    columns = np.broadcast_arrays(block, first * layout.points[2], count * layout.points[2])
    return np.stack(columns, axis=-1).reshape(-1, 3).astype(np.intp)


class BlockTransform(ABC):
    """Transforms one block at a time along y and z, in buffers of its own.

    On pencils, `transpose` redistributes all fields of the block at once. The steps in `polls` run
    between the transforms, so that the messages of other blocks make progress.
    """

    def __init__(
        self,
        layout: Layout,
        exchange: Exchange,
        transpose: PencilTranspose | None,
        slots: int,
        dtype: np.dtype[Any],
        polls: list[Step],
    ) -> None:
        self._layout, self._exchange, self._transpose = layout, exchange, transpose
        self._slots, self._dtype, self._polls = slots, dtype, polls
        self._blocks = _spans(layout, layout.block * len(layout.y))
        self._batches_sets = transpose is not None  # whether all sets are transformed at once
        self._step_cache: dict[tuple[int, int, bool], list[Step]] = {}

    def steps(self, loaded: int, action: AtPoints, stored: int, sets: int) -> list[Step]:
        """The steps for consecutive sets of slots, each turning `loaded` fields into `stored`."""
        steps, batch = [], sets if self._batches_sets else 1
        for first in range(0, sets, batch):
            steps += self._cached_steps(first * loaded, batch * loaded, True)
            steps += self._prefetch_slot((first + batch) % sets * loaded)
            for member in range(batch):
                steps += self._at_points(loaded, action, stored, member, first + member)
            steps += self._cached_steps(first * stored, batch * stored, False)
        return steps

    def _prefetch_slot(self, slot: int) -> list[Step]:
        """Steps that start to prefetch the slot that is loaded next. Slot 0 is the next block's."""
        return []

    def _cached_steps(self, first: int, count: int, backward: bool) -> list[Step]:
        if (key := (first, count, backward)) not in self._step_cache:
            self._step_cache[key] = Program(self._steps(*key)).steps if count else []
        return self._step_cache[key]

    def _along_y(
        self, planes: NDArray[Any], first: int, transform: list[Step], backward: bool
    ) -> list[Step]:
        """Steps that load planes[slot, x, y, kz] and transform it in place, or the reverse.

        With dealiasing, the modes go to their rows of the finer grid, and the rows between are
        zero.
        """
        (_, size, _), (count, block, rows, pitch) = self._layout.modes, planes.shape
        flat = np.lib.stride_tricks.as_strided(
            planes, (count, planes.strides[0] // planes.itemsize), planes.strides[::3]
        ).view(self._dtype)
        ky, top = np.arange(size), (size - 1) // 2
        places = np.where(ky > size // 2, ky + rows - size, ky) * pitch
        steps = [self._exchange.move(flat, first, places, rows * pitch, not backward)]
        if rows > size:
            between = (2 * (top + 1) * pitch, 2 * (rows - top) * pitch)
            steps.append(clear(flat, 2 * rows * pitch, block, *between))
        return (steps + transform if backward else transform + steps[::-1]) + self._polls

    @abstractmethod
    def _steps(self, first: int, count: int, backward: bool) -> list[Step]:
        """Steps from `count` slots of the work array to the input of `_at_points`, or back."""

    @abstractmethod
    def _at_points(
        self, loaded: int, action: AtPoints, stored: int, member: int, number: int
    ) -> list[Step]:
        """Steps that apply the action to the set `number`, which is at `member` in its batch."""


class OwnBlocks(BlockTransform):
    """kgmpi's own transforms. A formula acts on each strip while that is in the L1 cache."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        layout, dtype = self._layout, self._dtype
        self._lookahead, self._slot_size = (
            self._exchange.lookahead(),
            2 * self._exchange.work[0].size,
        )
        self._y = LineTransform(layout.points[1], dtype, self._lookahead)
        self._z = RealTransform(
            layout.modes[2], layout.points[2], self._slots, dtype, self._lookahead
        )
        self._prefetch_steps: dict[int, Step] = {}
        self._strips = _spans(layout, self._z.lanes)
        self._y_rows = self._z_rows = self._rows(layout.points[1], len(layout.kz))
        if self._transpose:
            self._z_rows = self._rows(len(layout.y), layout.modes[2] // 2 + 1)

    def _rows(self, y: int, kz: int) -> NDArray[Any]:
        """A buffer [slot, line, Re and Im of kz] of whole strips.

        Each row fills an odd number of cache lines.
        """
        lanes, line = self._z.lanes, 64 // self._dtype.itemsize
        lines = math.ceil(self._layout.block * y / lanes) * lanes
        return zeros((self._slots, lines, (math.ceil(2 * kz / line) | 1) * line), self._dtype)

    def _planes(self, rows: NDArray[Any], y: int) -> NDArray[Any]:
        block = self._layout.block
        return rows[:, : block * y].view(np.result_type(rows, 1j)).reshape(len(rows), block, y, -1)

    @cached_property
    def _block_values(self) -> NDArray[Any]:
        points = self._z_rows.shape[1] * self._layout.points[2]
        return zeros((self._slots, points + row_gap(self._dtype.itemsize)), self._dtype)

    def _prefetch_slot(self, slot: int) -> list[Step]:
        if slot not in self._prefetch_steps:
            butterflies = 2 * self._z_rows.shape[1] // self._z.lanes * self._z.butterflies
            self._prefetch_steps[slot] = self._lookahead.schedule(
                slot * self._slot_size, not slot, butterflies
            )
        return [self._prefetch_steps[slot]]

    def _steps(self, first: int, count: int, backward: bool) -> list[Step]:
        layout, steps = self._layout, list[Step]()
        size, pitch = layout.points[1], self._y_rows.shape[2]
        planes = np.arange(layout.block) * size * pitch
        bundles = np.add.outer(planes, range(0, 2 * len(layout.kz), self._y.lanes)).ravel()
        along_y = self._planes(self._y_rows, size)
        for row, slot in enumerate(range(first, first + count)):
            lines, transform = Lines(self._y_rows[row], bundles, np.arange(size) * pitch), []
            if size > 1 and row + 1 < count:
                butterflies = len(bundles) * self._y.butterflies
                transform.append(
                    self._lookahead.schedule((slot + 1) * self._slot_size, 0, butterflies)
                )
            if size > 1:
                transform.append(repeated([self._y(lines, lines, backward)], len(bundles), 0))
            steps += self._along_y(along_y[row : row + 1], slot, transform, backward)
        if not self._transpose:
            return steps
        along_z = self._planes(self._z_rows, len(layout.y))
        transpose = self._transpose.steps(along_y[:count], along_z[:count], backward)
        return steps + transpose if backward else transpose + steps

    def _at_points(
        self, loaded: int, action: AtPoints, stored: int, member: int, number: int
    ) -> list[Step]:
        block = self._block_values if action.needs == "block" else None
        before, after = (
            self._z(self._strips, rows, block, action.needs == "lines", backward)
            for rows, backward in (
                (self._z_rows[member * loaded :][:loaded], True),
                (self._z_rows[member * stored :][:stored], False),
            )
        )
        count = self._z_rows.shape[1] // self._z.lanes
        if block is None:
            inside = action.steps(self._z.strips, self._strips, number)
            return [repeated([before, *inside, after], count, count), *self._polls]
        inside = action.steps(block, self._blocks, number) + self._polls
        return [repeated([before], count, count), *inside, repeated([after], count, count)]


class FftwBlocks(BlockTransform):
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        layout, dtype = self._layout, self._dtype
        self._batches_sets |= not is_large(layout)
        self._group = self._slots if self._batches_sets else 1
        self._shape = (layout.block, len(layout.y), layout.points[2])
        gap = row_gap(dtype.itemsize) if is_large(layout) else 0
        self._values = zeros((self._slots, math.prod(self._shape) + gap), dtype)

        def spectrum(y: int, z: int) -> NDArray[Any]:
            return zeros((self._group, layout.block, y, z), np.result_type(dtype, 1j))

        (_, _, n2), (_, m1, m2) = layout.modes, layout.points
        self._planes = spectrum(m1, len(layout.kz))
        self._along_kz = spectrum(len(layout.y), n2 // 2 + 1) if self._transpose else self._planes
        self._padded = self._along_kz if m2 == n2 else spectrum(len(layout.y), m2 // 2 + 1)

    def _steps(self, first: int, count: int, backward: bool) -> list[Step]:
        steps = []
        for row in range(0, count, self._group):
            steps += self._group_steps(first, row, min(self._group, count), backward)
        return steps

    def _group_steps(self, first: int, row: int, count: int, backward: bool) -> list[Step]:
        """The steps along planes ⇄ along kz ⇄ padded ⇄ points, in the order in which they run."""
        layout = self._layout
        planes, along_kz, padded = (
            self._planes[:count],
            self._along_kz[:count],
            self._padded[:count],
        )
        points = self._values[row : row + count, : math.prod(self._shape)]

        def source_and_target(
            spectral: NDArray[Any], physical: NDArray[Any]
        ) -> tuple[NDArray[Any], ...]:
            return (spectral, physical) if backward else (physical, spectral)

        def plans(source: NDArray[Any], target: NDArray[Any], axis: int) -> list[Step]:
            step = 1 if is_large(layout) else count
            groups = [slice(s, s + step) for s in range(0, count, step)]
            return [
                planned_step(source[g], target[g], axis, backward, is_large(layout)) for g in groups
            ]

        along_y = plans(planes, planes, 2) if layout.points[1] > 1 else []
        links = [self._along_y(planes, first + row, along_y, backward)]
        if self._transpose:
            links.append(self._transpose.steps(planes, along_kz, backward))
        if self._padded is not self._along_kz:
            source, target = source_and_target(along_kz, padded)
            links.append([partial(resize, target, source, 3, layout.modes[2], True)])
        source, target = source_and_target(padded, points.reshape(count, *self._shape))
        links.append(plans(source, target, 3) + self._polls)
        return [step for link in (links if backward else links[::-1]) for step in link]

    def _at_points(
        self, loaded: int, action: AtPoints, stored: int, member: int, number: int
    ) -> list[Step]:
        rows, packed = self._values[member * loaded :], self._values[member * stored :]
        steps = action.steps(rows, self._blocks, number)
        if member and stored < loaded:
            steps.append(lambda _: np.copyto(packed[:stored], rows[:stored]))
        return steps
