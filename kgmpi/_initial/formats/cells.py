"""From the text of a table to its columns of numbers, and the names above them."""

from __future__ import annotations

import csv
import math
import re
from collections import Counter
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._support.errors import InputError
from .base import Wanted, is_even
from .names import exact_axis, likely_axis

_ERROR = r"#(?:N/A|DIV/0!|NAME\?|NULL!|NUM!|REF!|VALUE!|(?<=\.#)(?:IN[DF]|[QS]NAN))"
_COMMENT = re.compile(rf'("[^"]*")|(?:(?!{_ERROR})#|(?<![\d(\[])%|%(?= *[^\W\d])).*')
_MISSING = re.compile(rf"{_ERROR}|<?n/?a>?|null|none|missing", re.IGNORECASE)
_WORD = re.compile(r'"[^"]*"|\S+(?: +[(\[][^\W\d][^)\]]*[)\]])?')  # with its unit, as in x (m)
_NO_UNIT = re.compile(r"-|[(\[][-1 ]?[)\]]")
_PAIR = re.compile(r"\( *([-+.\d]+[-+\deEdD]*) *, *([-+.\d]+[-+\deEdD]*) *\)")
_WITH_COMMA = re.compile(r"[-+]?\d+(,\d+)?(e[-+]?\d+)?", re.IGNORECASE)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(?:([.,\s])\d{3})(?:\1\d{3})*(?!\1)[.,]\d+")


@dataclass(eq=False)
class Column:
    name: str  # empty if it has none
    values: NDArray[Any]
    fault: str  # names the first cell that holds no finite number


class Cells(NamedTuple):
    columns: list[Column]  # without those that are empty or hold text
    header: list[str]  # empty if there is none
    in_a_comment: bool  # if so, the header may be only a remark with one word for each column
    mentioned: list[str]  # the axes that the text above the numbers speaks of, in that order


