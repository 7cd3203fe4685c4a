"""The figures of a convergence study, drawn from its tables."""

from __future__ import annotations

import math
import statistics
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, TypeVar

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullLocator
from matplotlib.transforms import offset_copy

from .._schemes import SCHEMES
from .._storage.pictures import literal, marker, panels
from .labels import error_tex, norm_tex, number_tex, points_along, step_tex
from .measures import checked_norm
from .outputs import read_rows, tags
from .points import Point, worst

Row = dict[str, Any]
Curve = tuple[Sequence[float], Sequence[Point]]
T = TypeVar("T")

_MOST_PANELS = 12
_MOST_LABELS = 12


def _read(path: Path, *numbers: str, value: str = "error") -> list[Row]:
    """Read a table, and add a `point` to each row, relative if the study shows relative errors."""
    rows = read_rows(path, "c", value, "reference_error", *numbers)
    for row in rows:
        ceiling = 0 if row["status"] in ("too large", "not finite") else math.inf
        row["point"] = Point(row[value], row["reference_error"], ceiling)
    if rows[0].get("shown") == "relative":
        for row, sized in zip(rows, read_rows(path, "size"), strict=True):
            row["point"] = row["point"].relative_to(sized["size"])
    return rows


def _group_by(rows: Sequence[Row], key: str) -> dict[Any, list[Row]]:
    groups: dict[Any, list[Row]] = {}
    for row in rows:
        groups.setdefault(row[key], []).append(row)
    return groups


def _evenly_spaced(items: Sequence[T], most: int) -> list[T]:
    """At most `most` evenly spaced items, including the first and the last."""
    return [items[n] for n in np.unique(np.linspace(0, len(items) - 1, most).round().astype(int))]


def _curve(rows: Sequence[Row], x: str) -> Curve:
    """The worst of the points at each x."""
    groups = _group_by(rows, x)
    return list(groups), [worst([row["point"] for row in group]) for group in groups.values()]


def _error_label(row: Row) -> str:
    over_time = row.get("times", "1") != "1"
    return f"${error_tex(checked_norm(row['norm']), row.get('shown') == 'relative', over_time)}$"


