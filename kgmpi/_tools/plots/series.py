"""Curves: the diagnostics over time, and the spectrum of a state."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

from ..._analysis.drift import drifts
from ..._storage.modes import field_of
from ..._storage.record import opened, read_record

_LINES = 16  # sampled along each other axis


def diagnostics_figure(columns: dict[str, NDArray[np.float64]]) -> Figure:
    figure, time = Figure((10, 3.2)), columns["time"]
    drift, size, tail = figure.subplots(1, 3)
    marker = "." if len(time) < 30 else ""
    with np.errstate(all="ignore"):
        changes = {name: values for name, values in drifts(columns).items() if values.any()}
    for name, values in changes.items():
        drift.plot(time, np.where(values > 0, values, np.nan), label=name, marker=marker)
    if changes:
        drift.set_yscale("log")
        figure.legend(loc="outside lower left", ncols=3)
    drift.set(title="relative drift", xlabel="t")
    size.plot(time, columns["max_abs"], marker=marker, color="k")
    blows_up = columns["max_abs"].max() > 100 * columns["max_abs"].min() > 0
    size.set(title="max |z|", xlabel="t", yscale="log" if blows_up else "linear")
    tail.semilogy(time, np.maximum(columns["spectral_tail"], 1e-40), marker=marker, color="k")
    tail.set(title="share of the highest modes", xlabel="t")
    return figure


def spectrum_figure(path: Path, number: int = 0) -> Figure:
    """The spectrum along each axis, averaged over a sample of lines, so the field is not loaded."""
    record, figure = read_record(path), Figure((6.4, 4.4))
    axes = figure.add_subplot(xlabel="|k|", ylabel="root mean square of the Fourier coefficient")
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
            sizes = np.sqrt((power[m] + power[-m]) / 2)
            axes.semilogy(
                2 * np.pi * m / (high - low),
                np.maximum(sizes, 1e-20),
                ".-",
                markersize=3,
                linewidth=0.8,
                label=f"along {'xyz'[axis]}",
            )
    name = record.names[number] if len(record.widths) > 1 else "the field"
    axes.set_title(f"spectrum of {name} at t = {float(record.time):.4g}")
    axes.legend()
    return figure
