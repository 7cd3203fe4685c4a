"""CSV files: as kgmpi writes them, and as spreadsheets and editors hand them back."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

from .._support.text import decode

_GROUPED = r"[-+]?[1-9]\d{{0,2}}(?:{0}\d{{3}})+(?:{1}\d*)?"  # as 3,536.37


def as_csv(rows: Iterable[Sequence[object]]) -> str:
    """Text that a spreadsheet would take for a formula gets a leading apostrophe."""
    text = io.StringIO()
    for row in rows:
        cells = [
            f"'{c}" if isinstance(c, str) and c.startswith(tuple("=+-@\t\r")) else c for c in row
        ]
        csv.writer(text, lineterminator="\n").writerow(cells)
    return text.getvalue()


class Sheet(NamedTuple):
    header: list[str]  # empty if the file has none
    lines: list[list[str]]  # the cells of all other lines
    point: str  # the decimal separator

    def rows(self) -> list[dict[str, str]]:
        """The lines as dictionaries by column.

        Titles and notes, which fill one cell, are left out.
        """
        blank = dict.fromkeys(self.header, "")
        lines = [line for line in self.lines if self.header and any(line[1:])]
        return [blank | dict(zip(self.header, line, strict=False)) for line in lines]

    def number(self, cell: str) -> float | None:
        comma = "," if self.point == "." else "."
        if comma in cell and re.fullmatch(
            _GROUPED.format(re.escape(comma), re.escape(self.point)), cell
        ):
            cell = cell.replace(comma, "")
        try:
            return float(cell.replace(self.point, ".").replace("−", "-"))
        except ValueError:
            return None


def read_sheet(data: bytes, keys: Collection[str]) -> Sheet:
    """Parse a CSV file, whose header is the first line that has all the `keys`.

    Each line is parsed alone, so that a stray quote spoils no other line.
    """
    lines = re.split(r"[\r\n]+", decode(data).replace("\0", ""))
    delimiter = max(";\t,", key=lambda mark: sum(line.count(mark) >= 2 for line in lines))
    cells = [_cells(line, delimiter) for line in lines if line.strip(f" {delimiter}")]
    # A group of three digits could be thousands, so only the others tell which mark is the point.
    sample = "\n".join(cell for line in cells[:1000] for cell in line)
    point = max(".,", key=lambda mark: len(re.findall(rf"\d[{mark}](?!\d{{3}}\b)\d", sample)))
    header = next((line for line in cells if set(keys) <= set(line)), [])
    return Sheet(header, [line for line in cells if line != header], point)


def _cells(line: str, delimiter: str) -> list[str]:
    quoted = '"' in line and line.count('"') % 2 == 0 and len(line) < csv.field_size_limit()
    cells = next(csv.reader([line], delimiter=delimiter)) if quoted else line.split(delimiter)
    return [cell.strip() if quoted else cell.strip(' "') for cell in cells]
