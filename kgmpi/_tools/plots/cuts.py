"""Reads what a picture shows: one quantity, on lines or planes through a state or from slices."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._analysis.diagnostics import DENSITIES
from ..._analysis.planes import nearest_plane
from ..._config.table import number
from ..._storage.modes import field_of
from ..._storage.record import Record, opened, read_record
from ..._storage.slices import read_slices
from ..._support.errors import InputError, suggest

_MOST_PIXELS = 1024
_OF_A_FIELD: dict[str, Any] = {
    "modulus": np.abs,
    "phase": np.angle,
    "real": np.real,
    "imag": np.imag,
}
QUANTITIES = (*_OF_A_FIELD, *DENSITIES)


class View(NamedTuple):
    quantity: str | None = None  # by default a real field itself, or a complex one's modulus
    plane: tuple[int, float] | None = None  # an axis and a coordinate
    number: int = 0  # of the field

    @classmethod
    def parse(cls, quantity: str | None, plane: str | None) -> View:
        name = quantity and quantity.strip().lower().replace("-", "_")
        name = {"abs": "modulus", "energy": "energy_density", "charge": "charge_density"}.get(
            name or "", name
        )
        if name is not None and name not in QUANTITIES:
            raise InputError(f"There is no quantity '{quantity}'. {suggest(name, QUANTITIES)}")
        if plane is None:
            return cls(name)
        if not (found := re.fullmatch(r"\s*([xyz])\s*=(.+)", plane.lower())):
            raise InputError(
                f"--slice is {plane!r:.40}. Give an axis and a coordinate, such as z=0."
            )
        return cls(name, ("xyz".index(found[1]), number(found[2], "--slice")))


class Cut(NamedTuple):
    axes: str
    coordinates: list[NDArray[np.float64]]
    values: NDArray[Any]
    caption: str


class Frame(NamedTuple):
    title: str
    label: str  # of the values
    cuts: list[Cut]

    @property
    def range(self) -> tuple[float, float]:
        shown = [
            abs(cut.values) if cut.values.dtype.kind == "c" else cut.values for cut in self.cuts
        ]
        return min(float(each.min()) for each in shown), max(float(each.max()) for each in shown)


def _label(view: View, name: str) -> str:
    if view.quantity in DENSITIES:
        return view.quantity.replace("_", " ")
    return {None: "{}", "modulus": "|{}|", "phase": "arg {}", "real": "Re {}", "imag": "Im {}"}[
        view.quantity
    ].format(name)


def _thinned(cut: Cut, view: View) -> Cut:
    """To what a picture can show, and with the quantity taken."""
    most = _MOST_PIXELS if len(cut.axes) > 1 else 64 * _MOST_PIXELS
    kept = tuple(slice(None, None, -(-n // most)) for n in cut.values.shape)
    values = _OF_A_FIELD.get(view.quantity or "", np.asarray)(cut.values[kept])
    return cut._replace(
        coordinates=[x[part] for x, part in zip(cut.coordinates, kept, strict=True)], values=values
    )


def read_slices_frame(path: Path, view: View) -> Frame:
    about, planes = read_slices(path)
    if view.plane:
        axis, x = "xyz"[view.plane[0]], view.plane[1]
        if not (along := [plane for plane in planes if plane.axis == axis]):
            raise InputError(
                f"The run has no slice across {axis}. Name one that output.slices does."
            )
        planes = [min(along, key=lambda plane: abs(plane.at - x))]
    name = list(planes[0].values)[view.number]
    key = view.quantity if view.quantity in DENSITIES else name
    cuts = [
        _thinned(
            Cut(
                "".join(p.coordinates),
                list(p.coordinates.values()),
                p.values[key],
                f"{p.axis} = {p.at:.3g}",
            ),
            view,
        )
        for p in planes[:3]
    ]
    return Frame(
        f"c = {about['c']:g}, {about['scheme']}, t = {about['time']:.4g}", _label(view, name), cuts
    )


def read_frame(path: Path, view: View) -> Frame:
    """A 3D field is never loaded whole. By default it is cut in the middle of each axis."""
    record, cuts = read_record(path), []
    if view.plane and len(record.shape) < 3:
        raise InputError(
            f"--slice is for a 3D field, and {path} has {len(record.shape)} axes. Leave it out."
        )
    with opened(path) as file:
        field = field_of(file, record, view.number)
        names, points = "xyz"[: field.ndim], [file[axis][:] for axis in "xyz"[: field.ndim]]
        planes: list[dict[int, int]] = (
            [{a: field.shape[a] // 2} for a in (2, 1, 0)] if field.ndim == 3 else [{}]
        )
        if view.plane:
            axis, x = view.plane
            if not record.domain[axis][0] <= x <= record.domain[axis][1]:
                raise InputError(
                    f"The slice {names[axis]} = {x:g} lies outside the box {record.domain}. "
                    "Move it inside."
                )
            planes = [{axis: nearest_plane(field.shape[axis], record.domain[axis], x)}]
        for fixed in planes:
            where = tuple(fixed.get(a, slice(None)) for a in range(field.ndim))
            free = [a for a in range(field.ndim) if a not in fixed]
            values = (
                _density(path, file, record, view, where)
                if view.quantity in DENSITIES
                else field[where]
            )
            caption = "".join(f"{names[a]} = {points[a][at]:.3g}" for a, at in fixed.items())
            cuts.append(
                _thinned(
                    Cut(
                        "".join(names[a] for a in free), [points[a] for a in free], values, caption
                    ),
                    view,
                )
            )
    title = f"c = {record.c:g}, {record.scheme}, t = {float(record.time):.4g}"
    title += ": the last good state of a failed run" * ("failure" in record.notes)
    return Frame(title, _label(view, record.names[view.number]), cuts)


def _density(
    path: Path, file: Any, record: Record, view: View, where: tuple[int | slice, ...]
) -> NDArray[Any]:
    from ..._analysis.densities import charge_density, energy_without_gradient, square
    from ..._equations.choice import equation_of
    from ..._equations.klein_gordon import KleinGordon

    if record.in_modes:
        raise InputError(
            f"{path} is a checkpoint. Draw a density from a snapshot, a slice or the result."
        )
    count, domain = len(record.widths), tuple((low, high) for low, high in record.domain)
    values = [
        np.asarray(file[name][where], complex if width == 2 else float)
        for name, width in zip(record.names, 2 * record.widths, strict=True)
    ]
    fields, velocities = values[:count], values[count:]
    if view.quantity == "charge_density":
        return np.sum(
            [charge_density(record.c, *pair) for pair in zip(fields, velocities, strict=True)],
            axis=0,
        )
    equation = equation_of(KleinGordon(**record.equation), domain).for_data(tuple(record.widths))
    place = [
        np.broadcast_to(x, file[record.names[0]].shape)[where]
        for x in np.ix_(*(file[axis][:] for axis in "xyz"[: len(domain)]))
    ]
    density = energy_without_gradient(equation, fields, velocities, place, float(record.time))
    for name, z in zip(record.names, fields, strict=False):
        for axis, (low, high) in enumerate(domain):
            density = density + square(_derivative(file[name], z, where, axis, high - low))
    return density


def _derivative(
    dataset: Any, cut: NDArray[Any], where: tuple[int | slice, ...], axis: int, side: float
) -> NDArray[Any]:
    """On a cut, by the Fourier series. Across the cut, that takes one pass over the file."""
    n, at = dataset.shape[axis], where[axis]
    m = np.fft.fftfreq(n, 1 / n)
    symbol = 2j * np.pi / side * m * (2 * abs(m) < n)
    if isinstance(at, slice):
        inner = sum(isinstance(each, slice) for each in where[:axis])
        return np.moveaxis(np.fft.ifft(np.fft.fft(np.moveaxis(cut, inner, -1)) * symbol), -1, inner)
    weights = np.fft.ifft(symbol).real[(at - np.arange(n)) % n]
    if axis == 0:
        return np.asarray(sum(weight * dataset[x] for x, weight in enumerate(weights)))
    return np.array([np.tensordot(dataset[x], weights, (axis - 1, 0)) for x in range(len(dataset))])
