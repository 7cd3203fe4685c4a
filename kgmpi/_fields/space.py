"""Fields on a distributed grid: the space in which schemes really run."""

from __future__ import annotations

import math
import weakref
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from .._fft.fftw import library_for, zeros
from .._fft.layout import Layout, axes_of, dealiased, embed
from .._fft.transform import Transform
from .._jit.loops import Kernel
from .._support.arrays import Complexes, Reals
from .._support.expression import values_at
from .._support.parallel import on_root
from .algebra import Derivative, Expression, Field, Kept, Result, Space, Sum, Tile
from .grid import Grid, axis_points
from .modes import Modes
from .multiply import add_power, scale_rows

T = TypeVar("T")

_NOTHING = np.zeros((0, 0))
_NO_RESULTS = np.zeros((0, 0), complex)
_DOUBLE = np.dtype(float)


class GridSpace(Space):
    """Fields on a grid. `widths` gives the components of each: one if it is real, and else two.

    Assignments wait in a queue and run in the next sweep over the tiles. With `dealias`, the
    degree of the nonlinearity, formulas are evaluated on a grid fine enough for that degree. Fields
    of different `groups` have different multipliers. In mixed precision, only the fields that
    formulas take and give are single: whatever reads or writes the state does so in double.
    """

    def __init__(
        self,
        grid: Grid,
        widths: int | Sequence[int],
        dealias: int = 0,
        threads: int = 1,
        groups: Sequence[int] = (0,),
    ) -> None:
        self.widths = (widths,) if isinstance(widths, int) else tuple(widths)
        self.grid, self.components, self.dealias = grid, sum(self.widths), dealias
        shape, rank = embed(grid.shape), grid.comm.rank
        self.layout = Layout(shape, shape, grid.processes, rank, threads)
        fine = dealiased(grid.shape, dealias) if dealias else shape
        self.fine_layout = Layout(shape, fine, grid.processes, rank, threads)
        self.modes = Modes(grid.domain, self.layout)
        self.fine_plane = len(self.fine_layout.y) * fine[2]  # this rank's points for each x
        self.k2 = np.tile(self.modes.k2, max(groups) + 1) if max(groups) else self.modes.k2
        self.offsets = (np.repeat(groups, self.widths) * len(self.modes.k2)).astype(np.uint32)
        self._fixed: dict[object, Reals] = {}
        # The type in which transforms work, and in which formulas see their fields.
        self.dtype = np.dtype(np.float32 if grid.precision == "mixed" else float)
        library_for(self.dtype)
        self._transforms: dict[tuple[Layout, np.dtype[Any]], Transform] = {}
        self._queue: list[tuple[Field, Expression]] = []
        self._results: tuple[Result, ...] = ()
        self._results_filter: Reals | None = None

    def reserve(self, parts: int) -> None:
        """Make room for stages of so many real fields a component."""
        present = self._transforms.get((self.fine_layout, self.dtype))
        if not present or present.slots < parts * self.components:
            self.flush()
            self._expire()
            self._transform(self.fine_layout, parts, self.dtype)

    def field(self, parts: int = 2) -> Field:
        shape = (self.layout.tiles, parts * self.components, self.modes.index.shape[1])
        return Field(zeros(shape, complex), parts)

    def kept(self, count: int) -> Kept:
        layout = self.fine_layout
        blocks = math.ceil(len(layout.x) / layout.block)
        points = layout.block * len(layout.y) * layout.points[2]
        return Kept(count, zeros((blocks, 2 * count * self.components, points + 16), self.dtype))

    def assign(self, target: Field, value: Expression) -> None:
        self._queue.append((target, self.assignable(target, value)))
        target.settle = partial(GridSpace.flush, weakref.proxy(self))  # a cycle would hold memory

    def evaluate(
        self,
        kernel: Kernel,
        *inputs: Expression,
        constants: Sequence[Any] | Reals,
        keep: Kept | None = None,
        reuse: Kept | None = None,
    ) -> tuple[tuple[Result, ...], Reals]:
        layout, sets, components = self.fine_layout, len(constants), self.components
        rows = sum(value.parts for value in inputs) * components // sets
        loop = kernel.loop(components, rows, 2 * reuse.count * components if reuse else 0)
        scale, sums = 1 / math.prod(layout.points), np.zeros((sets, len(layout.x)))
        self.fixed_arrays(kernel, range(0))  # before threads ask for them

        def apply(x: range, values: Reals, n: int) -> None:
            block, count = x.start // layout.block, len(x) * self.fine_plane
            if keep:
                keep.data[block, :, :count] = values[: 2 * keep.count * components, :count]
            stored = reuse.data[block] if reuse else self.fixed_arrays(kernel, x)
            place = [self._place(layout.x[x.start : x.stop])] if kernel.reads_place else []
            sums[n, x.start] = loop(values, stored, count, scale, constants[n], *place)

        transform, parts = self._transforms[layout, self.dtype], sets * kernel.parts
        self._sweep(transform, inputs)
        transform.sweep_blocks(rows, apply, kernel.results * kernel.parts * components, sets)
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
        """A formula's functions of the place, on the block of these planes, as [array, point]."""
        layout = self.fine_layout
        if not formula.arrays:
            return _NOTHING
        if formula.arrays not in self._fixed:
            starts = range(0, len(layout.x), layout.block)
            values = zeros(
                (len(starts), len(formula.arrays), layout.block * self.fine_plane), float
            )
            for block, start in zip(values, starts, strict=True):
                place = self._place(layout.x[start : start + layout.block])
                for row, function in zip(block, formula.arrays, strict=True):
                    found = np.broadcast_arrays(values_at(function, place), *place)[0]
                    row[: found.size] = found.ravel()
            self._fixed[formula.arrays] = values
        return self._fixed[formula.arrays][x.start // layout.block] if x else _NOTHING

    def _place(self, x: range) -> list[Reals]:
        """The coordinates of some planes of the fine grid."""
        layout, domain = self.fine_layout, self.grid.domain
        axes = axes_of(self.grid.shape)
        parts = (slice(x.start, x.stop), slice(layout.y.start, layout.y.stop), slice(None))
        points = (
            axis_points(layout.points[a], bounds)[parts[a]]
            for a, bounds in zip(axes, domain, strict=True)
        )
        return list(np.ix_(*points))

    def largest(self, value: Expression) -> float:
        """The largest size of any component of a real field. Collective."""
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
        total: Reals = self.grid.comm.allreduce(shares)
        return total

    def inner(self, u: Sum, v: Sum) -> complex:
        (re_re, re_im), (im_re, im_im) = self._products(u, v).tolist()
        return complex(re_re + im_im, re_im - im_re)

    def broadcast_from_root(self, compute: Callable[[], T]) -> T:
        return on_root(self.grid.comm, compute)

    def flush(self) -> None:
        """Carry out the waiting assignments."""
        if self._queue and self._results:
            self._sweep(self._transforms[self.fine_layout, self.dtype], [])
        elif self._queue:
            self._sweep(self._transform(self.fine_layout, 1), [])

    def is_finite(self, field: Field) -> bool:
        """Whether this rank's part is, or will be once the waiting assignments are carried out.

        A transform spreads one bad value over all modes, so a few of them tell.
        """
        if not (self._queue and self._results):
            return bool(np.isfinite(field.data[:1, :, :4]).all())
        slots = sum(result.parts for result in self._results) * self.components
        results = self._transforms[self.fine_layout, self.dtype].work[:slots, :, 0]
        return bool(np.isfinite(field.tiles[:1, :, :4]).all() and np.isfinite(results).all())

    def is_torn(self, field: Field) -> bool:
        """Whether an exception has cut short an assignment to it."""
        return field.settle is not None and all(target is not field for target, _ in self._queue)

    def forget(self) -> None:
        """Drop what a step that was cut short has left waiting."""
        self._queue = []
        self._expire()

    def visit(
        self, value: Expression, action: Callable[[range, Reals], None], *, fine: bool = False
    ) -> None:
        """Call action(local planes, values[component, point]) for each block of a real field."""
        self.flush()
        self._expire()
        transform = self._transform(self.fine_layout if fine else self.layout, 1)
        self._sweep(transform, [value])
        transform.sweep_blocks(self.components, lambda x, values, _: action(x, values), 0)

    def to_points(self, value: Expression, number: int = 0) -> NDArray[Any]:
        """This rank's block of the real part of an expression, for one of the fields."""
        width, first = self.widths[number], sum(self.widths[:number])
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
        self._expire()
        pairs, scale = zip(blocks, self.widths, strict=True), 1 / math.prod(self.grid.shape)
        parts = [part for block, width in pairs for part in _as_planes(block, width)]

        def fill(x: range, values: Reals, _: int) -> None:
            for part, row in zip(parts, values, strict=False):
                planes = part[x.start : x.stop]
                np.multiply(
                    planes, scale, out=row[: planes.size].reshape(planes.shape), dtype=float
                )

        def copy(tile: int, results: Complexes, _: Complexes) -> None:
            spectrum.data[tile] = results[: self.components]

        spectrum, transform = self.field(parts=1), self._transform(self.layout, 1)
        transform.sweep_blocks(0, fill, self.components)
        transform.sweep_tiles(self.components, copy, 0)
        return spectrum

    def sizes(self, field: Sum) -> list[float]:
        return [math.sqrt(power) for power in self._products(field, field).diagonal()]

    def sizes_of_fields(self, value: Sum) -> Reals:
        """The root mean square of each field, with all its parts. Collective."""
        self.flush()
        local = np.zeros(self.components)
        with np.errstate(all="ignore"):
            for number, weight in enumerate(self.modes.weight.repeat(2, axis=1)):
                rows = self._on_tile(value, number)
                rows = rows.reshape(value.parts, self.components, -1, len(weight))
                local += np.einsum("pcxw,pcxw->cw", rows, rows) @ weight
            firsts = np.cumsum(self.widths) - self.widths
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
        for number, weight in enumerate(self.modes.weight):
            rows = self._rows(field, number)
            add_power(power, rows, self.modes.index[number], self.offsets, weight)
        return power

    def _products(self, u: Sum, v: Sum) -> Reals:
        """The mean of each part of u times each part of v, for sums of fields. Collective."""
        self.flush()
        local = np.zeros((u.parts, v.parts))
        with np.errstate(all="ignore"):
            for number, weight in enumerate(self.modes.weight.repeat(2, axis=1)):
                left = self._on_tile(u, number)
                right = left if v is u else self._on_tile(v, number)
                local += np.einsum("pxw,qxw->pqw", left, right) @ weight
            total: Reals = self.grid.comm.allreduce(local)
        return total

    def _on_tile(self, value: Sum, number: int) -> Reals:
        """As [part, component and kx, column and Re or Im]."""
        return self._rows(value, number).view(float).reshape(value.parts, -1, 2 * self.layout.width)

    def _rows(self, value: Sum, number: int) -> Complexes:
        """The modes of one tile, of a sum that holds no result."""
        if isinstance(value, Field):
            return value.rows(self._tile(number))
        rows = np.empty((value.parts * self.components, self.modes.index.shape[1]), complex)
        value.write(self._tile(number), rows)
        return rows

    def _tile(self, number: int) -> Tile:
        return Tile(number, self.offsets, self.modes.index[number], _NO_RESULTS, self.modes.lines)

    def _transform(self, layout: Layout, parts: int, dtype: np.dtype[Any] = _DOUBLE) -> Transform:
        slots, key = parts * self.components, (layout, dtype)
        if key not in self._transforms or self._transforms[key].slots < slots:
            self._transforms.pop(key, None)
            self._transforms[key] = Transform(self.grid.comm, layout, slots, dtype)
        return self._transforms[key]

    def _sweep(self, transform: Transform, inputs: Sequence[Expression]) -> None:
        queue, self._queue = self._queue, []
        components, index, lines = self.components, self.modes.index, self.modes.lines

        def compute(number: int, results: Complexes, out: Complexes) -> None:
            tile = Tile(number, self.offsets, index[number], results, lines)
            if received and self._results_filter is not None:
                scale_rows(results[:received], self._results_filter, index[number], self.offsets)
            for target, value in queue:
                value.write(tile, target.tiles[number])
            for value in inputs:
                value.write(tile, out[: value.parts * components])
                out = out[value.parts * components :]

        needed = any(value.reads_results for value in [*inputs, *(value for _, value in queue)])
        received = sum(result.parts for result in self._results) * components if needed else 0
        transform.sweep_tiles(received, compute, sum(value.parts for value in inputs) * components)
        for target, _ in queue:
            target.settle = None
        if inputs:  # they take the results' slots
            self._expire()

    def _expire(self) -> None:
        for result in self._results:
            result.expired = True
        self._results, self._results_filter = (), None


def _as_planes(block: NDArray[Any], width: int) -> list[NDArray[Any]]:
    planes = block[None] if block.ndim == 1 else block
    imaginary = planes.imag if planes.dtype.kind == "c" else np.broadcast_to(0.0, planes.shape)
    return [planes.real, imaginary][:width]
