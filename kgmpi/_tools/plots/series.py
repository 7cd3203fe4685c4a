"""Curves: the diagnostics over time, and the spectrum of a state."""

from __future__ import annotations

import math
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

from ..._analysis.drift import drifts
from ..._storage.modes import field_of
from ..._storage.pictures import panels
from ..._storage.record import opened, read_record
from ..._support.arrays import Reals
from .curves import draw_curve

_LINES = 16  # the number of lines that are sampled along each other axis
_VISIBLE = 0.01  # of the largest Fourier coefficient


def diagnostics_figure(columns: dict[str, NDArray[np.float64]]) -> Figure:
    expands = {"scale_factor", "hubble"} <= set(columns)
    figure, (drift, size, tail, *growth) = panels(3 + expands, sharey=False)
    time = columns["time"]
    marker = "." if len(time) < 30 else ""
    with np.errstate(all="ignore"):
        changes = {name: values for name, values in drifts(columns).items() if values.any()}
    for number, (name, values) in enumerate(changes.items()):
        draw_curve(drift, time, np.where(values > 0, values, np.nan), number, name)
    if changes:
        drift.set_yscale("log")
        drift.legend()
    drift.set(ylabel="relative drift", xlabel="t")
    size.plot(time, columns["max_abs"], marker=marker, color="k", label="now")
    if "max_amplitude" in columns:
        size.plot(time, columns["max_amplitude"], "--", color="C1", label="amplitude")
        size.legend()
    blows_up = columns["max_abs"].max() > 100 * columns["max_abs"].min() > 0
    size.set(ylabel="max |z|", xlabel="t", yscale="log" if blows_up else "linear")
    tail.semilogy(time, np.maximum(columns["spectral_tail"], 1e-40), marker=marker, color="k")
    tail.set(ylabel="share of the highest modes", xlabel="t")
    for axes in growth:
        axes.plot(time, columns["scale_factor"], marker=marker, color="k")
        axes.set(ylabel="scale factor", xlabel="t")
    return figure


def _along_axes(path: Path, number: int) -> list[tuple[Reals, Reals]]:
    """|k| and the coefficients' sizes. Only a sample of lines is read, and not the whole field."""
    record, spectra = read_record(path), []
    with opened(path) as file:
        field = field_of(file, record, number)
        for axis, (n, (low, high)) in enumerate(zip(field.shape, record.domain, strict=True)):
            where = [
                slice(None, None, 1 if a == axis else -(-m // _LINES))
                for a, m in enumerate(field.shape)
            ]
            lines = np.moveaxis(field[tuple(where)], axis, 0).reshape(n, -1).astype(complex)
            power = np.mean(abs(np.fft.fft(lines, axis=0) / n) ** 2, axis=1)
            m = np.arange(n // 2 + 1)
            spectra.append((2 * np.pi * m / (high - low), np.sqrt((power[m] + power[-m]) / 2)))
    return spectra


def highest_frequency(path: Path) -> float:
    """The frequency of a free wave with the highest wavenumbers that are visible in a state."""
    record, frequencies = read_record(path), []
    masses = record.equation.get("mass", [1.0] * len(record.widths))
    longest = max(high - low for low, high in record.domain)
    for number, mass in enumerate(masses):
        spectra = _along_axes(path, number)
        tops = (k[sizes > _VISIBLE * sizes.max()].max(initial=0) for k, sizes in spectra)
        frequencies.append(record.c * (math.hypot(mass * record.c, *tops) or 2 * math.pi / longest))
    return max(frequencies)


def spectrum_figure(path: Path, number: int = 0) -> Figure:
    record, (figure, (axes,)) = read_record(path), panels()
    for axis, (k, sizes) in enumerate(_along_axes(path, number)):
        draw_curve(axes, k, np.maximum(sizes, 1e-20), axis, f"along {'xyz'[axis]}")
    name = record.names[number] if len(record.widths) > 1 else "the field"
    axes.set(xlabel="|k|", ylabel="r.m.s. Fourier coefficient", yscale="log")
    axes.set_title(f"spectrum of {name} at t = {float(record.time):.4g}")
    axes.legend()
    return figure