class _PanelFigure:
    """A figure whose panels share their axes and one legend."""

    def __init__(
        self, titles: Sequence[str], xlabel: str, ylabel: str, xscale: str = "log"
    ) -> None:
        self.figure, self.panels = panels(len(titles))
        self._legend: dict[str, Line2D] = {}
        self._marks: dict[str, Line2D] = {}
        columns = sum(spec.is_first_row() for a in self.panels if (spec := a.get_subplotspec()))
        for number, (axes, title) in enumerate(zip(self.panels, titles, strict=True)):
            axes.set(title=title, xscale=xscale, yscale="log", ymargin=0.12)
            axes.set_xlabel(xlabel if number + columns >= len(titles) else "")
            axes.set_ylabel("" if number % columns else ylabel)
            axes.grid(visible=True)
        self.panels[0].yaxis.set_major_locator(LogLocator(numticks=7))

    def draw(
        self, axes: Axes, curve: Curve, label: str = "", number: int = 0, **style: Any
    ) -> None:
        """Draw a curve. Unresolved points are hollow and unjoined; a blow-up is a cross on top."""
        xs, ys = np.array(curve[0]), np.maximum([point.error for point in curve[1]], 1e-18)
        ok, lost = (np.array([getattr(p, n) for p in curve[1]]) for n in ("resolved", "blew_up"))
        style.setdefault("marker", marker(number))
        style.setdefault("color", f"C{number}")
        (line,) = axes.plot(xs, np.where(ok, ys, np.nan), **style)
        self._legend |= {label: line} if label else {}
        if not style["marker"]:
            return
        alone: dict[str, Any] = style | {"linestyle": "", "markerfacecolor": "none"}
        if (low := ~ok & ~lost).any():
            axes.plot(xs[low], ys[low], **alone)
            self._mark("unresolved", "o")
        if lost.any():
            top = offset_copy(
                axes.get_xaxis_transform(), self.figure, 2 * (number % 4), 0, "points"
            )
            alone |= {"marker": "x", "markersize": 5, "transform": top, "clip_on": False}
            axes.plot(xs[lost], np.full(lost.sum(), 0.96), **alone)
            axes.update_datalim([(x, 1) for x in xs[lost]], updatey=False)
            self._mark("blew up", "x")

    def _mark(self, label: str, shape: str) -> None:
        self._marks[label] = Line2D([], [], color="0.3", ls="", marker=shape, mfc="none")

    def guide(self, axes: Axes, curve: Curve, slope: int) -> None:
        """Draw a line of this slope just above the points."""
        points = np.array([(x, p.error) for x, p in zip(*curve, strict=True) if p.resolved])
        if slope and len(points) > 1:
            ends = np.array([points[:, 0].min(), points[:, 0].max()])
            heights = 2.5 * (points[:, 1] / points[:, 0] ** slope).max() * ends**slope
            axes.plot(ends, heights, "--", color="0.45")
            axes.set_title(f"{axes.get_title()} (dashed: slope ${slope}$)")

    def tick(self, places: Sequence[float], text: Callable[[float], str]) -> None:
        """Put ticks at as many of the places as leave room for their labels."""
        axes = self.panels[0]
        axes.autoscale_view()
        inches = 0.8 * self.figure.get_figwidth() / min(len(self.panels), 3)
        letter = 0.65 * matplotlib.rcParams["font.size"] / 72
        room = letter * (1 + max(len(text(x)) for x in places)) / inches
        share = (axes.transScale + axes.transLimits).transform([(x, 1) for x in places])[:, 0]
        kept: dict[float, float] = {}
        for at, x in sorted(zip(share, places, strict=True), reverse=True):
            if not kept or min(kept) - at >= room:
                kept[at] = x
        axes.set_xticks(list(kept.values()), [f"${text(x)}$" for x in kept.values()])
        axes.xaxis.set_minor_locator(NullLocator())

    def finished(self) -> Figure:
        """Add the legend, and widen an axis within one decade so that powers of ten label it."""
        axes = self.panels[0]
        axes.autoscale_view()
        for axis, limit in ((axes.xaxis, axes.set_xlim), (axes.yaxis, axes.set_ylim)):
            if isinstance(axis.get_major_locator(), LogLocator):
                low, high = np.log10(axis.get_view_interval())
                if math.floor(high) <= math.ceil(low):
                    limit(10.0 ** math.floor(low), 10.0 ** math.ceil(high))
                axis.set_minor_locator(NullLocator())
        named = list(self._legend.items())
        if entries := dict(_evenly_spaced(named, _MOST_LABELS) if named else ()) | self._marks:
            columns = 3 if len(self.panels) == 1 else 6
            place: dict[str, Any] = {
                "loc": "outside lower center",
                "ncols": columns,
                "columnspacing": 1.2,
            }
            self.figure.legend(entries.values(), entries, **place)
        return self.figure


def _shades(count: int) -> list[Any]:
    return list(matplotlib.colormaps["viridis"](np.linspace(0, 0.85, count)))


def _by_scheme(
    rows: Sequence[Row], x: str, xlabel: str, sign: int, xscale: str = "log"
) -> _PanelFigure:
    """A panel for each scheme, with a curve for each c. The guide's slope is ± its order."""
    schemes = _group_by(rows, "scheme")
    plot = _PanelFigure(list(map(literal, schemes)), xlabel, _error_label(rows[0]), xscale)
    for axes, (scheme, group) in zip(plot.panels, schemes.items(), strict=True):
        lines = _group_by(group, "c")
        if len(lines) > 1:
            plot.draw(axes, _curve(group, x), "worst", color="0.8", linewidth=5, marker="")
        for number, (c, shade) in enumerate(zip(lines, _shades(len(lines)), strict=True)):
            plot.draw(axes, _curve(lines[c], x), f"$c = {number_tex(c)}$", number, color=shade)
        plot.guide(axes, _curve(group, x), sign * getattr(SCHEMES.get(scheme), "order", 0))
    return plot


def _orders(rows: Sequence[Row]) -> Figure:
    if len(_group_by(rows, "dt")) > len(_group_by(rows, "steps")):  # the end depends on c
        plot = _by_scheme(rows, "steps", "steps", -1)
        plot.tick(list(_group_by(rows, "steps")), number_tex)
    else:
        plot = _by_scheme(rows, "dt", r"$\tau$", 1)
        plot.tick(list(_group_by(rows, "dt")), step_tex)
    return plot.finished()


