"""Finds the array that a user means in a data file, and lays it along the grid's axes."""

from __future__ import annotations

import re
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._support.errors import InputError, suggest
from .formats.base import PART_NAMES, DataFile, Variable, Wanted, is_even
from .formats.names import USUAL_NAMES, exact_axis, likely_axis, plain
from .placement import Axes

_PARTS = re.compile("_?(pfnc_)?complex|ri|re_?im|real_?imag", re.IGNORECASE)


@dataclass(frozen=True)
class StoredArray:
    """An array with the rising axes x, y, z, which is read only where it is indexed."""

    parts: list[tuple[Variable, dict[int, int]]]  # each with the indices of its non-spatial axes
    order: list[int]  # the file's axis for each of the grid's
    oriented: bool  # whether that order is known, and not just assumed
    coordinates: dict[int, NDArray[np.float64]]  # for the axes that have any in the file
    places: dict[int, NDArray[np.intp]]  # the order that sorts an axis, if it is not rising
    doubts: list[str]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.parts[0][0].shape[axis] for axis in self.order)

    @property
    def is_complex(self) -> bool:
        return len(self.parts) == 2 or self.parts[0][0].is_complex

    def __getitem__(self, where: tuple[slice, ...]) -> NDArray[Any]:
        spans, picks = list(where), {}
        for axis, places in self.places.items():
            if len(needed := places[where[axis]]):
                first, step = int(needed.min()), int(np.gcd.reduce(needed - needed.min())) or 1
                spans[axis] = slice(first, int(needed.max()) + 1, step)
                picks[axis] = (needed - first) // step
        read = []
        for variable, fixed in self.parts:
            index: dict[int, int | slice] = {**fixed, **dict(zip(self.order, spans, strict=True))}
            values = variable.read(tuple(index[axis] for axis in sorted(index)))
            read.append(values.transpose(np.argsort(np.argsort(self.order))))
        values = read[0] if len(read) == 1 else read[0] + 1j * read[1]
        for axis, pick in picks.items():
            values = values.take(pick, axis)
        return values


def find_array(file: DataFile, wanted: Wanted) -> StoredArray:
    shapes = file.shapes
    names = [_named(file, name) for name in _part_names(file, wanted)]
    first, *others = variables = [file.variable(name) for name in names]
    for variable in variables:
        if not (variable.is_real or variable.is_complex) or not all(variable.shape):
            raise InputError(
                f"{file.path} holds no real or complex numbers in a plain array. Store a numeric "
                "array, or one for each column of a table of records."
            )
    labels = first.dimensions
    if any((other.shape, other.dimensions) != (first.shape, labels) for other in others):
        raise InputError(
            f"{' and '.join(names)} in {file.path} differ in their axes. Save them alike."
        )
    axes = list(range(len(first.shape)))[:: -1 if first.reversed else 1]
    pair = [a for a in axes if labels and _PARTS.fullmatch(labels[a]) and first.shape[a] == 2]
    fixed, order, oriented, found = Axes(file, names[0], first, wanted).place(
        [axis for axis in axes if axis not in pair]
    )
    parts = (
        [(first, fixed | {pair[0]: n}) for n in (0, 1)] if pair else [(v, fixed) for v in variables]
    )

    coordinates, places = {}, {}
    for axis, points in found.items():
        if len(np.unique(points)) > 1:  # or else they were never filled in
            coordinates[axis] = np.sort(points)
            if not is_even(coordinates[axis]):
                raise InputError(
                    f"The coordinates along {'xyz'[axis]} in {file.path} are not evenly spaced, or "
                    "one is missing or repeated. Sample the data on an even grid."
                )
            if (points != coordinates[axis]).any():
                places[axis] = np.argsort(points)
    partner = [
        name for name in _imaginary_part_names(names[0]) if name in shapes and len(parts) == 1
    ]
    doubts = [
        f"{file.path} also holds {name}, which is left out. If that is the imaginary part, write "
        f'{{ file = "...", real = "{names[0]}", imag = "{name}" }}.'
        for name in partner[:1]
    ]
    return StoredArray(parts, order, oriented, coordinates, places, doubts)


def _imaginary_part_names(real: str) -> list[str]:
    """The names that the imaginary part of this array could have."""
    found = [
        real[: match.start(1)] + spelled(b) + real[match.end(1) :]
        for a, b in PART_NAMES
        for spelled in (str.lower, str.upper, str.title)
        if (match := re.fullmatch(rf"(?:.*[_/. ])?({spelled(a)})(?: *[(\[].*)?", real))
    ]
    return [] if plain(real) == "r" else list(dict.fromkeys(found))


def _spelled_like(name: str, names: Collection[str]) -> list[str]:
    """The names that match. Case and units matter only to tell two apart, and s.u means s/u."""

    def key(text: str) -> str:
        return plain(text.replace("/", "."))

    return [name] if name in names else [each for each in names if key(each) == key(name)]


def _part_names(file: DataFile, wanted: Wanted) -> list[str]:
    """The name of the array, or the names of its real and imaginary parts."""
    shapes, name = file.shapes, wanted.dataset.lstrip("/")
    if "" in shapes:
        return [""]
    if wanted.imag is not None:
        return [name, wanted.imag.lstrip("/")]
    if any(shapes[each] for each in _spelled_like(name, shapes)):
        return [name]
    pairs = [
        [real, imag] for real in shapes for imag in _imaginary_part_names(real) if imag in shapes
    ]
    for pair in pairs:
        if re.fullmatch(rf"{re.escape(name)}[_/. ][a-z]+( *[(\[].*)?", pair[0], re.IGNORECASE):
            return pair

    # If the user names none, take the file's only array, unless it is meant for the other key.
    arrays = [each for each, shape in shapes.items() if max(shape, default=1) > 1]
    data = [each for each in arrays if not _is_coordinate(file, each, len(wanted.shape))]
    data = [each for each in data if not exact_axis(each)] or data
    data = [each for each in data if not (file.matlab and "/" in each)] or data
    pairs = [pair for pair in pairs if sorted(pair) == sorted(data)]
    if wanted.dataset in USUAL_NAMES and (len(data) == 1 or pairs):
        return [name] if data[0].lower().startswith(USUAL_NAMES) else (pairs or [data])[0]
    return [name]


def _is_coordinate(file: DataFile, name: str, dimensions: int) -> bool:
    """Whether an array holds coordinates and not data.

    Its name alone may say so. An evenly spaced vector counts too, but on a 1D grid only if it is
    named like a coordinate or after its own dimension.
    """
    label, shape, axes = name.rpartition("/")[2], file.shapes[name], ("t", *"xyz"[:dimensions])
    if exact_axis(label) in axes:
        return True
    if sum(n > 1 for n in shape) > 1:
        return False
    vector = file.variable(name)
    if dimensions == 1 and likely_axis(label) not in axes:
        return vector.dimensions == (label,)
    return vector.is_real and is_even(np.sort(vector.read((slice(None),) * len(shape)), None))


def _named(file: DataFile, name: str) -> str:
    names = list(file.shapes)
    if len(found := _spelled_like(name, names)) != 1:
        hint = suggest(name, names[:50]) if names else "It has none at all."
        raise InputError(
            f"{file.path} has no dataset '{name}'. Name one as in "
            f'field = "{file.path.name}:name". {hint}'
        )
    return found[0]
