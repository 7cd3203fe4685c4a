"""Transforms along x, between the work array and a cache-sized tile, of which each thread has one.

With dealiasing, an axis is padded just before its own transform, so zeros are never transformed.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._jit.programs import Program, Step, repeated
from .copies import convert, move_tile, resize
from .fftw import planned_step, zeros
from .layout import Layout, is_large
from .lines import Lines, LineTransform
from .lookahead import Lookahead


class TileTransform(ABC):
    """`results` and `inputs` hold one tile of each slot as [0, slot, mode], in double."""

    def __init__(self, layout: Layout, work: NDArray[Any]) -> None:
        self._layout, self._work = layout, work.view(work.real.dtype)
        # A spare slot takes the modes that are dropped, and gives the zeros that pad.
        shape = (len(work) + 1, layout.modes[0], layout.width)
        self._tiles = {False: zeros(shape, complex), True: zeros(shape, complex)}
        self.results = self._tiles[False][:-1].reshape(1, len(work), -1)
        self.inputs = self._tiles[True][:-1].reshape(1, len(work), -1)
        self._step_cache: dict[tuple[int, bool], list[Step]] = {}

    def steps(self, slots: int, backward: bool) -> list[Step]:
        """Steps from the work array's first slots to `results`, or from `inputs` back to them."""
        if (slots, backward) not in self._step_cache:
            self._step_cache[slots, backward] = Program(self._steps(slots, backward)).steps
        return self._step_cache[slots, backward]

    @abstractmethod
    def _steps(self, slots: int, backward: bool) -> list[Step]: ...


class OwnTiles(TileTransform):
    def __init__(self, layout: Layout, work: NDArray[Any]) -> None:
        super().__init__(layout, work)
        rows, width = np.arange(layout.points[0]) * 2 * layout.pitch, 2 * layout.width
        self._lookahead = Lookahead(self._work, rows, width, stride=width)
        self._transform = LineTransform(layout.points[0], self._work.dtype, self._lookahead)
        self._in_work = np.arange(0, 2 * layout.tiles * layout.width, self._transform.lanes)
        self._in_tile = self._in_work % (2 * layout.width)

    def _steps(self, slots: int, backward: bool) -> list[Step]:
        layout, tiles, steps = self._layout, self._tiles[backward].view(float), list[Step]()
        (count, size, width), x = tiles.shape, np.arange(layout.points[0])
        kx = np.where(2 * x < len(x), x, x - len(x))
        is_kept = (2 * abs(kx) < size) | (size == len(x))
        bundles = width // self._transform.lanes
        butterflies = bundles * self._transform.butterflies
        for slot in range(slots):
            if slot + 1 < slots:
                steps.append(
                    self._lookahead.schedule((slot + 1) * self._work[0].size, 0, butterflies)
                )
            elif slots > 1 or not backward:
                steps.append(self._lookahead.schedule(0, 1, (2 - backward) * butterflies))
            rows = np.where(is_kept, slot * size + kx % size, (count - 1) * size)
            tile = Lines(tiles, self._in_tile, rows * width)
            work = Lines(self._work, self._in_work, (slot * len(x) + x) * 2 * layout.pitch)
            step = self._transform(*((tile, work) if backward else (work, tile)), backward)
            steps.append(repeated([step], bundles, bundles))
        return steps


class FftwTiles(TileTransform):
    def __init__(self, layout: Layout, work: NDArray[Any]) -> None:
        super().__init__(layout, work)
        self._group = 1 if is_large(layout) else len(work)
        self._staged = zeros((self._group, layout.points[0], layout.width), work.dtype)

    def _steps(self, slots: int, backward: bool) -> list[Step]:
        steps, tiles = [], self._tiles[backward][:slots]
        for slot in range(0, slots, self._group):
            steps += self._group_steps(slot, tiles[slot : slot + self._group], backward)
        return steps

    def _group_steps(self, slot: int, tiles: NDArray[Any], backward: bool) -> list[Step]:
        layout, staged, steps = self._layout, self._staged[: len(tiles)], list[Step]()
        source, target = (tiles, staged) if backward else (staged, tiles)
        if staged.shape != tiles.shape:
            steps.append(partial(resize, target, source, 1, layout.modes[0], False))
        elif staged.dtype != tiles.dtype:
            steps.append(convert(*(x.view(x.real.dtype).reshape(-1) for x in (target, source))))
        else:
            staged = tiles
        if layout.points[0] > 1:
            steps.append(planned_step(staged, staged, 1, backward, is_large(layout)))
        steps.append(move_tile(staged.view(self._work.dtype), self._work, slot, backward))
        return steps if backward else steps[::-1]