def _grids(rows: Sequence[Row]) -> Figure:
    grids = list(_group_by(rows, "grid"))
    axis, counts = points_along([[int(n) for n in grid.split("x")] for grid in grids])
    most = max(_group_by(rows, "steps"))
    rows = [row | {"n": counts[grids.index(row["grid"])]} for row in _group_by(rows, "steps")[most]]
    plot = _by_scheme(rows, "n", f"points along ${axis}$", 0, "linear")
    plot.tick(counts, number_tex)
    return plot.finished()


def _costs(line: Sequence[Row], others: Sequence[Row], cost: str) -> list[float]:
    """The cost of each run. For a run that blew up, it is what all its steps would have cost."""
    done = [row for row in line if row[cost]] or [row for row in others if row[cost]]
    cost_per_step = statistics.median([row[cost] / row["steps"] for row in done] or [1])
    return [row[cost] or cost_per_step * row["steps"] for row in line]


def _work_precision(rows: Sequence[Row], cost: str, xlabel: str) -> Figure:
    values = _evenly_spaced(list(_group_by(rows, "c")), _MOST_PANELS)
    plot = _PanelFigure([f"$c = {number_tex(c)}$" for c in values], xlabel, _error_label(rows[0]))
    for number, (scheme, group) in enumerate(_group_by(rows, "scheme").items()):
        for axes, c in zip(plot.panels, values, strict=True):
            line = [row for row in group if row["c"] == c]
            costs = _costs(line, group if any(row[cost] for row in group) else rows, cost)
            plot.draw(axes, (costs, [row["point"] for row in line]), literal(scheme), number)
    return plot.finished()


def _over_time(rows: Sequence[Row]) -> Figure:
    schemes, steps = list(_group_by(rows, "scheme")), sorted(_group_by(rows, "steps"))
    values = _evenly_spaced(list(_group_by(rows, "c")), max(1, _MOST_PANELS // len(schemes)))
    pairs = [(scheme, c) for scheme in schemes for c in values]
    titles = [f"{literal(scheme)}, $c = {number_tex(c)}$" for scheme, c in pairs]
    # The divisor is still the largest size over time.
    label = _error_label(rows[0]).replace(r"\max_t ", "", 1)
    plot = _PanelFigure(titles, "$t$", label, "linear")
    has_one_end = len(_group_by(rows, "dt")) == len(steps)
    for axes, pair in zip(plot.panels, pairs, strict=True):
        for count, line in _group_by(
            [r for r in rows if (r["scheme"], r["c"]) == pair], "steps"
        ).items():
            number = steps.index(count)
            label = rf"$\tau = {step_tex(line[0]['dt'])}$" if has_one_end else f"{count:g} steps"
            style = {"color": _shades(len(steps))[number], "markevery": 1 + len(line) // 16}
            plot.draw(axes, _curve(line, "time"), label, number, **style)
    return plot.finished()


def _limit(rows: Sequence[Row]) -> Figure:
    size = rf"\|{{}}\|_{{{norm_tex(checked_norm(rows[0]['norm']))}}}"
    label = size.replace("{}", r"z - z_\infty")
    label += (" / " + size.replace("{}", "z")) * (rows[0].get("shown") == "relative")
    plot = _PanelFigure(["Schrödinger limit"], "$c$", f"${label}$")
    plot.draw(plot.panels[0], _curve(rows, "c"))
    plot.guide(plot.panels[0], _curve(rows, "c"), -2)
    return plot.finished()


def figures(directory: Path, latest_only: bool = False) -> Iterator[tuple[str, Figure]]:
    for tag in [""] if latest_only else tags(directory):
        table, history, limit = (
            directory / f"{name}{tag}.csv" for name in ("convergence", "over-time", "limit")
        )
        rows = _read(table, "steps", "dt", "transforms", "seconds")
        *coarser, finest = _group_by(rows, "grid").values()
        yield f"convergence{tag}", _orders(finest)
        yield f"work-precision{tag}", _work_precision(finest, "transforms", "real transforms")
        yield f"work-seconds{tag}", _work_precision(finest, "seconds", "seconds")
        if coarser:
            yield f"grids{tag}", _grids(rows)
        if history.exists():
            *_, finest = _group_by(_read(history, "steps", "dt", "time"), "grid").values()
            yield f"over-time{tag}", _over_time(finest)
        if limit.exists():
            yield f"limit{tag}", _limit(_read(limit, value="distance"))
