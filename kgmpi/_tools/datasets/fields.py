"""A run's snapshots, or one plane of its slices, as a Dataset."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np
import xarray

from ..._fields.grid import axis_points
from ..._storage.record import DamagedError, Record, opened, read_record, refuse_newer
from ..._support.errors import InputError, KgmpiWarning
from .lazy import Frame, stacked

T = TypeVar("T")


class _State(NamedTuple):
    path: Path
    record: Record
    dtypes: list[Any]


class _Plane(NamedTuple):
    path: Path
    group: str
    time: float
    step: int
    coordinates: dict[str, Any]
    dtypes: dict[str, Any]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.coordinates.values()))


def _warn(message: str) -> None:
    warnings.warn(message, KgmpiWarning, stacklevel=2)


def _readable(paths: Iterable[Path], read: Callable[[Path], T]) -> list[T]:
    found, faults = [], []
    for path in paths:
        try:
            found.append(read(path.absolute()))
        except DamagedError as error:
            faults.append(error)
    if faults and not found:
        raise faults[0]
    if faults:
        _warn(f"{len(faults)} file(s) are left out. {faults[0]}")
    return found


def _read_state(path: Path) -> _State:
    record = read_record(path)
    if record.in_modes:
        raise InputError(f"{path} is a checkpoint, which holds no values. Read it with kgmpi.load.")
    with opened(path) as file:
        return _State(path, record, [file[name].dtype for name in record.names])


def of_states(snapshots: Sequence[Path], results: Sequence[Path] = ()) -> xarray.Dataset:
    """The states on the snapshots' finest grid. A result is added if no snapshot has its time."""
    states = _readable([*snapshots, *results], _read_state)
    ends = {path.absolute() for path in results}
    finest = max(
        [each for each in states if each.path not in ends] or states,
        key=lambda each: (
            math.prod(each.record.shape) / each.record.stride ** len(each.record.shape)
        ),
    ).record
    shape, stride = tuple(finest.shape), finest.stride
    by_time = {float(each.record.time): each for each in reversed(states)}
    kept = [
        each
        for _, each in sorted(by_time.items())
        if each.record.stride == 1
        or (each.record.shape, each.record.stride) == (finest.shape, stride)
    ]
    if len(kept) < len(by_time):
        _warn(
            f"{len(by_time) - len(kept)} snapshot(s) are left out: they hold only some points of "
            "another grid, and cannot be interpolated. kgmpi.open takes their files one by one."
        )
    axes = zip("xyz", shape, finest.domain, strict=False)
    points = {axis: axis_points(n, (low, high))[::stride] for axis, n, (low, high) in axes}
    variables = {}
    for number, name in enumerate(finest.names):
        frames = [
            Frame(
                path, name, None if record.shape == finest.shape else shape, stride // record.stride
            )
            for path, record, _ in kept
        ]
        dtype = np.result_type(*{each.dtypes[number] for each in kept})
        values = stacked(frames, tuple(map(len, points.values())), dtype)
        variables[f"{name}_field" if name in ("time", "step") else name] = ("time", *points), values
    records = [each.record for each in kept]
    clock = _clock([float(each.time) for each in records], [each.step for each in records])
    about = {"c": finest.c, "scheme": records[-1].scheme, "config": records[-1].config}
    return xarray.Dataset(variables, clock | points, about)


def _clock(times: list[float], steps: list[int]) -> dict[str, Any]:
    return {"time": times, "step": ("time", steps)}


def of_slices(paths: Sequence[Path], plane: tuple[int, float] | None) -> xarray.Dataset:
    """The stored plane that is nearest to the given one, or else the newest file's first."""

    def groups(path: Path) -> list[str]:
        with opened(path) as file:
            refuse_newer(path, int(file.attrs["format_version"]))
            return list(file["/"])  # in an older h5py, the file itself lists them by name

    listed = _readable(reversed(paths), lambda path: (path, groups(path)))
    names = list(dict.fromkeys(name for _, found in listed for name in found))
    across = [name for name in names if plane and name[0] == "xyz"[plane[0]]]
    if plane and not across:
        raise InputError(f"The run has no slice across {'xyz'[plane[0]]}, only {', '.join(names)}.")
    group = min(across, key=lambda name: abs(float(name[2:]) - plane[1])) if plane else names[0]

    def read(path: Path) -> _Plane:
        with opened(path) as file:
            found, about = file[group], file.attrs
            points = {axis: found[axis][:] for axis in "xyz" if axis != group[0]}
            dtypes = {name: each.dtype for name, each in found.items() if name not in points}
            return _Plane(path, group, float(about["time"]), int(about["step"]), points, dtypes)

    planes = _readable([path for path, found in reversed(listed) if group in found], read)
    if len(planes) < len(listed):
        _warn(f"{len(listed) - len(planes)} time(s) are left out, which have no plane {group}.")
    finest = max(planes, key=lambda each: math.prod(each.shape))
    variables = {}
    for name in (name for name in finest.dtypes if all(name in each.dtypes for each in planes)):
        frames = [
            Frame(
                each.path, f"{group}/{name}", None if each.shape == finest.shape else finest.shape
            )
            for each in planes
        ]
        values = stacked(frames, finest.shape, np.result_type(*{p.dtypes[name] for p in planes}))
        label = f"{name}_field" if name in ("time", "step") else name
        variables[label] = ("time", *finest.coordinates), values
    clock = _clock([each.time for each in planes], [each.step for each in planes])
    place = finest.coordinates | {group[0]: float(group[2:])}
    return xarray.Dataset(variables, clock | place, {"planes": ", ".join(names)})
