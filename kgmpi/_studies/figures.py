"""The figures of a convergence study, drawn from its tables."""

from __future__ import annotations

import csv
import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from .._schemes import SCHEMES
from .._support.errors import InputError

Row = dict[str, str]


def _read(path: Path, *needed: str) -> list[Row]:
    with path.open(encoding="utf-8-sig", errors="replace", newline="") as file:
        rows = list(csv.DictReader(file))
    if not rows or not {"status", "norm", *needed} <= set(rows[0]):
        raise InputError(
            f"{path} lacks the columns that kgmpi writes. Repeat 'kgmpi converge' to restore it."
        )
    return [row for row in rows if row["status"] != "not finite"]


def _by(rows: Sequence[Row], key: str) -> dict[str, list[Row]]:
    groups: dict[str, list[Row]] = {}
    for row in rows:
        groups.setdefault(row[key], []).append(row)
    return groups


def _worst(rows: Sequence[Row], key: str = "steps") -> list[Row]:
    return [max(group, key=lambda row: float(row["error"])) for group in _by(rows, key).values()]


def _curve(axes: Axes, rows: Sequence[Row], x: str, y: str = "error", **style: Any) -> None:
    """Resolved points are joined. The others stand alone, hollow."""
    xs, ys = (np.array([float(row[key]) for row in rows]) for key in (x, y))
    ok = np.array([row["status"] == "ok" for row in rows])
    ys = np.maximum(ys, 1e-18)
    (line,) = axes.loglog(
        xs, np.where(ok, ys, np.nan), **{"marker": "o", "markersize": 3.5, "linewidth": 1} | style
    )
    axes.loglog(
        xs[~ok], ys[~ok], "o", markersize=3.5, color=line.get_color(), markerfacecolor="none"
    )
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.grid(visible=True, alpha=0.25)


def _guide(axes: Axes, rows: Sequence[Row], x: str, slope: int, y: str = "error") -> None:
    """A line of this slope, just above the points."""
    points = np.array([(float(row[x]), float(row[y])) for row in rows if row["status"] == "ok"])
    if len(points) > 1:
        ends = np.array([points[:, 0].min(), points[:, 0].max()])
        heights = 2.5 * (points[:, 1] / points[:, 0] ** slope).max() * ends**slope
        axes.plot(ends, heights, "--", color="0.45", linewidth=0.9)
        middle = (math.sqrt(ends.prod()), math.sqrt(heights.prod()))
        side = "right" if slope > 0 else "left"
        axes.annotate(f" slope {slope} ", middle, ha=side, va="bottom", color="0.35")


def _order(name: str) -> int:
    return SCHEMES[name].order if name in SCHEMES else 0


def _label(rows: Sequence[Row], what: str = "error") -> str:
    names = {"L2": "L²", "H1": "H¹", "H2": "H²", "max": "maximum"}
    times = rows[0].get("times", "1")
    over = f", largest at {times} times" if times != "1" else ""
    return f"{names.get(rows[0]['norm'], rows[0]['norm'])} {what}{over}"


def _orders(rows: Sequence[Row]) -> Figure:
    schemes, values = _by(rows, "scheme"), sorted(_by(rows, "c"), key=float)
    columns = min(len(schemes), 4)
    lines = math.ceil(len(schemes) / columns)
    figure = Figure((3.1 * columns + 1.4, 3.4 * lines))
    colours = dict(
        zip(values, matplotlib.colormaps["viridis"](np.linspace(0, 0.9, len(values))), strict=True)
    )
    for number, (scheme, group) in enumerate(schemes.items(), 1):
        axes = figure.add_subplot(
            lines, columns, number, title=scheme, xlabel="dt", ylabel=_label(rows)
        )
        if len(values) > 1:
            _curve(axes, _worst(group), "dt", color="0.8", linewidth=5, marker="", label="worst")
        for c, line in _by(group, "c").items():
            _curve(axes, line, "dt", color=colours[c], label=f"c = {float(c):g}")
        _guide(axes, _worst(group), "dt", _order(scheme))
        steps = sorted({float(row["dt"]) for row in group})
        ticks = steps[:: math.ceil(len(steps) / 4)]
        axes.set_xticks(ticks, [f"{dt:.2g}" for dt in ticks])
    handles, labels = figure.axes[0].get_legend_handles_labels()
    thin = math.ceil(len(labels) / 14)
    figure.legend(handles[::thin], labels[::thin], loc="outside right center")
    figure.suptitle(f"{rows[0]['grid'].replace('x', ' × ')} points")
    return figure


def _single(title: str, xlabel: str, ylabel: str) -> tuple[Figure, Axes]:
    figure = Figure((5.6, 4.2))
    return figure, figure.add_subplot(title=title, xlabel=xlabel, ylabel=ylabel)


def _work(rows: Sequence[Row]) -> Figure:
    figure, axes = _single("work and precision, worst over c", "real transforms", _label(rows))
    for scheme, group in _by(rows, "scheme").items():
        _curve(axes, _worst(group), "transforms", label=scheme)
        _guide(axes, _worst(group), "transforms", -_order(scheme))
    axes.legend()
    return figure


def _grids(rows: Sequence[Row]) -> Figure:
    figure, axes = _single(
        "error by grid at the shortest step, worst over c", "points along x", _label(rows)
    )
    most = max(_by(rows, "steps"), key=int)
    for scheme, group in _by(_by(rows, "steps")[most], "scheme").items():
        _curve(
            axes,
            [row | {"n": row["grid"].split("x")[0]} for row in _worst(group, "grid")],
            "n",
            label=scheme,
        )
    sizes = sorted({int(grid.split("x")[0]) for grid in _by(rows, "grid")})
    axes.set_xticks(sizes, list(map(str, sizes)))
    axes.legend()
    return figure


def figures(directory: Path) -> Iterator[tuple[str, Figure]]:
    if rows := _read(
        directory / "convergence.csv", "scheme", "c", "steps", "dt", "error", "grid", "transforms"
    ):
        grids = list(_by(rows, "grid").values())
        yield "convergence", _orders(grids[-1])
        yield "work-precision", _work(grids[-1])
        if len(grids) > 1:
            yield "grids", _grids(rows)
    if (directory / "limit.csv").exists() and (
        rows := _read(directory / "limit.csv", "c", "distance")
    ):
        figure, axes = _single("distance to the Schrödinger limit", "c", _label(rows, "distance"))
        _curve(axes, rows, "c", "distance")
        _guide(axes, rows, "c", -2, "distance")
        yield "limit", figure
