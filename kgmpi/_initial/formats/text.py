"""Text tables: a list of values, a matrix, or one row for each point with its coordinates."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._support.errors import InputError
from ..._support.text import decode
from .base import DataFile, Variable, Wanted, is_even
from .cells import Column, read_cells
from .names import USUAL_NAMES, exact_axis, likely_axis, plain

MOST_BYTES = 2**25
_MOST_VALUES = 4  # the most columns beside the coordinates, in a table without a header
_NAME_THEM = 'as in { file = "...", columns = ["x", "y", "u"] }'


class Text(DataFile):
    """Columns are named by the header, or else numbered from 1. The whole table has no name."""

    def __init__(self, path: Path, wanted: Wanted) -> None:
        super().__init__(path)
        self.refuse_too_large(path.stat().st_size, MOST_BYTES, "text")
        self._wanted, self._arrays, self._faults = wanted, dict[str, Variable](), dict[str, str]()
        self._arrange(*read_cells(path, decode(path.read_bytes()), wanted))
        self.shapes = {name: variable.shape for name, variable in self._arrays.items()}

    def _arrange(
        self, columns: list[Column], header: list[str], in_a_comment: bool, mentioned: list[str]
    ) -> None:
        has_index = bool(header) and not columns[0].name  # as pandas and R write it
        labels = [column.name for column in columns[1:]]
        self._is_named = bool(header) and not in_a_comment
        if header and labels and all(name.lstrip("+-.")[:1].isdecimal() for name in labels):
            if columns[0].name != "0" and not all(name[-1].isalpha() for name in labels):
                self._as_labelled_matrix(columns[0], columns[1:])
                return
            header, self._is_named = [], False
        for n, column in enumerate(columns):
            column.name = (column.name if header else "") or str(n + 1)
        index = columns.pop(0) if has_index and columns[1:] else None
        is_matrix = not header and (len(columns[0].values), len(columns)) == self._shape
        if not is_matrix and (coordinates := self._coordinates(columns, bool(header))):
            if not any(likely_axis(column.name) for column in coordinates):
                self._refuse_unusual_order(mentioned)
            self._as_points(coordinates, [c for c in columns if c not in coordinates])
            return
        self._refuse_faults(columns)
        if index and len(self._shape) == 1 and (points := _labels(index.values)):
            self._arrays = {c.name: Variable(c.values, scales={0: points}) for c in columns}
        elif header or (len(self._shape) == 1 and min(len(columns), len(columns[0].values)) > 1):
            self._arrays = {
                c.name: Variable(self._reshaped_to_grid(c.values[:, None])) for c in columns
            }
        else:
            self._arrays = {"": Variable(self._reshaped_to_grid(_matrix(columns)))}

    def variable(self, name: str) -> Variable:
        if fault := self._faults.get(name):
            raise InputError(fault)
        return self._arrays[name]

    @property
    def _shape(self) -> tuple[int, ...]:
        """The grid's shape, in the order of the file's axes. The unknown frame count is 0."""
        wanted = self._wanted
        sizes = dict(zip("xyz", wanted.shape, strict=False))
        letters = wanted.axes or "".join(sizes)
        letters = "t" * (wanted.frame is not None and "t" not in letters) + letters
        return tuple(sizes.get(letter, 0) for letter in letters)

    def _reshaped_to_grid(self, table: NDArray[Any]) -> NDArray[Any]:
        """The table in the grid's shape, if it is such an array with some axes flattened."""
        shape = self._shape
        joined = [(math.prod(shape[:n]), math.prod(shape[n:])) for n in range(len(shape) + 1)]
        return table.reshape(shape) if table.shape in joined else table

    def _refuse_faults(self, columns: Sequence[Column]) -> None:
        for column in columns:
            if column.fault:
                raise InputError(column.fault)

    def _refuse_unusual_order(self, mentioned: list[str]) -> None:
        """Coordinates without names are taken as x, y, z, unless a remark puts that in doubt."""
        wanted = self._wanted
        axes = [axis for axis in mentioned if axis in "xyz"[: len(wanted.shape)]]
        if axes != sorted(axes) and not (wanted.axes or wanted.columns):
            raise InputError(
                f"The text above the numbers in {self.path} has {' before '.join(axes)}, but is "
                f"not a header with one name for each column. Name them, {_NAME_THEM}."
            )

    def _as_labelled_matrix(self, index: Column, columns: list[Column]) -> None:
        """Read a matrix whose first column and header hold coordinates, or just indices."""
        self._refuse_faults(columns)
        matrix = self._reshaped_to_grid(_matrix(columns))
        try:
            across = np.array([column.name.replace(",", ".") for column in columns], float)
        except ValueError:
            raise InputError(
                f"{self.path} has an unclear header. Name the columns, {_NAME_THEM}."
            ) from None
        along = [_labels(index.values), _labels(across)]
        whole = matrix.shape == (len(index.values), len(columns))[: matrix.ndim]
        scales = {axis: points for axis, points in enumerate(along) if points and whole}
        names = (index.name[:1], "") if matrix.ndim == 2 and likely_axis(index.name) else ()
        self._arrays = {"": Variable(matrix, names, scales=scales)}

    def _coordinates(self, columns: list[Column], has_header: bool) -> Sequence[Column]:
        """The columns that give each row its point, if there are any."""
        count = len(self._wanted.shape)
        by_axis: dict[str, Column] = {}
        for axis_of in (exact_axis, likely_axis):
            for column in sorted(columns, key=lambda column: not _is_evenly_spaced(column)):
                by_axis.setdefault(axis_of(column.name), column)
        time = [by_axis["t"]] if "t" in by_axis else []
        own = [by_axis[axis] for axis in "xyz"[:count] if axis in by_axis]
        varying = [by_axis[a] for a in "xyz" if a in by_axis and np.ptp(by_axis[a].values)]
        if len(varying) == count and not set(own) <= set(varying):  # as a plane along x and z
            own = varying
        for chosen in (own, own + time):
            if len(own) == count and _rows_in_order(chosen, own) is not None:
                return [column for column in columns if column in chosen]
        if len(own) == count:
            self._refuse_faults(own)
            raise self._uneven_grid_error()

        count, leading = len(self._shape), columns[0]
        if not count < len(columns) <= (math.inf if has_header else count + _MOST_VALUES):
            return []
        columns = [column for column in columns if plain(column.name) not in USUAL_NAMES]
        if len(columns) < count:
            return []
        evenly_spaced = [column for column in columns if _is_evenly_spaced(column)][
            : count + _MOST_VALUES
        ]
        choices = [columns[:count], *map(list, itertools.combinations(evenly_spaced, count))]
        choices.sort(key=lambda each: -sum(column in each for column in own))
        found = [(each, rows) for each in choices if (rows := _rows_in_order(each)) is not None]
        if found:
            first, order = found[0]
            rivals = [rows for each, rows in found if set(each).isdisjoint(first)]
            rivals *= len(columns) > 2 * count
            if count == 1 and first != [leading] and not likely_axis(first[0].name):
                rivals.append(np.arange(len(order)))  # that column could also be data
            if any((rows != order).any() for rows in rivals):
                raise InputError(
                    f"{self.path} does not tell which of its columns are coordinates. Name them, "
                    f"{_NAME_THEM}."
                )
            return first
        sizes = [len(np.unique(column.values)) for column in columns[:count]]
        is_nearly_a_grid = min(sizes) > 1 and math.prod(sizes) < 2 * len(columns[0].values)
        if count > 1 and is_nearly_a_grid and (has_header or not self._wanted.axes):
            self._refuse_faults(columns)
            raise self._uneven_grid_error(
                ' If it is a matrix, write axes = "xy".' * (not has_header)
            )
        return []

    def _uneven_grid_error(self, hint: str = "") -> InputError:
        return InputError(
            f"The coordinates in {self.path} do not fill an even grid: some points are missing, "
            f"repeated or out of place. Give each point one row, or say which column is which, "
            f"{_NAME_THEM}.{hint}"
        )

    def _as_points(self, coordinates: Sequence[Column], others: Sequence[Column]) -> None:
        points = [np.unique(column.values.real) for column in coordinates]
        order, sizes = _rows_in_order(coordinates, []), [len(each) for each in points]
        names = [c.name if self._is_named or likely_axis(c.name) else "" for c in coordinates]
        scales = dict(enumerate(map(Variable, points)))
        for column in others:
            if (name := column.name) in self._arrays:
                raise InputError(f"{self.path} has two columns '{name}'. Name them, {_NAME_THEM}.")
            values, self._faults[name] = column.values[order].reshape(sizes), column.fault
            self._arrays[name] = Variable(values, (*names,), scales=scales)


