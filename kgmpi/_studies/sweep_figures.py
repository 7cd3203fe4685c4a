"""The figures of a sweep, drawn from its table and from its runs' diagnostics."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import offset_copy

from .._analysis.diagnostics import FURTHER
from .._storage.diagnostics_csv import COLUMNS, read_columns
from .._storage.directory import RunDirectory
from .._storage.pictures import literal, marker, panels
from .._storage.tables import read_sheet
from .._support.errors import InputError, suggest

_MOST_PANELS = 12
_MOST_CURVES = 12  # a legend cannot tell more apart
_LONGEST_LABEL = 28


class _Table:
    def __init__(self, path: Path, column: str | None) -> None:
        self._sheet = read_sheet(path.read_bytes(), ("status", "directory", *COLUMNS))
        header, self.rows = self._sheet.header, self._sheet.rows()
        if not self.rows or header[0] == "step":
            raise InputError(
                f"{path} lacks the columns that kgmpi writes. Repeat 'kgmpi sweep' to restore it."
            )
        self.keys = header[: header.index("step")]
        self.failed = np.array([row["status"] != "done" for row in self.rows])
        columns = [name for name in header[len(self.keys) :] if name not in ("status", "directory")]
        if column is None:
            ends_differ = len({row["time"] for row in self.rows}) > 1
            own = [name for name in columns if name not in (*COLUMNS, *FURTHER)]
            self.names = ["energy", "max_abs", *["time"] * ends_differ, *own][:_MOST_PANELS]
        else:
            self.names = [name for name in columns if name.lower() == column.lower()]
            if not self.names:
                raise InputError(f"{path} has no column '{column:.60}'. {suggest(column, columns)}")

    def numbers(self, name: str) -> np.typing.NDArray[np.float64]:
        return np.array([self._sheet.number(row[name]) for row in self.rows], float)

    def label(self, number: int, keys: Sequence[str]) -> str:
        row = self.rows[number]
        return ", ".join(
            f"{_short_label(key.split('.')[-1])} = {_short_label(row[key])}" for key in keys
        )


def _short_label(text: str) -> str:
    text = text.removeprefix("'")
    return literal(text if len(text) <= _LONGEST_LABEL else text[: _LONGEST_LABEL - 3] + "...")


def _indices_to_show(count: int) -> set[int]:
    return set(np.linspace(0, count - 1, _MOST_CURVES).round().astype(int).tolist())


def _sheet(names: Sequence[str], xlabel: str) -> tuple[Figure, list[Axes]]:
    figure, each = panels(len(names), sharey=False)
    for axes, name in zip(each, names, strict=True):
        axes.set_ylabel(_short_label(name))
        axes.set_xlabel(xlabel if axes.get_xticklabels() else "")
        axes.grid(visible=True)
        axes.set_ymargin(0.12)
    return figure, each


def _with_legend(figure: Figure, any_failed: bool) -> Figure:
    if any_failed:
        figure.axes[0].plot([], [], "x", color="0.3", label="blew up")
    handles, labels = figure.axes[0].get_legend_handles_labels()
    if labels:
        letters = figure.get_figwidth() * 72 / (0.6 * matplotlib.rcParams["font.size"])
        columns = max(1, int(letters // (8 + max(map(len, labels)))))
        figure.legend(handles, labels, loc="outside lower center", ncols=columns)
    return figure


def _last_values(table: _Table) -> Figure:
    """Plot the final values against the numeric key with the most values.

    Each combination of the other keys gets a curve.
    """
    is_numeric = {key: np.isfinite(table.numbers(key)).all() for key in table.keys}
    counts = {key: len({row[key] for row in table.rows}) for key in table.keys}
    key = max(table.keys, key=lambda key: (is_numeric[key] and counts[key] > 1, counts[key]))
    texts = list(dict.fromkeys(row[key] for row in table.rows))
    x = (
        table.numbers(key)
        if is_numeric[key]
        else np.array([texts.index(r[key]) for r in table.rows])
    )
    curves: dict[tuple[str, ...], list[int]] = {}
    others = [other for other in table.keys if other != key]
    for number in np.argsort(x, kind="stable").tolist():
        curves.setdefault(tuple(table.rows[number][other] for other in others), []).append(number)
    figure, each = _sheet(table.names, _short_label(key))
    for axes, name in zip(each, table.names, strict=True):
        y = table.numbers(name)
        for number, rows in enumerate(curves.values()):
            failed, at = table.failed[rows], x[rows]
            label = (
                table.label(rows[0], others) if number in _indices_to_show(len(curves)) else None
            )
            shown = y[rows] if name == "time" else np.where(failed, np.nan, y[rows])
            style: dict[str, Any] = {
                "marker": marker(number),
                "linestyle": "-" if is_numeric[key] else "",
            }
            (line,) = axes.plot(at, shown, label=label, **style)
            top: dict[str, Any] = {
                "color": line.get_color(),
                "transform": axes.get_xaxis_transform(),
            }
            top["transform"] = offset_copy(top["transform"], figure, 2 * (number % 4), 0, "points")
            axes.update_datalim([(place, 1) for place in at], updatey=False)
            axes.plot(at[failed], np.full(failed.sum(), 0.96), "x", markersize=5, **top)
        if not is_numeric[key]:
            places = sorted(_indices_to_show(len(texts)))
            axes.set_xticks(
                places, [_short_label(texts[n]) for n in places], rotation=45, ha="right"
            )
        elif 0 < 100 * x.min() <= x.max() and np.median(x) < np.ptp(x) / 4:
            axes.set_xscale("log")
    return _with_legend(figure, bool(table.failed.any()))


def _histories(table: _Table, path: Path) -> Figure:
    """Plot diagnostics against time. Only the runs that did not fail set the axis limits."""
    names = [name for name in table.names if name != "time"] or ["energy"]
    chosen = sorted(_indices_to_show(len(table.rows)))
    figure, each = _sheet(names, "$t$")
    shades = matplotlib.colormaps["viridis"](np.linspace(0, 0.85, len(chosen)))
    for number, row in sorted(enumerate(chosen), key=lambda pair: bool(table.failed[pair[1]])):
        columns = read_columns(RunDirectory(path / table.rows[row]["directory"]).diagnostics)
        style: dict[str, Any] = {"color": shades[number]}
        for axes, name in zip(each, names, strict=True):
            if name not in columns:
                continue
            t, label = columns["time"], table.label(row, table.keys)
            if table.failed[row] and not table.failed[chosen].all():
                axes.set_ylim(axes.get_ylim())
            every = math.ceil(len(t) / 8)
            axes.plot(
                t, columns[name], marker=marker(number), markevery=every, label=label, **style
            )
            if table.failed[row]:
                axes.plot(t[-1], 0.96, "x", transform=axes.get_xaxis_transform(), **style)
    return _with_legend(figure, bool(table.failed[chosen].any()))


def sweep_figures(path: Path, column: str | None = None) -> Iterator[tuple[str, Figure]]:
    table, suffix = _Table(path / "sweep.csv", column), ""
    if column:
        suffix = "-" + re.sub(r"\W", "_", table.names[0])
    yield f"sweep{suffix}", _last_values(table)
    yield f"sweep-history{suffix}", _histories(table, path)
