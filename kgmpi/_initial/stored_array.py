"""Finds the array that a user means in a data file, and lays it along the grid's axes."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._support.errors import InputError, suggest
from .._support.units import shape_text
from .formats.base import PART_NAMES, DataFile, Variable

_TIME = re.compile("t|times?|frames?|steps?", re.IGNORECASE)
_PARTS = re.compile("_?(pfnc_)?complex|ri|re_?im|real_?imag", re.IGNORECASE)
_AXIS = re.compile(r"(?:n|dim_?)?([xyz])(?:_?dim)?", re.IGNORECASE)
_USUAL = ("field", "velocity")


class Wanted(NamedTuple):
    dataset: str
    imag: str | None
    frame: int | None
    axes: str | None


@dataclass(frozen=True)
class StoredArray:
    """An array with the axes x, y, z, which is read only where it is indexed."""

    parts: list[tuple[Variable, dict[int, int]]]  # each with the index of its other axes
    order: list[int]  # the file's axis for each of the grid's
    oriented: bool  # whether that order is known, and not just assumed
    coordinates: dict[int, NDArray[np.float64]]  # of those axes for which the file has any
    doubts: list[str]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.parts[0][0].shape[axis] for axis in self.order)

    @property
    def is_complex(self) -> bool:
        return len(self.parts) == 2 or self.parts[0][0].is_complex

    def __getitem__(self, where: tuple[slice, ...]) -> NDArray[Any]:
        read = []
        for variable, fixed in self.parts:
            index: dict[int, int | slice] = {**fixed, **dict(zip(self.order, where, strict=True))}
            values = variable.read(tuple(index[axis] for axis in sorted(index)))
            read.append(values.transpose(np.argsort(np.argsort(self.order))))
        return read[0] if len(read) == 1 else read[0] + 1j * read[1]


def find_array(file: DataFile, wanted: Wanted, dimensions: int) -> StoredArray:
    shapes = file.shapes()
    names = [_named(file, shapes, name) for name in _part_names(shapes, wanted)]
    variables = [file.variable(name) for name in names]
    for variable in variables:
        if not variable.is_numeric or not all(variable.shape):
            raise InputError(
                f"{file.path} holds no real or complex numbers. Store a numeric array."
            )
    first, labels = variables[0], variables[0].dimensions
    if len(variables) == 2 and (variables[1].shape, variables[1].dimensions) != (
        first.shape,
        labels,
    ):
        raise InputError(
            f"{' and '.join(names)} in {file.path} differ in their axes. Save them alike."
        )
    axes = list(range(len(first.shape)))[:: -1 if first.reversed else 1]
    pair = [a for a in axes if labels and _PARTS.fullmatch(labels[a]) and first.shape[a] == 2]
    axes = [axis for axis in axes if axis not in pair]
    fixed = _fixed_axes(file, first, axes, wanted.frame, dimensions)
    axes = [axis for axis in axes if axis not in fixed]
    parts = (
        [(first, fixed | {pair[0]: n}) for n in (0, 1)] if pair else [(v, fixed) for v in variables]
    )

    found = _coordinates(file, shapes, names[0], first, axes)
    order = _order(file, wanted.axes, axes, labels, {letter: a for letter, (a, _) in found.items()})
    placed = order or axes
    coordinates = {placed.index(a): points for a, points in found.values() if a in placed}
    partner = [name for name in _partners(names[0]) if name in shapes and len(parts) == 1]
    doubts = [
        f"{file.path} also holds {name}, which is left out. If that is the imaginary part, write "
        f'{{ file = "...", real = "{names[0]}", imag = "{name}" }}.'
        for name in partner[:1]
    ]
    return StoredArray(parts, placed, order is not None, coordinates, doubts)


def _partners(real: str) -> list[str]:
    """The names that the imaginary part of this array could have."""
    endings = (pair for pair in PART_NAMES if re.fullmatch(f"(.*[_/.])?{pair[0]}", real))
    return [real.removesuffix(a) + b for a, b in endings if real != "r"]


def _part_names(shapes: dict[str, tuple[int, ...]], wanted: Wanted) -> list[str]:
    """That of the array, or those of its real and imaginary parts."""
    name = wanted.dataset.lstrip("/")
    if "" in shapes:
        return [""]
    if wanted.imag is not None:
        return [name, wanted.imag.lstrip("/")]
    if name in shapes:
        return [name]
    pairs = [[real, imag] for real in shapes for imag in _partners(real) if imag in shapes]
    if own := [pair for pair in pairs if re.fullmatch(f"{re.escape(name)}[_/.][a-z]+", pair[0])]:
        return own[0]
    # With no name of the user's, a file's only array serves, unless it is meant for the other key.
    data = [
        each
        for each, shape in shapes.items()
        if max(shape, default=1) > 1 and not _AXIS.fullmatch(each) and not _TIME.fullmatch(each)
    ]
    alone = len(data) == 1 or [sorted(data)] == [sorted(pair) for pair in pairs]
    if wanted.dataset in _USUAL and alone and not data[0].startswith(_USUAL):
        return pairs[0] if pairs else data
    return [name]


def _named(file: DataFile, shapes: dict[str, tuple[int, ...]], name: str) -> str:
    if name not in shapes:
        hint = suggest(name, list(shapes)[:50]) if shapes else "It has none at all."
        raise InputError(
            f"{file.path} has no dataset '{name}'. Name one as in "
            f'field = "{file.path.name}:name". {hint}'
        )
    return name


def _fixed_axes(
    file: DataFile, variable: Variable, axes: list[int], frame: int | None, dimensions: int
) -> dict[int, int]:
    """The index along each axis that is not one of space: the frame, and axes of one point."""
    shape, labels, fixed = variable.shape, variable.dimensions, {}
    times = [axis for axis in axes if labels and _TIME.fullmatch(labels[axis])]
    if frame is not None and len(axes) > dimensions:
        times = times or [axes[-1] if file.frames_last else axes[0]]
        if not -shape[times[0]] <= frame < shape[times[0]]:
            raise InputError(
                f"{file.path} has {shape[times[0]]} frames, and none numbered {frame}. They count "
                "from 0, and −1 is the last."
            )
        fixed[times[0]] = frame % shape[times[0]]
    for axis in (*times, *axes):
        if shape[axis] == 1 and len(axes) - len(fixed) > dimensions:
            fixed[axis] = 0
    left = [axis for axis in axes if axis not in fixed]
    if len(left) == dimensions and not set(times) & set(left) and (frame is None or times):
        return fixed
    series = frame is None and len(left) == dimensions + 1
    raise InputError(
        f"{file.path} holds an array of {shape_text([shape[axis] for axis in axes]) or 'one'} "
        f"values{' over ' + ', '.join(labels) if labels else ''}, and the grid has {dimensions} "
        + (
            f'axes. If it is a time series, name a frame, as in "{file.path.name}:name[-1]".'
            if series
            else f"axes. Give an array with as many{'' if frame is None else ' beside its frames'}."
        )
    )


def _coordinates(
    file: DataFile, shapes: dict[str, tuple[int, ...]], name: str, data: Variable, axes: list[int]
) -> dict[str, tuple[int, NDArray[np.float64]]]:
    """For each of x, y and z that lies beside the data: its axis in the file, and its points."""
    folder, found = name[: name.rfind("/") + 1], {}
    for other, shape in shapes.items():
        label = other.removeprefix(folder)
        if other == name or not (letter := _AXIS.fullmatch(label)) or max(shape, default=1) < 2:
            continue
        if label in data.dimensions:
            along = [data.dimensions.index(label)]
        elif data.dimensions or label.lower() not in "xyz"[: len(axes)]:
            continue
        elif shape == data.shape and len(axes) > 1:  # from meshgrid, whose default swaps x and y
            along = axes
        elif max(shape) == np.prod(shape):
            along = [axis for axis in axes if data.shape[axis] == max(shape)]
        else:
            continue
        variable = file.variable(other)
        if not variable.is_numeric or variable.is_complex:
            continue
        if shape == data.shape and len(axes) > 1:
            ends = range(len(shape))
            lines = {
                a: variable.read(tuple(slice(None) if b == a else 0 for b in ends)) for a in along
            }
            varying = [(axis, line) for axis, line in lines.items() if np.ptp(line)]
        else:
            usual = axes["xyz".index(letter[1].lower()) % len(axes)]
            along = [usual] if usual in along else along
            varying = [(axis, variable.read((slice(None),) * len(shape)).ravel()) for axis in along]
        if len(varying) == 1:
            found[letter[1].lower()] = varying[0]
    return found


def _order(
    file: DataFile,
    given: str | None,
    axes: list[int],
    labels: tuple[str, ...],
    along: dict[str, Any],
) -> list[int] | None:
    """The file's axis for each of the grid's, if the user, the names or the coordinates tell."""
    letters = "xyz"[: len(axes)]
    if given is not None:
        if sorted(given.lower()) != list(letters):
            raise InputError(
                f"axes is {given!r:.20} for {file.path}. Give the letters {letters} in the order "
                f"of the file's axes, such as '{letters[::-1]}'."
            )
        return [axes[given.lower().index(letter)] for letter in letters]
    matches = [_AXIS.fullmatch(labels[axis]) for axis in axes if labels]
    along = {m[1].lower(): axis for m, axis in zip(matches, axes, strict=False) if m} or along
    return [along[a] for a in sorted(along)] if sorted(along.values()) == sorted(axes) else None
