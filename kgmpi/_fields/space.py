"""Fields on a distributed grid: the implementation of `Space` that computes."""

from __future__ import annotations

import math
import operator
import weakref
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from .._fft.engine import wanted_engine
from .._fft.fftw import library_for, zeros
from .._fft.layout import Layout, axes_of, dealiased, embed
from .._fft.transform import Sweep, Transform
from .._jit.loops import Kernel
from .._jit.programs import Program, Step
from .._support.arrays import Complexes, Reals
from .._support.parallel import on_root
from .algebra import Derivative, Expression, Field, Kept, Result, Space, Sum, Tiles
from .grid import Grid
from .modes import Modes
from .multiply import add_power, copy_parts, first_modes_finite, weighted_squares
from .points import BlockCoordinates, StoredValues, block_action, loop_action
from .recorded_steps import Assignment, RecordedStep, RecordedSteps
from .worksheet import Worksheet

T = TypeVar("T")

_NO_RESULTS = np.zeros((1, 0, 0), complex)
_DOUBLE = np.dtype(float)
_TARGET = operator.itemgetter(0)


class GridSpace(Space):
    """Fields on a grid. A real field has one component, and a complex field has two.

    Assignments wait in a queue and run in the next sweep over the tiles. With `dealias`, the degree
    of the nonlinearity, formulas are evaluated on a grid fine enough for that degree. Fields of
    different `groups` have different multipliers. In mixed precision, only the fields that formulas
    take and give are in single precision: whatever reads or writes the state does so in double. The
    `engine` of the transforms is that of KGMPI_FFT, unless one is given.
    """

    def __init__(
        self,
        grid: Grid,
        components_per_field: int | Sequence[int],
        dealias: int = 0,
        threads: int = 1,
        groups: Sequence[int] = (0,),
        engine: str | None = None,
    ) -> None:
        self.components_per_field = (
            (components_per_field,)
            if isinstance(components_per_field, int)
            else tuple(components_per_field)
        )
        self.grid, self.components, self.dealias = grid, sum(self.components_per_field), dealias
        shape, rank = embed(grid.shape), grid.comm.rank
        self.layout = Layout(shape, shape, grid.processes, rank, threads)
        fine = dealiased(grid.shape, dealias) if dealias else shape
        self.fine_layout = Layout(shape, fine, grid.processes, rank, threads)
        self.modes = Modes(grid.domain, self.layout)
        self.fine_plane = len(self.fine_layout.y) * fine[2]  # this rank's points for each x
        self.k2 = np.tile(self.modes.k2, max(groups) + 1) if max(groups) else self.modes.k2
        self.offsets = (np.repeat(groups, self.components_per_field) * len(self.modes.k2)).astype(
            np.uint32
        )
        self._coordinates = BlockCoordinates(grid, self.fine_layout)
        # The type in which transforms work, and in which formulas see their fields.
        self.dtype = np.dtype(np.float32 if grid.precision == "mixed" else float)
        library_for(self.dtype)
        self._engine = engine or wanted_engine()
        self._transforms: dict[tuple[Layout, np.dtype[Any]], Transform] = {}
        self._queue: list[Assignment] = []
        self._results: tuple[Result, ...] = ()
        self._results_filter: Reals | None = None
        # A bound method would form a reference cycle, which delays freeing the arrays.
        self._flush_pending = partial(GridSpace.flush, weakref.proxy(self))
        self._recorded_steps = weakref.WeakKeyDictionary[object, RecordedSteps]()
        self._recorded_sweeps: list[Sweep] | None = None

    def reserve(self, parts: int) -> None:
        """Allocate the transform for stages of up to `parts` real fields per component."""
        present = self._transforms.get((self.fine_layout, self.dtype))
        if not present or present.slots < parts * self.components:
            self.flush()
            self._expire_results()
            self._transform(self.fine_layout, parts, self.dtype)

    def field(self, parts: int = 2) -> Field:
        shape = (self.layout.tiles, parts * self.components, self.modes.index.shape[1])
        return Field(zeros(shape, complex), parts)

    def kept(self, count: int) -> Kept:
        layout = self.fine_layout
        shape = (layout.blocks, 2 * count * self.components, layout.block * self.fine_plane + 16)
        return Kept(count, zeros(shape, self.dtype))

    def assign(self, target: Field, value: Expression) -> None:
        self._queue.append((target, self.assignable(target, value)))
        target.flush_pending = self._flush_pending

    def repeat(self, owner: object, u: Field, step: Callable[[Field], None]) -> None:
        """Record the step's sweeps on the first call, and replay them on later calls."""
        if (known := self._recorded_steps.get(owner)) is None or known.u is not u:
            known = self._recorded_steps[owner] = RecordedSteps(u)
        if (has_queue := bool(self._queue)) and self._queue != known.last_queue:
            step(u)
        elif recording := known.by_has_queue.get(has_queue):
            self._replay(recording)
        else:
            self._recorded_sweeps = sweeps = list[Sweep]()
            try:
                step(u)
            finally:
                self._recorded_sweeps = None
            known.by_has_queue[has_queue] = RecordedStep(
                sweeps, [*self._queue], self._results, self._results_filter
            )
        known.last_queue = [*self._queue]

    def _replay(self, recording: RecordedStep) -> None:
        done, self._queue = self._queue, []
        for sweep in recording.sweeps:
            sweep()
        self._expire_results()
        self._results, self._results_filter = recording.results, recording.results_filter
        self._queue += recording.queue
        for result in recording.results:
            result.expired = False
        for target, _ in done:
            target.flush_pending = None
        for target, _ in recording.queue:
            target.flush_pending = self._flush_pending

    def evaluate(
        self,
        kernel: Kernel | Worksheet,
        *inputs: Expression,
        constants: Sequence[Any] | Reals,
        keep: Kept | None = None,
        reuse: Kept | None = None,
    ) -> tuple[tuple[Result, ...], Reals]:
        layout, sets, components = self.fine_layout, len(constants), self.components
        rows = sum(value.parts for value in inputs) * components // sets
        scale, sums = 1 / math.prod(layout.points), np.zeros((sets, layout.blocks))
        kept = (each.data if each else None for each in (reuse, keep))
        stored = StoredValues(self._coordinates.fixed(kernel.arrays), *kept)
        if isinstance(kernel, Worksheet):
            action = kernel.at_points(rows, stored, scale, constants[0], sums[0])
        else:
            loop = kernel.loop(components, rows, 2 * reuse.count * components if reuse else 0)
            places = self._coordinates if kernel.reads_place else None
            action = loop_action(loop, stored, scale, constants, sums, places)
        if kernel.arrays and action.needs == "points":
            action = action._replace(needs="lines")
        transform, parts = self._transforms[layout, self.dtype], sets * kernel.parts
        self._sweep(transform, inputs)
        results = kernel.results * kernel.parts * components
        self._run(transform.over_blocks(rows, action, results, sets))
        self._results = tuple(Result(n * parts, parts) for n in range(kernel.results))
        if not kernel.has_summand:
            return self._results, np.zeros(sets)
        return self._results, sums.sum(axis=1) * (scale * self.grid.volume)

    def fixed_blocks(self, kernel: Kernel) -> Iterator[Reals]:
        """The fixed arrays on each of this rank's blocks."""
        planes, block = range(len(self.fine_layout.x)), self.fine_layout.block
        for x in (planes[start : start + block] for start in planes[::block]):
            yield self.fixed_arrays(kernel, x)[:, : len(x) * self.fine_plane]

    def fixed_arrays(self, formula: Kernel, x: range) -> Reals:
        """A formula's functions of position on the block of these planes, as [array, point]."""
        fixed = self._coordinates.fixed(formula.arrays)
        return fixed[x.start // self.fine_layout.block]

    def largest(self, value: Expression) -> float:
        """The largest absolute value of any component of a real field. Collective."""
        found = [0.0]

        def look(x: range, values: Reals) -> None:
            count = len(x) * len(self.layout.y) * self.layout.points[2]
            found.append(float(abs(values[: self.components, :count]).max()))

        self.visit(value, look)
        return float(np.max(self.grid.comm.allgather(np.max(found))))

    def derivative(self, value: Sum, axis: int) -> Sum:
        layout, axis = self.layout, axes_of(self.grid.shape)[axis]
        along = self.modes.derivatives[axis][:, None]
        k = np.broadcast_to(along, (layout.tiles, layout.modes[0], layout.width))
        terms = [term._replace(source=Derivative(term.source, k)) for term in value.terms]
        return Sum(terms, value.parts)

    def filter_results(self, passes: Reals | None) -> None:
        self._results_filter = passes

    def sum_over_ranks(self, shares: Reals) -> Reals:
        comm = self.grid.comm
        total: Reals = comm.allreduce(shares) if comm.size > 1 else shares
        return total

    def inner(self, u: Sum, v: Sum) -> complex:
        (re_re, re_im), (im_re, im_im) = self._products(u, v).tolist()
        return complex(re_re + im_im, re_im - im_re)

    def broadcast_from_root(self, compute: Callable[[], T]) -> T:
        return on_root(self.grid.comm, compute)

    def flush(self) -> None:
        """Carry out the queued assignments."""
        if self._queue and self._results:
            self._sweep(self._transforms[self.fine_layout, self.dtype], [])
        elif self._queue:
            self._sweep(self._transform(self.fine_layout, 1), [])

    def is_finite(self, field: Field) -> bool:
        """Whether this rank's share of the field is finite, allowing for queued assignments.

        A transform spreads one bad value over all modes, so it is enough to check a few.
        """
        if not (self._queue and self._results):
            return first_modes_finite(field.data[:1], 4)
        slots = sum(result.parts for result in self._results) * self.components
        results = self._transforms[self.fine_layout, self.dtype].work[:slots]
        return first_modes_finite(field.tiles[:1], 4) and first_modes_finite(results, 1)

    def is_partly_assigned(self, field: Field) -> bool:
        """Whether an exception has interrupted an assignment to the field."""
        return field.flush_pending is not None and field not in map(_TARGET, self._queue)

    def forget(self) -> None:
        """Discard the queued assignments and the results of an interrupted step."""
        self._queue = []
        self._expire_results()

    def visit(
        self, value: Expression, action: Callable[[range, Reals], None], *, fine: bool = False
    ) -> None:
        """Call action(local planes, values[part × component, point]) for each block."""
        self.flush()
        self._expire_results()
        transform = self._transform(self.fine_layout if fine else self.layout, value.parts)
        self._sweep(transform, [value])
        rows = value.parts * self.components
        transform.over_blocks(rows, block_action(transform.layout, action), 0)()

    def to_points(self, value: Expression, number: int = 0) -> NDArray[Any]:
        """This rank's block of the real part of an expression, for one of the fields."""
        width, first = self.components_per_field[number], sum(self.components_per_field[:number])
        out = np.empty(self.grid.local_shape, float if width == 1 else complex)
        parts = _as_planes(out, width)

        def copy(x: range, values: Reals) -> None:
            for part, row in zip(parts, values[first:], strict=False):
                planes = part[x.start : x.stop]
                planes[...] = row[: planes.size].reshape(planes.shape)

        self.visit(value, copy)
        return out

    def to_modes(self, *blocks: NDArray[Any]) -> Field:
        """The spectrum of functions given on this rank's block, one for each field."""
        self.flush()
        self._expire_results()
        pairs, scale = (
            zip(blocks, self.components_per_field, strict=True),
            1 / math.prod(self.grid.shape),
        )
        parts = [part for block, width in pairs for part in _as_planes(block, width)]

        def fill(x: range, values: Reals) -> None:
            for part, row in zip(parts, values, strict=False):
                planes = part[x.start : x.stop]
                np.multiply(
                    planes, scale, out=row[: planes.size].reshape(planes.shape), dtype=float
                )

        def copy(results: Complexes, _: Complexes) -> list[Step]:
            return [copy_parts(spectrum.data, results, self.components, 1)]

        spectrum, transform = self.field(parts=1), self._transform(self.layout, 1)
        transform.over_blocks(0, block_action(self.layout, fill), self.components)()
        transform.over_tiles(self.components, copy, 0)()
        return spectrum

    def sizes(self, field: Sum) -> list[float]:
        return [math.sqrt(power) for power in self._products(field, field).diagonal()]

    def mean_squares(self, field: Field, parts: int, tables: tuple[Reals, Reals]) -> Reals:
        self.flush()
        where = (self.modes.index, self.offsets, self.modes.weight)
        return self.sum_over_ranks(weighted_squares(field.tiles, parts, np.array(tables), *where))

    def sizes_of_fields(self, value: Sum) -> Reals:
        """The root mean square of each field, with all its parts. Collective."""
        self.flush()
        local = np.zeros(self.components)
        with np.errstate(all="ignore"):
            for tile, weight in zip(self._each_tile(value), self._weights, strict=True):
                rows = tile.view(float).reshape(value.parts, self.components, -1, len(weight))
                local += np.einsum("pcxw,pcxw->cw", rows, rows) @ weight
            firsts = np.cumsum(self.components_per_field) - self.components_per_field
            return np.sqrt(np.add.reduceat(self.grid.comm.allreduce(local), firsts))

    def drop_nyquist_modes(self, field: Field) -> None:
        x, y, z = self.modes.is_nyquist
        for tile, values in enumerate(field.data):
            values *= ~(x[:, None] | y[tile] | z[tile]).ravel()

    def weighted_size(self, field: Sum, symbol: Reals) -> float:
        """The root mean square of a field times a function given at `k2`. Collective."""
        with np.errstate(all="ignore"):
            return math.sqrt(self.grid.comm.allreduce(float(self.power(field) @ symbol**2)))

    def power(self, field: Sum) -> Reals:
        """This rank's share of the field's mean square, at each of `k2`."""
        self.flush()
        power = np.zeros(len(self.k2))
        for number, rows in enumerate(self._each_tile(field)):
            add_power(
                power, rows, self.modes.index[number], self.offsets, self.modes.weight[number]
            )
        return power

    def _products(self, u: Sum, v: Sum) -> Reals:
        """The mean of each part of u times each part of v, for sums of fields. Collective."""
        self.flush()
        local = np.zeros((u.parts, v.parts))
        with np.errstate(all="ignore"):
            of_v = self._each_tile(v)
            for tile, weight in zip(self._each_tile(u), self._weights, strict=True):
                left = tile.view(float).reshape(u.parts, -1, len(weight))
                right = left if v is u else next(of_v).view(float).reshape(v.parts, -1, len(weight))
                local += np.einsum("pxw,qxw->pqw", left, right) @ weight
            total: Reals = self.grid.comm.allreduce(local)
        return total

    @property
    def _weights(self) -> Reals:
        """The weight of each tile's columns, repeated for their real and imaginary parts."""
        return self.modes.weight.repeat(2, axis=1)

    def _each_tile(self, value: Sum) -> Iterator[Complexes]:
        """Yield the rows of a sum, tile by tile. The sum must not contain a `Result`."""
        if isinstance(value, Field):
            yield from value.tiles
            return
        tiles = self._tiles(_NO_RESULTS)
        value.write(tiles, rows := tiles.buffer(value.parts))
        program = Program(tiles.steps)
        for number in range(self.layout.tiles):
            program(range(number, number + 1))
            yield rows[0]

    def _tiles(self, results: Complexes) -> Tiles:
        return Tiles(self.offsets, self.modes.index, self.modes.lines, results, [])

    def _transform(self, layout: Layout, parts: int, dtype: np.dtype[Any] = _DOUBLE) -> Transform:
        slots, key = parts * self.components, (layout, dtype)
        if key not in self._transforms or self._transforms[key].slots < slots:
            self._transforms.pop(key, None)
            self._recorded_steps.clear()  # their sweeps may use the old transform
            self._transforms[key] = Transform(self.grid.comm, layout, slots, dtype, self._engine)
        return self._transforms[key]

    def _sweep(self, transform: Transform, inputs: Sequence[Expression]) -> None:
        queue, self._queue = self._queue, []
        components = self.components

        def compute(results: Complexes, out: Complexes) -> list[Step]:
            tiles = self._tiles(results)
            if received and self._results_filter is not None:
                tiles.scale(results[:, :received], self._results_filter)
            for target, value in queue:
                value.write(tiles, target.tiles)
            for value in inputs:
                value.write(tiles, out[:, : value.parts * components])
                out = out[:, value.parts * components :]
            return tiles.steps

        needed = any(value.reads_results for value in [*inputs, *(value for _, value in queue)])
        received = sum(result.parts for result in self._results) * components if needed else 0
        sent = sum(value.parts for value in inputs) * components
        self._run(transform.over_tiles(received, compute, sent))
        for target, _ in queue:
            target.flush_pending = None
        if inputs:  # the inputs overwrite the results' slots
            self._expire_results()

    def _run(self, sweep: Sweep) -> None:
        if self._recorded_sweeps is not None:
            self._recorded_sweeps.append(sweep)
        sweep()

    def _expire_results(self) -> None:
        for result in self._results:
            result.expired = True
        self._results, self._results_filter = (), None


def _as_planes(block: NDArray[Any], width: int) -> list[NDArray[Any]]:
    planes = block[None] if block.ndim == 1 else block
    imaginary = planes.imag if planes.dtype.kind == "c" else np.broadcast_to(0.0, planes.shape)
    return [planes.real, imaginary][:width]
