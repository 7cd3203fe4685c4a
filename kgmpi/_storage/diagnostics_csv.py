"""diagnostics.csv and spectra.csv. Only rank 0 calls this; nothing here is collective."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import fields
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._analysis.diagnostics import FURTHER, Diagnostics
from .atomic import write_text, writing
from .tables import as_csv, read_sheet

COLUMNS = (
    "step",
    "time",
    *(field.name for field in fields(Diagnostics) if field.name not in FURTHER),
)
SPECTRA = ("time", "field", "k", "power", "modes", "step")

Row = dict[str, float | str]  # a cell that holds no number keeps its text


class Table(NamedTuple):
    header: list[str]  # empty if the file has none
    rows: list[Row]
    faithful: bool  # whether these hold all that the file does, but for a row that a kill tore


def number(row: Row, name: str) -> float:
    """NaN if the row has none."""
    value = row.get(name, "")
    return math.nan if isinstance(value, str) else value


def read_table(path: Path, columns: Sequence[str] = COLUMNS) -> Table:
    data = path.read_bytes() if path.exists() else b""
    sheet = read_sheet(data)
    header = next((line for line in sheet.lines if {"step", "time"} <= set(line)), [])
    names = [name[1:] if name[:2] in ("'=", "'+", "'-", "'@") else name for name in header]
    places = {name: place for place, name in reversed(list(enumerate(names or columns))) if name}
    lines, rows, faithful = [line for line in sheet.lines if line != header], [], True
    unended = bool(lines) and not data.rstrip(b"\0").endswith((b"\n", b"\r"))
    if unended and len(lines[-1]) < min(len(header), len(columns)):
        torn = all(sheet.number(cell + "0") is not None for cell in lines[-1])
        lines = lines[:-1] if torn else lines
    for line in lines:
        row: Row = {}
        for name, place in places.items():
            cell = line[place] if place < len(line) else ""
            row[name] = cell if (value := sheet.number(cell)) is None else value
        is_row = math.isfinite(number(row, "step")) or math.isfinite(number(row, "time"))
        rows += [row] * is_row
        faithful &= (
            is_row
            and sum(map(bool, line)) == sum(value != "" for value in row.values())
            and not any(isinstance(row.get(name, ""), str) for name in columns if name != "field")
        )
    return Table(list(dict.fromkeys(filter(None, names))), rows, faithful)


def read_columns(path: Path) -> dict[str, NDArray[np.float64]]:
    """The columns by name, of the rows that have all of kgmpi's, or nothing if there is none."""
    header, rows, _ = read_table(path)
    rows = [row for row in rows if all(math.isfinite(number(row, name)) for name in COLUMNS)]
    return {name: np.array([number(row, name) for row in rows]) for name in header if rows}


class TableFile:
    """It keeps any further columns that the file has, and adds those that a new row brings.

    `own` names all that the run may write.
    """

    def __init__(
        self, path: Path, columns: Sequence[str] = COLUMNS, own: Collection[str] = ()
    ) -> None:
        self.path, self.columns, self.header, self._own = path, columns, list(columns), own

    def read(self) -> Table:
        return read_table(self.path, self.columns)

    def rewrite(
        self, table: Table, is_later: Callable[[Row], bool], keep_copy: Callable[[], None]
    ) -> list[Row]:
        """Drop the later rows, and return the others. `keep_copy` comes first if more is lost."""
        kept = [row for row in table.rows if not is_later(row)]
        further = [name for name in table.header if name not in self.columns]
        others = [name for name in further if name not in self._own]
        later = (row for row in table.rows if is_later(row))
        if not table.faithful or any(row[name] != "" for row in later for name in others):
            keep_copy()
        self.header = [*self.columns, *(further if kept else ())]
        if not any(math.isnan(number(row, "time")) for row in kept):
            kept.sort(key=lambda row: number(row, "time"))  # a spreadsheet may have sorted them
        self._write(kept)
        return kept

    def append(self, *rows: Row) -> None:
        if new := [name for name in rows[0] if name not in self.header]:
            earlier = self.read().rows
            self.header += new
            self._write([dict.fromkeys(new, math.nan) | row for row in earlier])
        with writing(self.path), self.path.open("a", encoding="utf-8") as file:
            file.write(as_csv(map(self._cells, rows)))

    def _write(self, rows: Sequence[Row]) -> None:
        write_text(self.path, as_csv([self.header, *map(self._cells, rows)]))

    def _cells(self, row: Row) -> list[object]:
        cells = ((name, row.get(name, "")) for name in self.header)
        return [
            int(value)
            if name in ("step", "modes") and isinstance(value, float) and value.is_integer()
            else value
            for name, value in cells
        ]