def _matrix(columns: Sequence[Column]) -> NDArray[Any]:
    return np.column_stack([column.values for column in columns])


def _is_evenly_spaced(column: Column) -> bool:
    """Whether the column has several distinct values, and they are evenly spaced."""
    points = np.unique(column.values)
    return points.dtype.kind == "f" and len(points) > 1 and is_even(points)


def _labels(values: NDArray[Any]) -> Variable | None:
    """The coordinates that label rows or columns, unless these just count upwards, or are text."""
    counts = (values == np.round(values)).all() and (np.diff(values.real) > 0).all()
    return None if counts or np.isnan(values).any() else Variable(values.real)


def _rows_in_order(
    coordinates: Sequence[Column], even: Sequence[Column] | None = None
) -> NDArray[np.intp] | None:
    """The permutation that sorts the rows into a grid, or None unless each point has one row.

    The coordinates in `even`, by default all of them, must be evenly spaced.
    """
    found = [np.unique(column.values.real, return_inverse=True) for column in coordinates]
    sizes = [len(points) for points, _ in found]
    if math.prod(sizes) != len(coordinates[0].values) or max(sizes) < 2:
        return None
    if not all(is_even(np.unique(c.values.real)) for c in (coordinates if even is None else even)):
        return None
    place = np.ravel_multi_index([index for _, index in found], sizes)
    return np.argsort(place) if len(np.unique(place)) == len(place) else None
