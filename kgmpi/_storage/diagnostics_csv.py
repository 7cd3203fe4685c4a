"""diagnostics.csv and spectra.csv. Only rank 0 calls this; nothing here is collective."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Collection, Sequence
from dataclasses import MISSING, fields
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._analysis.diagnostics import Diagnostics
from .atomic import write_text, writing
from .tables import as_csv, read_sheet

COLUMNS = (
    "step",
    "time",
    *(field.name for field in fields(Diagnostics) if field.default is MISSING),
)
SPECTRA = ("time", "field", "k", "power", "modes", "step")

_TAIL_BYTES = 2**16  # a resume first reads only this much of the end of a long file

Row = dict[str, float | str]  # a cell that holds no number keeps its text


class Table(NamedTuple):
    header: list[str]  # empty if the file has none
    rows: list[Row]
    faithful: bool  # whether nothing of the file was dropped, except a row truncated by a kill
    start: int = 0  # the byte at which the rows begin, if earlier ones were left unread


def number(row: Row, name: str) -> float:
    """The number in a column of the row, or NaN if there is none."""
    value = row.get(name, "")
    return math.nan if isinstance(value, str) else value


def read_table(path: Path, columns: Sequence[str] = COLUMNS) -> Table:
    """Read a whole table. A file without a header is taken to have these columns."""
    return _parsed(path.read_bytes() if path.exists() else b"", columns)


def _parsed(data: bytes, columns: Sequence[str]) -> Table:
    header, lines, _ = sheet = read_sheet(data, keys := ("step", "time"))
    names = [name[1:] if name[:2] in ("'=", "'+", "'-", "'@") else name for name in header]
    places = {name: place for place, name in reversed(list(enumerate(names or columns))) if name}
    rows, faithful = [], True
    lacks_newline = bool(lines) and not data.rstrip(b"\0").endswith((b"\n", b"\r"))
    if lacks_newline and len(lines[-1]) < min(len(header), len(columns)):
        is_truncated = all(sheet.number(cell + "0") is not None for cell in lines[-1])
        lines = lines[:-1] if is_truncated else lines
    for line in lines:
        row: Row = {}
        for name, place in places.items():
            cell = line[place] if place < len(line) else ""
            row[name] = cell if (value := sheet.number(cell)) is None else value
        is_row = any(math.isfinite(number(row, key)) for key in keys)
        rows += [row] * is_row
        faithful &= (
            is_row
            and sum(map(bool, line)) == sum(value != "" for value in row.values())
            and not any(isinstance(row.get(name, ""), str) for name in columns if name != "field")
        )
    return Table(list(dict.fromkeys(filter(None, names))), rows, faithful)


def read_columns(path: Path) -> dict[str, NDArray[np.float64]]:
    """The columns by name, from the rows in which all of `COLUMNS` are finite. It may be empty."""
    table = read_table(path)
    rows = [row for row in table.rows if all(math.isfinite(number(row, name)) for name in COLUMNS)]
    return {name: np.array([number(row, name) for row in rows]) for name in table.header if rows}


class TableFile:
    """A CSV file that a run appends to. Extra columns are kept, and a new row may add more.

    `own` names all columns that the run may write.
    """

    def __init__(
        self, path: Path, columns: Sequence[str] = COLUMNS, own: Collection[str] = ()
    ) -> None:
        self.path, self.columns, self.header, self._own = path, columns, list(columns), own

    def read(self, is_later: Callable[[Row], bool]) -> Table:
        """Read the file's tail: the rows that `is_later` selects, and some before them.

        If the tail is not as kgmpi wrote it, read the whole file.
        """
        size, length = self.path.stat().st_size if self.path.exists() else 0, _TAIL_BYTES
        while 2 * length < size:
            head, end = self._header_and_tail(size - length)
            table = _parsed(head + end, self.columns)._replace(start=size - len(end))
            kept = _kept_rows(table, is_later)
            ours = table.header[: len(self.columns)] == list(self.columns)
            if not ours or not (head + end).startswith(_text(table.header, kept).encode()):
                break
            if kept:
                return table
            length *= 4
        return read_table(self.path, self.columns)

    def _header_and_tail(self, offset: int) -> tuple[bytes, bytes]:
        """The first line, and the lines that begin after a byte offset."""
        with self.path.open("rb") as file:
            head = file.readline()
            file.seek(offset)
            file.readline()
            return head, file.read()

    def rewrite(
        self, table: Table, is_later: Callable[[Row], bool], keep_copy: Callable[[], None]
    ) -> list[Row]:
        """Drop the later rows from the file, and return the others.

        If anything else would be lost, such as a user's edits, `keep_copy` is called first.
        """
        kept = _kept_rows(table, is_later)
        further = [name for name in table.header if name not in self.columns]
        others = [name for name in further if name not in self._own]
        later = (row for row in table.rows if is_later(row))
        if not table.faithful or any(row[name] != "" for row in later for name in others):
            keep_copy()
        self.header = [*self.columns, *(further if kept else ())]
        if table.start:
            with writing(self.path):
                os.truncate(self.path, table.start + len(_lines(self.header, kept).encode()))
        else:
            write_text(self.path, _text(self.header, kept))
        return kept

    def append(self, *rows: Row) -> None:
        if new := [name for name in rows[0] if name not in self.header]:
            earlier = read_table(self.path, self.columns).rows
            self.header += new
            filled = [dict.fromkeys(new, math.nan) | row for row in earlier]
            write_text(self.path, _text(self.header, filled))
        with writing(self.path), self.path.open("a", encoding="utf-8") as file:
            file.write(_lines(self.header, rows))


def _kept_rows(table: Table, is_later: Callable[[Row], bool]) -> list[Row]:
    kept = [row for row in table.rows if not is_later(row)]
    if not any(math.isnan(number(row, "time")) for row in kept):
        kept.sort(key=lambda row: number(row, "time"))  # a spreadsheet may have sorted them
    return kept


def _text(header: Sequence[str], rows: Sequence[Row]) -> str:
    return as_csv([header]) + _lines(header, rows)


def _lines(header: Sequence[str], rows: Sequence[Row]) -> str:
    def cell(name: str, value: float | str) -> object:
        if name in ("step", "modes") and isinstance(value, float) and value.is_integer():
            return int(value)
        return value

    return as_csv([cell(name, row.get(name, "")) for name in header] for row in rows)
