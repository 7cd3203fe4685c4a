"""Reads what a picture shows: one quantity, on lines or planes through a state or from slices."""

from __future__ import annotations

import functools
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from ..._analysis.densities import energy_without_gradient, square
from ..._analysis.planes import nearest_plane
from ..._analysis.quantities import PointValues, Quantity
from ..._equations.klein_gordon import KleinGordon
from ..._equations.poisson import green
from ..._storage.modes import field_of
from ..._storage.record import Record, opened, read_record
from ..._storage.slices import read_slices
from ..._support.arrays import Reals
from ..._support.errors import InputError
from .view import PARTS, View

_MOST_PIXELS = 1024


class Cut(NamedTuple):
    axes: str
    coordinates: list[NDArray[np.float64]]
    values: NDArray[Any]
    caption: str
    modulus: NDArray[Any] | None = None  # set only if the values are a phase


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
    if view.quantity and not view.is_of_each_field:
        is_two_words = view.quantity.endswith(("_density", "_potential"))
        return view.quantity.replace("_", " ") if is_two_words else view.quantity
    return {None: "{}", "modulus": "|{}|", "phase": "arg {}", "real": "Re {}", "imag": "Im {}"}[
        view.quantity
    ].format(name)


def _thinned(cut: Cut, view: View) -> Cut:
    """Subsample a cut to a picture's resolution, and take the part that the view asks for."""
    most = _MOST_PIXELS if len(cut.axes) > 1 else 64 * _MOST_PIXELS
    kept = tuple(slice(None, None, -(-n // most)) for n in cut.values.shape)
    return cut._replace(
        coordinates=[x[part] for x, part in zip(cut.coordinates, kept, strict=True)],
        values=PARTS.get(view.quantity or "", np.asarray)(cut.values[kept]),
        modulus=abs(cut.values[kept]) if view.quantity == "phase" else None,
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
    key = name if view.is_of_each_field else str(view.quantity)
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


def slices_hold(path: Path, view: View) -> bool:
    return view.is_of_each_field or view.quantity in read_slices(path)[1][0].values


def can_draw(record: Record, quantity: Quantity) -> bool:
    """Whether the quantity can be drawn from the file. A checkpoint gives only the fields."""
    return quantity.kind == "field" or not record.in_modes


def read_frame(path: Path, view: View) -> Frame:
    """Read a state's cuts, by default through the middle. A 3D field is never loaded whole."""
    record, cuts = read_record(path), []
    if view.plane and len(record.shape) < 3:
        raise InputError(
            f"--slice is for a 3D field, and {path} has {len(record.shape)} axes. Leave it out."
        )
    if not can_draw(record, source := view.source(record)):
        raise InputError(
            f"{path} is a checkpoint. Draw {view.quantity} from a snapshot, a slice or the result."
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
                field_of(file, record, source.number or 0)[where]
                if source.kind == "field"
                else _OnCut(file, record, where)[source]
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
    title += "\nthe last good state of a failed run" * ("failure" in record.notes)
    return Frame(title, _label(view, record.names[view.number]), cuts)


class _OnCut(PointValues):
    def __init__(self, file: Any, record: Record, where: tuple[int | slice, ...]) -> None:
        self._file, self._record, self._where = file, record, where
        self.statement = KleinGordon(**record.equation)

    def _read(self, names: list[str]) -> list[NDArray[Any]]:
        return [
            np.asarray(self._file[name][self._where], complex if width == 2 else float)
            for name, width in zip(names, self._record.widths, strict=True)
        ]

    @functools.cached_property
    def fields(self) -> list[NDArray[Any]]:
        return self._read(self._record.names[: len(self._record.widths)])

    @functools.cached_property
    def velocities(self) -> list[NDArray[Any]]:
        return self._read(self._record.names[len(self._record.widths) :])

    def derivative(self, number: int, axis: int) -> NDArray[Any]:
        (low, high), z = self._record.domain[axis], self.fields[number]
        dataset = self._file[self._record.names[number]]
        slope = _derivative(dataset, z, self._where, axis, high - low)
        return slope if z.dtype.kind == "c" else slope.real

    @property
    def gravitational_potential(self) -> Reals:
        """Only this quantity needs the whole density in memory. It is read a plane at a time."""
        file, record, gravity = self._file, self._record, self.statement.gravity
        assert gravity
        shape = file[record.names[0]].shape
        planes = range(shape[0]) if len(shape) == 3 else [slice(None)]
        density = np.reshape([_OnCut(file, record, (x,)).density for x in planes], shape)
        modes = scipy.fft.rfftn(density)
        axes = zip(shape, modes.shape, record.domain, strict=True)
        kx, *others = np.ix_(*(
            2 * np.pi * np.fft.fftfreq(n, (high - low) / n)[:m] for n, m, (low, high) in axes
        ))  # fmt: skip
        for x, k in enumerate(kx):
            modes[x] *= green(gravity, record.domain, k**2 + sum(each[0] ** 2 for each in others))
        potential = scipy.fft.irfftn(modes, shape, overwrite_x=True)[self._where]
        return np.asarray(potential * self._scale_factor**2)

    @property
    def _scale_factor(self) -> float:
        return self._record.scalars.get("scale_factor", 1.0)

    @property
    def energy_density(self) -> Reals:
        from ..._equations.choice import equation_of  # imported late, since it loads the compiler

        file, record = self._file, self._record
        domain = tuple((low, high) for low, high in record.domain)
        equation = equation_of(self.statement, domain).for_data(tuple(record.widths))
        place = [
            np.broadcast_to(x, file[record.names[0]].shape)[self._where]
            for x in np.ix_(*(file[axis][:] for axis in "xyz"[: len(domain)]))
        ]
        values = self.fields, self.velocities
        density = energy_without_gradient(equation, *values, place, float(record.time))
        for number in range(len(record.widths)):
            for axis in range(len(domain)):
                density = density + square(self.derivative(number, axis) / self._scale_factor)
        if self.statement.gravity:
            density = density + self.density * self.gravitational_potential
        return density


def _derivative(
    dataset: Any, cut: NDArray[Any], where: tuple[int | slice, ...], axis: int, side: float
) -> NDArray[Any]:
    """The spectral derivative on a cut. Normal to the cut, it takes one pass over the file."""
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
