"""Text tables: a list of values, a matrix, or one row for each point with its coordinates."""

from __future__ import annotations

import math
import re
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._support.errors import InputError
from ..._support.text import decode
from .base import DataFile, Variable

MOST_BYTES = 2**25

_WITH_DECIMAL_COMMA = re.compile(r"[-+]?\d+(,\d+)?(e[-+]?\d+)?", re.IGNORECASE)


class Text(DataFile):
    """Columns are named by the header, or else numbered from 1. The whole table has no name."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self.refuse_too_large(path.stat().st_size, MOST_BYTES, "text")
        self._header, self._table = _parse(path, decode(path.read_bytes()))
        self._arrays: dict[str, Variable] = {}

    def arrange(self, shape: tuple[int, ...]) -> None:
        dimensions = len(shape)
        table, axes = self._table, "xyz"[:dimensions]
        names = self._header or [str(n + 1) for n in range(table.shape[1])]
        columns = dict(zip(names, table.T, strict=True))
        named = [name for axis in axes for name in names if name.lower() == axis]
        leading = names[:dimensions] if dimensions < len(names) <= dimensions + 4 else []
        coordinates = named if len(named) == dimensions else leading
        is_matrix = not self._header and table.shape == shape
        if not is_matrix and (lattice := _lattice([columns[name].real for name in coordinates])):
            points, order = lattice
            sizes = [len(each) for each in points]
            self._arrays = {axis: Variable(each) for axis, each in zip(axes, points, strict=True)}
            for name in (name for name in names if name not in coordinates):
                self._arrays[name] = Variable(columns[name][order].reshape(sizes), tuple(axes))
        elif len(named) == dimensions:
            raise InputError(
                f"The coordinates in {self.path} do not fill an even grid: some points are "
                "missing, repeated or out of place. Give each point one row."
            )
        elif self._header or (dimensions == 1 and min(table.shape) > 1):
            self._arrays = {
                name: Variable(_folded(c[:, None], shape)) for name, c in columns.items()
            }
        else:
            self._arrays = {"": Variable(_folded(table, shape))}

    def shapes(self) -> dict[str, tuple[int, ...]]:
        return {name: variable.shape for name, variable in self._arrays.items()}

    def variable(self, name: str) -> Variable:
        return self._arrays[name]


def _folded(table: NDArray[Any], shape: tuple[int, ...]) -> NDArray[Any]:
    """The grid's array, if the table is that with some of its axes joined, as by reshape."""
    joined = [(math.prod(shape[:n]), math.prod(shape[n:])) for n in range(len(shape) + 1)]
    return table.reshape(shape) if table.shape in joined else table


def _lattice(coordinates: list[NDArray[Any]]) -> tuple[list[NDArray[Any]], NDArray[Any]] | None:
    """The points of each axis and the order of the rows, if these fill an even grid."""
    found = [np.unique(each, return_inverse=True) for each in coordinates]
    points, sizes = [values for values, _ in found], [len(values) for values, _ in found]
    if not found or math.prod(sizes) != len(coordinates[0]) or max(sizes) < 2:
        return None
    if any(np.ptp(gaps) > 0.1 * gaps.min() for gaps in map(np.diff, points) if len(gaps)):
        return None
    place = np.ravel_multi_index([index for _, index in found], sizes)
    return (points, np.argsort(place)) if len(np.unique(place)) == len(place) else None


def _parse(path: Path, text: str) -> tuple[list[str], NDArray[Any]]:
    lines = [
        line.strip(" ") for line in re.split("[\r\n]+", text.replace("−", "-").replace('"', ""))
    ]
    first = next((n for n, line in enumerate(lines) if line and line[0] not in "#%"), 0)
    comment = lines[first - 1].lstrip("#% ") if first else ""
    lines = [line for each in lines if (line := re.sub(" *[#%].*", "", each)).strip(",;\t ")]
    if not lines:
        raise InputError(f"{path} holds no numbers. Write it again.")
    delimiter, decimal_comma = _dialect(lines[-200:][1:] or lines)
    rows = [[cell.strip() for cell in line.rstrip(delimiter).split(delimiter)] for line in lines]
    header = rows.pop(0) if len(rows) > 1 and _is_header(rows[0], rows[1]) else []
    if header and not header[0]:  # pandas writes its index first, under an empty name
        header, rows = header[1:], [row[1:] for row in rows]
    words = re.split(r"[,;\s]+", comment)
    if not header and len(words) == len(rows[0]) > 1 and all(map(str.isidentifier, words)):
        header = words
    width = len(header or rows[0])
    table = np.empty((len(rows), width), complex)
    for number, row in enumerate(rows):
        try:
            if len(row) != width:
                raise ValueError
            table[number] = [_number(cell, decimal_comma) for cell in row]
        except ValueError:
            raise InputError(
                f"Row {number + 1} of {path} is not {width} number(s): {' '.join(row)[:60]!r}. "
                "Fill in what is missing, and start each comment with #."
            ) from None
    is_named = not all(name.isdecimal() for name in header)
    return header if is_named else [], table if table.imag.any() else table.real


def _dialect(lines: list[str]) -> tuple[str | None, bool]:
    """The delimiter, or None for spaces, and whether a comma stands for the decimal point."""
    sample = "\n".join(lines)
    for delimiter in ";\t":
        if delimiter in sample:
            return delimiter, "." not in sample
    if "," in sample and all(map(_WITH_DECIMAL_COMMA.fullmatch, sample.split())):
        return None, True
    return ("," if "," in sample else None), False


def _is_header(row: list[str], below: list[str]) -> bool:
    def counts(cells: list[str]) -> bool:
        return all(cell.isdecimal() for cell in cells)

    numbered = row == [str(n) for n in range(len(row))] and not counts(below) and len(row) > 1
    return numbered or not row[0] or all(re.match(r"(?!nan|inf)[^\W\d]", c, re.I) for c in row)


def _number(cell: str, decimal_comma: bool) -> complex:
    """As Python, NumPy, MATLAB or Fortran write it."""
    cell = cell.replace(",", ".") if decimal_comma else cell
    try:
        return float(cell)
    except ValueError:
        return complex(re.sub(r"i(?=\)?$)", "j", cell.lower().replace("d", "e").replace("+-", "-")))
