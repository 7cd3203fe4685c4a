"""Kernels composed of other kernels and linear combinations, on the rows of a buffer (a sheet).

A formula such as an average over phases calls the force dozens of times at each point. Compiled as
one loop, it would take minutes for every new potential. Here the force is compiled once, and a
program calls it, with linear combinations in between, on a few hundred points at a time.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .._fft.at_points import AtPoints
from .._jit.generated import Generated
from .._jit.lanes import LANES, lanes, load, store
from .._jit.loops import CompiledLoop
from .._jit.programs import Step, repeated, step_kernel
from .._support.arrays import Offsets, Reals

if TYPE_CHECKING:
    from .points import StoredValues

Rows = NDArray[Any]
"""Symbolic values at the points of a sheet, as linear combinations of its rows.

The last axis holds the coefficients. So a linear NumPy operation on the other axes, with real or
complex numbers, acts on the values in the same way.
"""

_POINTS_PER_ITERATION = 4 * LANES
_COMPILED_WIDTH, _PYTHON_WIDTH = 256, 4096  # points of a sheet


@step_kernel
def _combine(
    _: int, span: Offsets, cells: Reals, first: int, ends: Offsets, places: Offsets, factors: Reals
) -> None:
    """Set each row from `first` on to a sum of `factors` times the rows at the offsets `places`."""
    for row in range(len(ends) - 1):
        for point in range(0, span[0, 2], _POINTS_PER_ITERATION):
            a = b = c = d = lanes((0.0,))
            for term in range(np.uintp(ends[row]), np.uintp(ends[row + 1])):
                factor, at = factors[term], places[term] + point
                a, b = a + factor * load(cells, at), b + factor * load(cells, at + LANES)
                c = c + factor * load(cells, at + 2 * LANES)
                d = d + factor * load(cells, at + 3 * LANES)
            to = (first + row) * cells.shape[1] + point
            for n, value in enumerate((a, b, c, d)):
                store(cells, to + n * LANES, value)


@step_kernel
def _load_sheet(
    part: int, parts: int, spans: Offsets, span: Offsets, cells: Reals, fixed: Reals, kept: Reals,
    values: Reals, rows: int, given: Reals, numbers: Reals,
) -> None:  # fmt: skip
    """Copy one of the `parts` of a piece into the first rows: fixed arrays, kept values, inputs."""
    piece, width = part // parts, cells.shape[1] - LANES
    block, start = spans[piece, 0], np.uintp(part % parts * width)
    first = np.uintp(spans[piece, 1]) + start
    span[0, 2] = max(min(spans[piece, 2] - np.intp(start), width), 0)
    count, arrays, stored = np.uintp(span[0, 2]), fixed.shape[1], kept.shape[1]
    for row in range(arrays):
        for j in range(count):
            cells[row, j] = fixed[block, row, first + j]
    for row in range(stored):
        for j in range(count):
            cells[arrays + row, j] = kept[block, row, first + j]
    for row in range(rows):
        for j in range(count):
            cells[arrays + stored + row, j] = values[row, start + j]
    for n in range(len(given)):
        numbers[n] = given[n]


@step_kernel
def _store_results(
    part: int, parts: int, spans: Offsets, span: Offsets, results: Reals, values: Reals,
    scale: float, summands: Reals, weights: Reals, sums: Reals,
) -> None:  # fmt: skip
    start = np.uintp(part % parts * (results.shape[1] - LANES))
    for row in range(len(results)):
        for j in range(np.uintp(span[0, 2])):
            values[row, start + j] = scale * results[row, j]
    for n in range(len(weights)):
        sums[spans[part // parts, 0]] += weights[n] * summands[n]
        summands[n] = 0.0


class Sheet:
    """Records steps on `rows` rows of `width` points. The first rows are the fixed `arrays`.

    While the steps run, `numbers` holds the constants of the current evaluation.
    """

    def __init__(self, rows: int, width: int, arrays: int, numbers: int) -> None:
        memory = np.zeros((rows + 1) * (width + LANES))
        aligned = memory[-memory.ctypes.data % 64 // 8 :][: rows * (width + LANES)]
        self.cells, self.span = aligned.reshape(rows, -1), np.zeros((1, 3), np.intp)
        self.numbers, self._used = np.zeros(numbers), 0
        self.steps: list[Step] = []
        # Summands of equal weight share one accumulator. The first, for weight 0, is ignored.
        self.summands, self.weights = np.zeros(rows + 1), [0.0]
        self.arrays = self.new(arrays)

    def new(self, count: int) -> Rows:
        """Allocate `count` consecutive rows."""
        self._used += count
        assert self._used <= len(self.cells), "the sheet is too short"
        return np.eye(count, len(self.cells), self._used - count)

    @contextmanager
    def scratch(self) -> Iterator[None]:
        """Free the rows that are allocated inside the `with` block when it ends."""
        used = self._used
        yield
        self._used = used

    def assign(self, rows: Rows, values: Rows) -> None:
        """Set newly allocated rows to real values, which must not depend on those rows."""
        values = values.reshape(rows.shape)
        targets, sources = np.nonzero(values)
        ends = np.searchsorted(targets, range(len(rows) + 1))
        terms = (ends, sources * self.cells.shape[1], values[targets, sources])
        self.steps.append(_combine(self.span, self.cells, int(rows[0].argmax()), *terms))

    def stored(self, values: Rows) -> Rows:
        self.assign(rows := self.new(values.size // len(self.cells)), values)
        return rows.reshape(values.shape)

    def memory_of(self, rows: Rows) -> Reals:
        first = int(rows[0].argmax()) if len(rows) else 0
        return self.cells[first : first + len(rows)]

    def apply(
        self,
        kernel: Generated,
        inputs: Sequence[Rows],
        *,
        numbers: Reals | None = None,
        arrays: Rows | None = None,
        weight: float = 0.0,
    ) -> Rows:
        """Apply a kernel and return its results. Its summand times `weight` joins the total."""
        rows = self.new(max(count := sum(map(len, inputs)), kernel.outputs))
        self.assign(rows[:count], np.concatenate(inputs))
        block, stored = (self.memory_of(x) for x in (rows, rows[:0] if arrays is None else arrays))
        loop, constants = kernel.loop(0, count, 0), self.numbers if numbers is None else numbers

        if weight not in self.weights:
            self.weights.append(weight)
        total = self.summands[self.weights.index(weight) :]

        def in_python(_: int) -> None:
            total[0] += loop(block, stored, int(self.span[0, 2]), 1.0, constants)

        if isinstance(loop, CompiledLoop):
            self.steps.append(loop.step(self.span, block, stored[None], 1.0, constants, total))
        else:
            self.steps.append(in_python)
        return rows[: kernel.outputs]


class Worksheet:
    """A kernel whose `formula` records its steps on a sheet of `rows` rows.

    The formula gets the sheet and the rows that hold the kept values and the inputs, and returns
    the rows of the results. `in_python` says that some of its steps are not compiled. The other
    arguments are those of any kernel.
    """

    def __init__(
        self,
        formula: Callable[[Sheet, Rows], Rows],
        rows: int,
        *,
        results: int = 1,
        parts: int = 1,
        arrays: tuple[Callable[..., Any], ...] = (),
        in_python: bool = False,
    ) -> None:
        self._formula, self._rows, self._in_python = formula, rows + len(arrays), in_python
        self.results, self.parts, self.arrays, self.has_summand = results, parts, arrays, True
        self._written: dict[tuple[int, int], tuple[Sheet, Step, Reals]] = {}

    def at_points(
        self, rows: int, stored: StoredValues, scale: float, numbers: Reals, sums: Reals
    ) -> AtPoints:
        """The action for one set of `rows` input rows. The summand is added to sums[block]."""

        def steps(values: Reals, spans: Offsets, _: int) -> list[Step]:
            longest = (
                math.ceil(spans[:, 2].max(initial=0) / _POINTS_PER_ITERATION)
                * _POINTS_PER_ITERATION
            )
            width = (
                min(longest, _PYTHON_WIDTH if self._in_python else _COMPILED_WIDTH)
                or _POINTS_PER_ITERATION
            )
            kept = stored.fixed[:, :0] if stored.reused is None else stored.reused
            if (key := (values.ctypes.data, width)) not in self._written:  # one for each thread
                self._written[key] = self._write(width, kept.shape[1] + rows, len(numbers))
            sheet, inner, results = self._written[key]
            parts = math.ceil(longest / width)
            where = (parts, spans, sheet.span)
            weighted = (sheet.summands[1:], np.array(sheet.weights[1:]), sums)
            each_part = [
                _load_sheet(
                    *where, sheet.cells, stored.fixed, kept, values, rows, numbers, sheet.numbers
                ),
                inner,
                _store_results(*where, results, values, scale, *weighted),
            ]
            return [*stored.steps_to_keep(spans, values), repeated(each_part, parts, parts)]

        return AtPoints(steps, "block" if self._in_python else "points")

    def _write(self, width: int, rows: int, numbers: int) -> tuple[Sheet, Step, Reals]:
        sheet = Sheet(self._rows, width, len(self.arrays), numbers)
        results = sheet.stored(self._formula(sheet, sheet.new(rows)))
        # The recorded steps always see the sheet as piece 0.
        return sheet, repeated(sheet.steps, 1, 0), sheet.memory_of(results)