def read_cells(path: Path, text: str, wanted: Wanted) -> Cells:
    raw = re.split(r"\r\n|[\r\n]", text.replace("−", "-"))
    if any("." in pair[0] for pair in _PAIR.finditer(text)):  # Fortran's complex numbers
        raw = [_PAIR.sub(r"\1|\2", line) for line in raw]
    bare = (_COMMENT.sub(r"\1", line) if "#" in line or "%" in line else line for line in raw)
    lines = {n: line for n, line in enumerate(bare) if line.strip(',;\t "`\x1a')}
    sample = list(lines.values())[len(lines) // 2 :][-200:]
    delimiter = _delimiter(path, sample, raw, wanted)
    rows = {n: _split(line, delimiter) for n, line in lines.items()}
    below = [_split(line, delimiter) for line in sample]
    mark = wanted.decimal or _decimal_mark([cell for row in below for cell in row], delimiter)
    numeric = sorted({n for row in below for n, c in enumerate(row) if _is_number(c, mark)})
    if not numeric:
        cause = (
            f"'{sample[-1].strip():.60}' is not a row of numbers" if sample else "it has no rows"
        )
        raise InputError(f"{path} holds no numbers: {cause}. Write it again.")
    last = list(rows.values())[-200:]
    full = [row for row in last if sum(_is_number(c, mark) for c in row) >= len(numeric)]
    width = Counter(map(len, full or below)).most_common(1)[0][0]

    start = -1  # the last line above the numbers
    for n, row in rows.items():
        count = sum(_is_number(cell, mark) for cell in row)
        if count >= len(numeric):
            break
        if any(_is_word(cell, mark) for cell in row) and (not count or len(row) != width):
            start = start if any(map(_MISSING.fullmatch, row)) else n
        elif start >= 0 and len(row) > 1 and all(map(_NO_UNIT.fullmatch, row)):
            start = n
    body = {n: row for n, row in rows.items() if n > start}
    for n, row in body.items():
        if len(row) <= numeric[-1] or any(row[width:]) or (len(row) < width and not delimiter):
            raise InputError(
                f"Row {n + 1} of {path} has {len(row)} cell(s), and the others have {width}: "
                f"{raw[n].strip()[:60]!r}. Fill in what is missing, and start each comment with #."
            )

    above = [row for n, row in rows.items() if n <= start and wanted.columns is None]
    remarks = [_words(line) for n, line in enumerate(raw[: min(body)]) if n not in rows]
    header, in_a_comment = _header(
        path, above, list(filter(None, remarks)), [*body.values()], width
    )
    if not header and len(body) > 1 and _labels_a_matrix(list(body.values()), mark):
        header = body.pop(min(body))
    if wanted.columns is not None:
        if len(wanted.columns) != len(filled := _nonempty_columns(body.values(), width)):
            raise InputError(
                f"columns has {len(wanted.columns)} names, and {path} has {len(filled)} columns. "
                "Give one name for each."
            )
        header, in_a_comment = _names_by_column(list(wanted.columns), filled), False

    columns = []
    for place in range(width):
        name = header[place] if place < len(header) else ""
        cells = [row[place] if place < len(row) else "" for row in body.values()]
        values = _numbers(cells, mark)
        bad = np.flatnonzero(~np.isfinite(values))
        if len(bad) == len(cells) and (
            any(_is_word(cell, mark) for cell in cells) or not (name or any(cells))
        ):
            continue
        fault = "".join(
            f"Row {list(body)[n] + 1}, column {place + 1} of {path} is {cells[n][:40]!r}, which is "
            f"missing or not a finite number. Write it plainly, as in -1{mark}5, or set decimal if "
            "the file has another decimal mark."
            for n in bad[:1]
        )
        columns.append(Column(name, values, fault))
    return Cells(columns, header, in_a_comment, _mentioned_axes("\n".join(raw[: min(body)])))


def _mentioned_axes(text: str) -> list[str]:
    """The axes that the text names, in order.

    The arguments of u(y, x) do not count, nor does z = 0: they say nothing of a table's columns.
    """
    words = re.findall(r"\b([^\W\d]\w*)\b(?! *=)", re.sub(r"(?<=\w)\([^)]*\)", "", text))
    return [axis for axis in dict.fromkeys(map(exact_axis, words)) if axis in ("x", "y", "z")]


def _split(line: str, delimiter: str) -> list[str]:
    if not delimiter:
        return [word.strip('"') for word in _WORD.findall(line)]
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def _delimiter(path: Path, sample: list[str], everything: list[str], wanted: Wanted) -> str:
    """The table's delimiter, or "" for any run of spaces and tabs."""
    text = re.sub('"[^"]*"', '""', "\n".join(sample))
    if all(";" in line for line in text.split("\n")):
        return ";"
    if len({line.count("\t") for line in text.split("\n")}) == 1 and "\t" in text:
        cells = [cell.split() for cell in re.split("[\t\n]", text)]
        several = (all(_is_number(w, ".") or _is_number(w, ",") for w in c) for c in cells if c[1:])
        if not any(several) and not re.search(", *\t|\t *,", text):
            return "\t"
    if "," not in text or wanted.decimal == ",":
        return ""
    if wanted.decimal or not all(map(_WITH_COMMA.fullmatch, text.split())):
        return ","
    if not len(text.split()) == len(sample) == text.count(","):
        return ""
    # Each row is like 2,5. The names above them may tell if that is one number or two.
    above = [line for line in everything if re.match(r'[#%\s"]*[^\W\d]', line)][-1:]
    names = wanted.columns or "".join(above).split(",")
    if len(names) == 2 and all(re.fullmatch(r'[#%\s"]*\w+\W*([(\[].*)?', n) for n in names):
        return ","
    if len(names) == 1 and len(names[0].split()) == 1:
        return ""
    whole = [int(row[1]) for line in everything if (row := re.match(r" *([-+]?\d+),", line))]
    could_be_points = len(whole) > 1 and is_even(np.sort(whole))
    if could_be_points or wanted.shape == (len(whole), 2):
        raise InputError(
            f"{path} has rows like {sample[-1].strip()[:40]!r}, which could be one number or two. "
            'Say which mark it has for decimals: { file = "...", decimal = "." } or ",".'
        )
    return ""


def _decimal_mark(cells: list[str], delimiter: str) -> str:
    if delimiter == ",":  # a quoted "1,234" could be thousands, so it proves no decimal comma
        cells = [cell for cell in cells if not _GROUPED.fullmatch(cell + ".0")]
    only = [mark for mark in ".," if any(mark in c and _is_number(c, mark, False) for c in cells)]
    return only[0] if only else "."


def _number(cell: str, mark: str, grouped: bool = True) -> complex:
    """Parse a number as Python, NumPy, MATLAB or Fortran write it. Raises ValueError."""
    if grouped and (thousands := _GROUPED.fullmatch(cell)):  # unambiguous with both marks
        return float(cell.replace(thousands[1], "").replace(",", "."))
    if mark == "," and "." in cell:
        raise ValueError
    text = cell.lower().replace(mark, ".").replace("d", "e").replace("+-", "-")
    if "|" in text:
        return complex(*(_number(part, ".").real for part in text.split("|", 1)))
    if re.search(r"[\d.][ij]\)?$", text):
        return complex(re.sub(r"i(?=\)?$)", "j", text.replace(" ", "")))
    return float(re.sub(r"(\.\d+)([-+]\d{3})$", r"\1e\2", text))  # Fortran drops the e of e-174


def _is_number(cell: str, mark: str, grouped: bool = True) -> bool:
    with suppress(ValueError):
        _number(cell, mark, grouped)
        return True
    return False


def _is_word(cell: str, mark: str) -> bool:
    starts_as_one = re.match(r"\W*[^\W\d]", cell) and not _MISSING.fullmatch(cell)
    return bool(starts_as_one) and not _is_number(cell, mark)


def _numbers(cells: list[str], mark: str) -> NDArray[Any]:
    """The cells as numbers, with NaN for a cell that holds no number."""
    if mark == ".":
        with suppress(ValueError):
            return np.array(cells, float)
    values = np.full(len(cells), math.nan, complex)
    for n, cell in enumerate(cells):
        with suppress(ValueError):
            values[n] = _number(cell, mark)
    return values if values.imag.any() else values.real


def _words(comment: str) -> list[str]:
    text = re.sub(r"^[#%\s]*(\w+ *[:=])?", "", comment)
    return [word.strip('"') for word in _WORD.findall(re.sub(r"[,;](?![^(]*\))", " ", text))]


def _nonempty_columns(body: Collection[list[str]], width: int) -> list[int]:
    """The indices of the columns that are not empty."""
    return [n for n in range(width) if any(n < len(row) and row[n] for row in body)]


def _names_by_column(names: list[str], places: list[int]) -> list[str]:
    by_place = dict(zip(places, names, strict=True))
    return [by_place.get(place, "") for place in range(places[-1] + 1)]


def _header(
    path: Path, above: list[list[str]], remarks: list[list[str]], body: list[list[str]], width: int
) -> tuple[list[str], bool]:
    """The header, and whether it stands in a comment.

    Among rows of titles, groups and units, the header is the one that names the most axes, or else
    the last.
    """

    def axes(row: list[str]) -> int:
        return sum(map(bool, map(likely_axis, row)))

    filled = _nonempty_columns(body, width)
    has_row_names = len({row[0] for row in body if row[0].isalnum()}) == len(body)
    found = [
        (_names_by_column(row, filled), True)
        for row in remarks
        if len(row) == len(filled) > 1 and (axes(row) or row is remarks[-1])
        if all(re.fullmatch(r"[^\W\d][\w:]* *([(\[/].*)?", word) for word in row)
    ]
    for row in above:
        names = list(filter(None, row))
        if all(name[0] in "([" or name == "-" for name in names):
            continue
        if len(names) == len(filled):
            found.append((_names_by_column(names, filled), False))
        elif len(row) > filled[-1] and all(row[n] for n in filled[1:]) and not any(row[width:]):
            found.append((row, False))
        elif len(names) == len(filled) - 1 and (axes(row) or has_row_names):  # as R writes it
            found.append((_names_by_column(["", *names], filled), False))
    header, in_a_comment = max(found[::-1], key=lambda each: axes(each[0]), default=([], False))
    for row in above[-1:]:  # pandas names the rows on a line of its own, if columns have levels
        if header and len(row) == width > 1 and likely_axis(row[0]) and not any(row[1:]):
            header = [row[0], *header[1:]]
    for row in above:
        if not axes(header) and sum(map(bool, map(exact_axis, row))) * 2 >= len(row):
            raise InputError(
                f"The header {' '.join(row)[:60]!r} of {path} does not fit its {len(filled)} "
                'columns. Name each, as in { file = "...", columns = ["x", "y", "u"] }.'
            )
    return header, in_a_comment


def _labels_a_matrix(rows: list[list[str]], mark: str) -> bool:
    """Whether a first row holds the number or the coordinate of each column, as pandas writes."""
    row, below, *_ = rows
    counts = [str(n) for n in range(len(row))]
    if row == counts:
        return len(row) > 1 and not all(cell.isdecimal() for cell in below)
    if row[0] and not _is_word(row[0], mark):
        return False
    labels = np.sort(_numbers(row[1:], mark).real)
    return row[1:] == counts[:-1] or (len(labels) > 2 and is_even(labels))
