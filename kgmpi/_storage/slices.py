"""Planes through a 3D run, in one small HDF5 file for each time. Rank 0 writes it alone."""

from __future__ import annotations

import io
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._support.arrays import Reals
from .atomic import write_bytes
from .record import FORMAT_VERSION, opened, refuse_newer


class Plane(NamedTuple):
    axis: str
    at: float
    coordinates: dict[str, Reals]  # of its own two axes
    values: dict[str, NDArray[Any]]  # the fields, and then the densities


def write_slices(path: Path, about: dict[str, Any], planes: Sequence[Plane]) -> None:
    import h5py

    with h5py.File(memory := io.BytesIO(), "w", track_order=True) as file:
        file.attrs.update(about, format_version=FORMAT_VERSION)
        for plane in planes:
            group = file.create_group(f"{plane.axis}={plane.at:.10g}", track_order=True)
            group.update(plane.coordinates)
            for name, values in plane.values.items():
                single = values.astype("c8" if values.dtype.kind == "c" else "f4")
                dataset = group.create_dataset(name, data=single, fletcher32=True)
                for dimension, axis in zip(dataset.dims, plane.coordinates, strict=True):
                    group[axis].make_scale(axis)
                    dimension.attach_scale(group[axis])
    write_bytes(path, memory.getvalue())


def read_slices(path: Path) -> tuple[dict[str, Any], list[Plane]]:
    with opened(path) as file:
        refuse_newer(path, int(file.attrs["format_version"]))
        planes = []
        for name, group in file["/"].items():
            arrays = {key: np.asarray(dataset) for key, dataset in group.items()}
            coordinates = {axis: arrays.pop(axis) for axis in "xyz" if axis != name[0]}
            planes.append(Plane(name[0], float(name[2:]), coordinates, arrays))
        return dict(file.attrs), planes
