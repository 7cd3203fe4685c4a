"""Figures of a run's probes, integrals and spectra against time."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator
from numpy.typing import NDArray

from ..._analysis.quantities import quantities
from ..._config.document import parse
from ..._config.output import probe_columns
from ..._config.parameters import read_parameters
from ..._equations.klein_gordon import KleinGordon
from ..._storage.pictures import literal
from ..._storage.record import read_record
from ..._storage.spectra import read_spectra
from ..._support.expression import PLACE_AND_TIME, Expression
from .integrals import integrals_figure
from .probes import probes_figure
from .series import highest_frequency

Columns = dict[str, NDArray[np.float64]]

_MOST_CURVES = 12
_MOST_TIMES = 30  # the most times whose spectra are drawn as curves


def figures_of_columns(columns: Columns, state: Path) -> Iterator[tuple[str, Figure]]:
    record = read_record(state)
    document = parse(record.config, "The run's config")
    output = document.get("output", {})
    fields, probes = tuple(record.equation.get("fields", ["phi"])), dict[str, NDArray[Any]]()
    for name in output.get("probes", {}):
        for whole, re, im in probe_columns(name, fields):
            if whole in columns or re in columns:
                probes[whole] = columns[re] + 1j * columns[im] if re in columns else columns[whole]
    if probes:
        shown = dict(list(probes.items())[:_MOST_CURVES])
        yield "probes", probes_figure(columns["time"], shown, highest_frequency(state))
    if names := [name for name in output.get("integrals", {}) if name in columns]:
        known = [
            *quantities(KleinGordon(**record.equation), 3),
            *PLACE_AND_TIME,
            *read_parameters(document),
            "lx",
            "ly",
            "lz",
        ]
        integrals = {
            name: Expression(str(output["integrals"][name]), known, "An integral")
            for name in names[:_MOST_CURVES]
        }
        yield "integrals", integrals_figure(columns, integrals)


def spectra_figure(path: Path) -> Figure | None:
    """A row for each quantity: its spectra as curves, and as an image over k and t."""
    spectra = read_spectra(path)
    waves = spectra.k > 0
    powers = {name: p[:, waves] for name, p in spectra.power.items() if (p[:, waves] > 0).any()}
    if not (names := list(powers)[:_MOST_CURVES]):
        return None
    times, k = spectra.times, spectra.k[waves]
    width, height = matplotlib.rcParams["figure.figsize"]
    figure = Figure((2 * width + 0.2, height * (0.2 + 0.7 * len(names))))
    rows = figure.subplots(len(names), 2, sharex="col", squeeze=False)
    for name, (curves, image) in zip(names, rows, strict=True):
        least = 1e-20 * np.nanmax(powers[name])  # the smallest power that is shown
        power = np.maximum(powers[name], least)
        is_count = name.endswith("_occupation")
        label = f"{'n' if is_count else 'P'}(k) of {literal(name.removesuffix('_occupation'))}"
        colours = ScalarMappable(Normalize(times[0], times[-1]), "viridis")
        for n in np.unique(np.linspace(0, len(times) - 1, _MOST_TIMES).round().astype(int)):
            curves.loglog(k, np.maximum(powers[name][n], least / 10), c=colours.to_rgba(times[n]))
        curves.set_ylim(bottom=max(least, curves.get_ylim()[0]))
        curves.tick_params(which="minor", labelbottom=False)
        if k[-1] < 100 * k[0]:  # such a short range may hold only one power of ten
            curves.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            curves.xaxis.set_major_formatter("{x:g}")
        curves.set(ylabel=label)
        figure.colorbar(colours, ax=curves, label="t")
        mesh = image.pcolormesh(
            k, times, power, norm=LogNorm(), cmap="magma", shading="nearest", rasterized=True
        )
        image.set(ylabel="t")
        figure.colorbar(mesh, ax=image, label=label)
    for axes in rows[-1]:
        axes.set_xlabel("k")
    return figure
