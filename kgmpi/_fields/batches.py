"""Expressions for a batch of real fields, such as those at the nodes of a step."""

from __future__ import annotations

from .._support.arrays import Complexes, Reals
from .algebra import Expression, Spectrum, Tiles
from .multiply import add_rows, copy_parts


class Parts(Expression):
    """All parts of a spectrum, or every so many, times a real table over `k2` if one is given."""

    def __init__(self, source: Spectrum, every: int = 1, table: Reals | None = None) -> None:
        self._source, self._every, self._table = source, every, table
        self.parts = source.parts // every

    @property
    def reads_results(self) -> bool:
        return self._source.reads_results

    def times(self, table: Reals) -> Parts:
        product = table if self._table is None else table * self._table
        return Parts(self._source, self._every, product)

    def write(self, tiles: Tiles, out: Complexes) -> None:
        if (rows := self._source.rows(tiles)) is not out:
            tiles.steps.append(copy_parts(out, rows, tiles.components, self._every))
        if self._table is not None:
            tiles.scale(out, self._table)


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
    """A field like u, or a batch of them, with each imaginary part times a real table over `k2`."""

    def __init__(self, source: Spectrum, table: Reals) -> None:
        self._source, self._table, self.parts = Parts(source), table, source.parts

    @property
    def reads_results(self) -> bool:
        return self._source.reads_results

    def write(self, tiles: Tiles, out: Complexes) -> None:
        self._source.write(tiles, out)
        tiles.scale(out, self._table, every=2)
