"""What a space does at the points of physical space, as steps of the sweep over blocks."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._fft.at_points import AtPoints
from .._fft.fftw import zeros
from .._fft.layout import Layout, axes_of
from .._jit.compiler import copy_values
from .._jit.loops import CompiledLoop, Loop
from .._jit.programs import Step, step_kernel
from .._support.arrays import Offsets, Reals
from .._support.expression import values_at
from .grid import Grid, axis_points


class BlockCoordinates:
    """The coordinates of a layout's blocks, and functions of them, which are computed once."""

    def __init__(self, grid: Grid, layout: Layout) -> None:
        self._grid, self._layout = grid, layout
        self._fixed: dict[object, Reals] = {}

    def of_block(self, number: int) -> list[Reals]:
        layout, axes = self._layout, axes_of(self._grid.shape)
        x = layout.x[number * layout.block :][: layout.block]
        parts = (slice(x.start, x.stop), slice(layout.y.start, layout.y.stop), slice(None))
        points = (
            axis_points(layout.points[a], bounds)[parts[a]]
            for a, bounds in zip(axes, self._grid.domain, strict=True)
        )
        return list(np.ix_(*points))

    def fixed(self, functions: tuple[Callable[..., Any], ...]) -> Reals:
        """The values of functions of position, as [block, function, point]."""
        if functions not in self._fixed:
            layout = self._layout
            points = layout.block * len(layout.y) * layout.points[2]
            values = zeros((layout.blocks, len(functions), points), float)
            for number, block in enumerate(values if functions else ()):
                place = self.of_block(number)
                for row, function in zip(block, functions, strict=True):
                    found = np.broadcast_arrays(values_at(function, place), *place)[0]
                    row[: found.size] = found.ravel()
            self._fixed[functions] = values
        return self._fixed[functions]


def block_action(layout: Layout, action: Callable[[range, Reals], None]) -> AtPoints:
    """Call action(local planes, values[row, point]) for each block."""
    planes, size = range(len(layout.x)), layout.block
    return AtPoints(
        lambda values, _, __: [lambda block: action(planes[block * size :][:size], values)], "block"
    )


@step_kernel
def _keep(piece: int, spans: Offsets, values: Reals, kept: Reals) -> None:
    block, first, count = spans[piece, 0], spans[piece, 1], spans[piece, 2]
    for row in range(kept.shape[1]):
        copy_values(kept[block, row], first, values[row], 0, count)


class StoredValues(NamedTuple):
    """Values at the points that outlast an evaluation, each as [block, row, point]."""

    fixed: Reals  # functions of position
    reused: Reals | None  # inputs of an earlier evaluation
    # Receives this evaluation's first rows, with the points in the order of arrival.
    kept: Reals | None

    def steps_to_keep(self, spans: Offsets, values: Reals) -> list[Step]:
        return [] if self.kept is None else [_keep(spans, values, self.kept)]


def loop_action(
    loop: Loop,
    stored: StoredValues,
    scale: float,
    constants: Sequence[Any] | Reals,
    sums: Reals,
    places: BlockCoordinates | None,
) -> AtPoints:
    """Apply a kernel's loop with each set's constants, and add its summands to sums[set, block]."""
    arrays = stored.fixed if stored.reused is None else stored.reused

    def in_python(values: Reals, spans: Offsets, number: int, block: int) -> None:
        place = [places.of_block(block)] if places else []
        count = int(spans[block, 2])
        sums[number, block] = loop(values, arrays[block], count, scale, constants[number], *place)

    def steps(values: Reals, spans: Offsets, number: int) -> list[Step]:
        if not isinstance(loop, CompiledLoop):
            return [partial(in_python, values, spans, number)]
        step = loop.step(spans, values, arrays, scale, constants[number], sums[number])
        return [*stored.steps_to_keep(spans, values), step]

    return AtPoints(steps, "points" if isinstance(loop, CompiledLoop) else "block")
