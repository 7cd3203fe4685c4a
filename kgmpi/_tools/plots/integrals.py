"""The user's integrals against time. Integrals that differ only in their region share axes."""

from __future__ import annotations

import ast
from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from ..._storage.pictures import literal, panels
from ..._support.arrays import Reals
from ..._support.expression import Expression
from .curves import draw_curve

_LEAST_RANGE = 1e-4  # of an axis, relative to its values, so that its labels stay short


def _without_region(node: ast.expr) -> str:
    """The integrand without the factors that only choose a part of the box."""
    match node:
        case ast.Compare() | ast.BoolOp() | ast.Call(func=ast.Name("heaviside")):
            return ""
        case ast.Call(func=ast.Name("where"), args=[_, inside, ast.Constant(0)]):
            return _without_region(inside)
        case ast.Call(func=ast.Name("where"), args=[_, ast.Constant(0), outside]):
            return _without_region(outside)
        case ast.BinOp(left, ast.Mult(), right):
            return "*".join(sorted(filter(None, map(_without_region, (left, right)))))
    return ast.unparse(node)


def integrals_figure(columns: Mapping[str, Reals], integrals: Mapping[str, Expression]) -> Figure:
    kinds: dict[str, list[str]] = {}
    for name, expression in integrals.items():
        kinds.setdefault(_without_region(expression.tree), []).append(name)
    figure, all_axes = panels(len(kinds), sharey=False)
    for axes, (kind, names) in zip(all_axes, kinds.items(), strict=True):
        for number, name in enumerate(names):
            draw_curve(axes, columns["time"], columns[name], number, name)
        total = {"energy_density": "energy", "charge_density": "charge"}.get(kind)
        if total:
            axes.plot(columns["time"], columns[total], "k--", label="whole box")
        if total or len(names) > 1:
            axes.legend()
        values = np.array([columns[name] for name in names])
        values = values[np.isfinite(values)]
        is_wide = values.size and 0 < 1e3 * values.min() < values.max()
        label = total or (literal(names[0]) if len(names) == 1 else "integral")
        axes.set(ylabel=label, yscale="log" if is_wide else "linear")
        if not is_wide:  # a conserved integral would be shown as its offset from a number
            axes.ticklabel_format(axis="y", useOffset=False)
            low, high = axes.get_ylim()
            if high - low < (room := _LEAST_RANGE * abs(high)):
                axes.set_ylim(low - room / 2, high + room / 2)
        axes.set_xlabel("t" if axes.get_xticklabels() else "")
    return figure
