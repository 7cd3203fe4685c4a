"""What a run measured on its way: probes, integrals, and spectra against time."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from numpy.typing import NDArray

from ..._config.document import parse
from ..._config.output import probe_columns
from ..._storage.diagnostics_csv import SPECTRA, number, read_table
from ..._storage.record import Record

Columns = dict[str, NDArray[np.float64]]

_MOST_CURVES = 12


def figures_of_columns(columns: Columns, record: Record) -> Iterator[tuple[str, Figure]]:
    output = parse(record.config, "The run's config").get("output", {})
    fields, probes = tuple(record.equation.get("fields", ["phi"])), dict[str, NDArray[Any]]()
    for name in output.get("probes", {}):
        for whole, re, im in probe_columns(name, fields):
            if whole in columns or re in columns:
                probes[whole] = columns[re] + 1j * columns[im] if re in columns else columns[whole]
    if probes:
        yield "probes", _probes(columns["time"], dict(list(probes.items())[:_MOST_CURVES]))
    if integrals := [name for name in output.get("integrals", {}) if name in columns]:
        yield "integrals", _integrals(columns, integrals[:_MOST_CURVES], output["integrals"])


def _text(name: str) -> str:
    """Matplotlib reads dollars as mathematics, and hides a label that starts with an underscore."""
    return " " + name.replace("$", r"\$")


def _probes(time: NDArray[np.float64], probes: dict[str, NDArray[Any]]) -> Figure:
    figure = Figure((10, 3.6))
    series, spectra = figure.subplots(1, 2, width_ratios=(3, 2))
    even = np.linspace(time[0], time[-1], len(time))
    for name, values in probes.items():
        is_complex = values.dtype.kind == "c"
        (line,) = series.plot(
            time, values.real, linewidth=1, label=_text(f"Re {name}" if is_complex else name)
        )
        if len(time) > 3 and (known := np.isfinite(values)).any():
            window, signal = np.hanning(len(time)), np.interp(even, time[known], values[known])
            omega = np.fft.fftshift(2 * np.pi * np.fft.fftfreq(8 * len(even), even[1] - even[0]))
            size = np.fft.fftshift(abs(np.fft.fft(window * signal, len(omega)))) / window.sum()
            shown = slice(None) if is_complex else omega >= 0
            spectra.semilogy(
                omega[shown],
                np.maximum(size, 1e-9 * size.max() + 1e-300)[shown],
                linewidth=1,
                color=line.get_color(),
            )
    series.set(title="probes", xlabel="t")
    spectra.set(title="their frequency spectra", xlabel="ω", ylabel="amplitude")
    figure.legend(loc="outside lower center", ncols=6)
    return figure


def _integrals(columns: Columns, names: Sequence[str], texts: dict[str, Any]) -> Figure:
    figure = Figure((6.4, 4.4))
    axes = figure.add_subplot(title="integrals", xlabel="t")
    for name in names:
        axes.plot(columns["time"], columns[name], label=_text(name))
    for total in ("charge", "energy"):  # beside parts of it
        if all(f"{total}_density" in str(texts[name]) for name in names):
            axes.plot(columns["time"], columns[total], "k--", linewidth=1, label=f"all the {total}")
    values = np.array([columns[name] for name in names])
    axes.set_yscale("log" if 0 < 1e3 * np.nanmin(values) < np.nanmax(values) else "linear")
    figure.legend(loc="outside lower center", ncols=4)
    return figure


def spectra_figure(path: Path) -> Figure | None:
    rows = read_table(path, SPECTRA).rows
    names = list(dict.fromkeys(str(row.get("field")) for row in rows))
    if not names:
        return None
    figure = Figure((10, 3.4 * len(names)))
    for name, (curves, image) in zip(
        names, figure.subplots(len(names), 2, squeeze=False), strict=True
    ):
        own = np.array(
            [
                [number(row, key) for key in ("time", "k", "power")]
                for row in rows
                if str(row.get("field")) == name
            ]
        )
        own = own[np.isfinite(own).all(axis=1) & (own[:, 1] > 0)]
        if not (own[:, 2] > 0).any():
            continue
        (times, row), (k, column) = (np.unique(each, return_inverse=True) for each in own.T[:2])
        top = own[:, 2].max()
        power = np.full((len(times), len(k)), np.nan)
        power[row, column] = np.maximum(own[:, 2], 1e-20 * top)
        colours = ScalarMappable(Normalize(times[0], times[-1]), "viridis")
        for n in np.unique(np.linspace(0, len(times) - 1, 30).round().astype(int)):
            curves.loglog(k, power[n], linewidth=1, color=colours.to_rgba(times[n]))
        curves.tick_params(which="minor", labelbottom=False)
        curves.set(title=f"power spectrum of {name}", xlabel="k", ylabel="P(k)")
        figure.colorbar(colours, ax=curves, label="t")
        mesh = image.pcolormesh(
            k, times, power, norm=LogNorm(), cmap="magma", shading="nearest", rasterized=True
        )
        image.set(xlabel="k", ylabel="t")
        figure.colorbar(mesh, ax=image, label="P(k)")
    return figure
