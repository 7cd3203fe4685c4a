"""Which of an array's axes is x, y, z or the time, by its names and its coordinates."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._support.errors import InputError
from .._support.units import shape_text
from .formats.base import DataFile, Variable, Wanted, is_even
from .formats.names import counted, exact_axis, likely_axis

Lines = dict[int, NDArray[Any]]  # a coordinate's points, for each axis along which it could lie


class Placement(NamedTuple):
    fixed: dict[int, int]  # the index along each axis that is not one of space
    order: list[int]  # the file's axis for each of the grid's
    oriented: bool  # whether that order is known, and not just the usual one
    points: dict[int, NDArray[Any]]  # the coordinates of each grid axis for which the file has any


class Axes:
    """The axes of one array, which are placed by the user's `axes` or else by the file."""

    def __init__(self, file: DataFile, name: str, data: Variable, wanted: Wanted) -> None:
        self._file, self._name, self._data, self._wanted = file, name, data, wanted
        self._labels = dict(enumerate(data.dimensions or [""] * len(data.shape)))
        self._letters = "xyz"[: len(wanted.shape)]

    def place(self, axes: list[int]) -> Placement:
        """`axes` are those of space and time, in the order in which the file's writer saw them."""
        shape, frame, given = self._data.shape, self._wanted.frame, self._wanted.axes
        roles = {axis: self._role(axis) for axis in axes}
        if given and len(given) == len(axes) and ("t" in given or frame is None):
            roles = dict(zip(axes, given, strict=True))
        needed = len(self._letters) + (frame is not None)
        singles = [a for a in axes if shape[a] == 1 and (roles[a] != "t" or frame is None)]
        singles.sort(key=lambda axis: ("t", "", "z", "y", "x").index(roles[axis]))
        fixed = dict.fromkeys(singles[: max(len(axes) - needed, 0)], 0)
        left = [axis for axis in axes if axis not in fixed]
        if given and "t" in given and len(given) == len(left):
            roles = dict(zip(left, given, strict=True))
        if len(left) != needed or (frame is None and "t" in map(roles.get, left)):
            raise self._wrong_shape(axes, frame is None and len(left) == needed + 1)
        if frame is not None:
            time = self._time_axis({axis: roles[axis] for axis in left})
            if not -shape[time] <= frame < shape[time]:
                raise InputError(
                    f"{self._file.path} has {shape[time]} frames, and none numbered {frame}. They "
                    "count from 0, and −1 is the last."
                )
            fixed[time] = frame % shape[time]
            left.remove(time)

        beside = self._coordinate_arrays(left, "xyz")
        if given:
            fits = [[left[given.replace("t", "").index(letter)] for letter in self._letters]]
        else:
            fits = self._orders(left, roles, beside)
        order = left if left in fits else fits[0]
        lines = {slot: beside[role] for role, slot in self._slots(beside).items()}
        points = {}
        for slot, axis in enumerate(order):
            scale = self._data.scales.get(axis)
            if scale and scale.shape == (shape[axis],) and scale.is_real:
                points[slot] = scale.read((slice(None),))
            elif axis in lines.get(slot, ()):
                points[slot] = lines[slot][axis]
        return Placement(fixed, order, len(fits) == 1, points)

    def _role(self, axis: int) -> str:
        scale = self._data.scales.get(axis)
        declared = exact_axis(str(scale.attributes.get("axis", ""))) if scale else ""
        return exact_axis(self._labels[axis]) or declared or likely_axis(self._labels[axis])

    def _time_axis(self, roles: Mapping[int, str]) -> int:
        axes, shape = list(roles), self._data.shape
        named = [axis for axis in axes if roles[axis] == "t"]
        free = named or [axis for axis in axes if not roles[axis]] or axes
        beside = self._coordinate_arrays(axes, "t" + self._letters) if free[1:] else {}
        allowed: dict[str, Collection[int]] = {"t": free, **beside}
        times = {fit[0] for fit in _allowed_orders(axes, dict(enumerate(allowed.values())))} & set(
            free
        )
        if len(times) == 1:
            return times.pop()
        usual = axes[-1 if self._file.matlab else 0]
        leave_the_grid = {
            time
            for time in times
            if sorted(shape[axis] for axis in axes if axis != time) == sorted(self._wanted.shape)
        }
        if "t" not in beside and usual in (leave_the_grid or times):
            return usual
        raise self._ambiguous_axes_error(axes, "the time", self._letters + "t")

    def _orders(
        self, axes: list[int], roles: Mapping[int, str], beside: Mapping[str, Lines]
    ) -> list[list[int]]:
        """The possible orders of the axes: either one, or several that include the file's."""
        labels, found = [self._labels[axis] for axis in axes], [roles[axis] for axis in axes]
        named = {roles[a]: [a] for a in axes if roles[a] and found.count(roles[a]) == 1}
        known: dict[str, Collection[int]] = {**beside, **named}
        if len(named) == len(axes):
            known = {**named}
        places = counted(labels) if len(named) < len(axes) else None
        fits = _allowed_orders(
            axes, {slot: known[role] for role, slot in self._slots(known).items()}
        )
        if places and len(fits) != 1:
            return [[axes[places.index(slot)] for slot in range(len(axes))]]
        if len(fits) > 1 and len(set(filter(None, labels))) > 1:  # names that we cannot read
            shape = self._data.shape
            fits = [fit for fit in fits if tuple(shape[a] for a in fit) == self._wanted.shape]
            fits = fits if len(fits) == 1 else []
        if len(fits) != 1 and axes not in fits:
            raise self._ambiguous_axes_error(axes, "x", self._letters[::-1])
        return fits

    def _slots(self, roles: Collection[str]) -> dict[str, int]:
        """The grid's axis for each role x, y or z. A 2D grid may lie along x and z."""
        count = len(self._letters)
        if len(roles) >= count:
            return {role: slot for slot, role in enumerate(sorted(roles)[:count])}
        return {role: min("xyz".index(role), count - 1) for role in roles}

    def _coordinate_arrays(self, axes: Sequence[int], roles: str) -> dict[str, Lines]:
        """The coordinates in the array's file. Those in its own group, or above it, come first."""
        found: dict[str, tuple[Variable, Lines]] = {}
        if all(axis in self._data.scales for axis in axes):
            return {}
        for name, label, is_near in self._candidate_arrays():
            role = likely_axis(label)
            if not role or role not in roles or role in found:
                continue
            variable = self._file.variable(name)
            lines = self._lines(variable, sorted(axes)) if variable.is_real else {}
            if not (is_near and exact_axis(label) and role in "t" + self._letters):  # maybe data
                lines = {axis: line for axis, line in lines.items() if is_even(np.sort(line))}
            if lines:
                found[role] = variable, lines
        # Each array of a sparse meshgrid has all of the data's axes, and is long in a different
        # one.
        long = {
            role: axis
            for role, (variable, lines) in found.items()
            for axis in lines
            if len(variable.shape) == len(self._data.shape) and variable.shape[axis] > 1
        }
        if len(set(long.values())) == len(axes) and all(
            max(v.shape) == np.prod(v.shape) for v, _ in found.values()
        ):
            return {role: {axis: found[role][1][axis]} for role, axis in long.items()}
        return {role: lines for role, (_, lines) in found.items()}

    def _candidate_arrays(self) -> list[tuple[str, str, bool]]:
        """The arrays that may hold coordinates, as (name, label, whether in or above our group).

        An array in another group, as in /grid for /fields, counts only if no further group has one
        of the same name and shape.
        """
        shapes, found = self._file.shapes, []
        alike = Counter((name.rpartition("/")[2], shape) for name, shape in shapes.items())
        for name, shape in sorted(shapes.items(), key=lambda each: -each[0].count("/")):
            folder, slash, label = name.rpartition("/")
            is_near = self._name.startswith(folder + slash)
            serves = is_near or (exact_axis(label) and alike[label, shape] == 1)
            if serves and name != self._name and max(shape, default=1) > 1:
                found.append((name, label, is_near))
        return sorted(found, key=lambda each: (not each[2], not exact_axis(each[1])))

    def _lines(self, variable: Variable, axes: list[int]) -> Lines:
        """A coordinate array's points, for each of the data's axes along which it could lie.

        A vector could lie along each axis of its length. A meshgrid varies along just one.
        """
        shape, long = self._data.shape, [a for a, n in enumerate(variable.shape) if n > 1]
        names = [variable.dimensions[own] for own in long if variable.dimensions]
        if any(names) and any(self._labels.values()):
            pairs = [
                (own, axis)
                for own, name in zip(long, names, strict=True)
                for axis in axes
                if self._labels[axis] == name
            ]
        elif len(long) == 1:
            pairs = [(long[0], axis) for axis in axes if shape[axis] == variable.shape[long[0]]]
        elif variable.shape == shape:
            pairs = [(axis, axis) for axis in axes]
        elif [variable.shape[own] for own in long] == [shape[a] for a in axes if shape[a] > 1]:
            pairs = list(zip(long, (axis for axis in axes if shape[axis] > 1), strict=True))
        else:
            return {}
        every = range(len(variable.shape))
        lines = {
            axis: variable.read(tuple(slice(None) if other == own else 0 for other in every))
            for own, axis in pairs
        }
        lines = {axis: line for axis, line in lines.items() if np.ptp(line)}
        return lines if len(long) == 1 or len(lines) == 1 else {}

    def _described(self, axes: Sequence[int]) -> str:
        sizes = shape_text([self._data.shape[axis] for axis in axes]) or "one"
        labels = ", ".join(filter(None, (self._labels[axis] for axis in axes)))
        return (
            f"{self._file.path} holds an array of {sizes} values{' over ' * bool(labels)}{labels}"
        )

    def _wrong_shape(self, axes: Sequence[int], is_series: bool) -> InputError:
        beside = "" if self._wanted.frame is None else " beside its frames"
        return InputError(
            f"{self._described(axes)}, and the grid has {len(self._letters)} axes. "
            + (
                f'If it is a time series, name a frame, as in "{self._file.path.name}:name[-1]". '
                "If it holds coordinates beside the values, save these as separate arrays."
                if is_series
                else f"Give an array with as many{beside}."
            )
        )

    def _ambiguous_axes_error(self, axes: Sequence[int], what: str, example: str) -> InputError:
        return InputError(
            f"{self._described(axes)}, and does not tell which of these axes is {what}. Give their "
            f'order, as in {{ file = "...", axes = "{example}" }}.'
        )


def _allowed_orders(axes: Sequence[int], allowed: Mapping[int, Collection[int]]) -> list[list[int]]:
    """The permutations of the axes that have one of `allowed[n]` at each given position n."""
    orders = map(list, itertools.permutations(axes))
    return [order for order in orders if all(order[n] in each for n, each in allowed.items())]
