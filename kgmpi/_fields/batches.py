"""Expressions for a batch of real fields, such as those at the nodes of a step."""

from __future__ import annotations

from .._support.arrays import Complexes, Reals
from .algebra import Expression, Field, Spectrum, Tiles
from .multiply import add_rows, copy_rows


class Added(Expression):
    """The sum of two batches of one size. The first may be the field that it is assigned to."""

    def __init__(self, first: Expression, second: Expression) -> None:
        self._first, self._second, self.parts = first, second, first.parts

    @property
    def reads_results(self) -> bool:
        return self._first.reads_results or self._second.reads_results

    def write(self, tiles: Tiles, out: Complexes) -> None:
        self._second.write(tiles, second := tiles.buffer(self.parts))
        self._first.write(tiles, out)
        tiles.steps.append(add_rows(out, second))


class Rescaled(Expression):
    """A value like u, with its imaginary part times a real table over `k2`."""

    def __init__(self, value: Expression, table: Reals) -> None:
        self._value, self._table, self.parts = value, table, value.parts

    @property
    def reads_results(self) -> bool:
        return self._value.reads_results

    def write(self, tiles: Tiles, out: Complexes) -> None:
        self._value.write(tiles, out)
        tiles.scale(out, self._table, every=2)


class Picked(Spectrum):
    """A slice of a batch: `parts` parts, starting at `first`."""

    def __init__(self, batch: Field, first: int, parts: int) -> None:
        super().__init__(parts)
        self._batch, self._first = batch, first

    def rows(self, tiles: Tiles) -> Complexes:
        out, first = tiles.buffer(self.parts), self._first * tiles.components
        tiles.steps.append(copy_rows(out, 0, self._batch.rows(tiles), first, out.shape[1]))
        return out


class Placed(Expression):
    """A value to write into a batch from part `first` on, times a real table if one is given.

    The other parts stay as they are. The value may be made from the batch itself.
    """

    def __init__(self, value: Expression, first: int, table: Reals | None = None) -> None:
        self._value, self._first, self._table, self.parts = value, first, table, value.parts

    @property
    def reads_results(self) -> bool:
        return self._value.reads_results

    def write(self, tiles: Tiles, out: Complexes) -> None:
        self._value.write(tiles, rows := tiles.buffer(self.parts))
        if self._table is not None:
            tiles.scale(rows, self._table)
        tiles.steps.append(copy_rows(out, self._first * tiles.components, rows, 0, rows.shape[1]))
