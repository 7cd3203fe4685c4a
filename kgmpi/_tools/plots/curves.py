"""Curves that can be told apart without their colours."""

from __future__ import annotations

from typing import Any

from matplotlib.axes import Axes

from ..._storage.pictures import literal, marker

_MARKS_ON_A_CURVE = 8


def draw_curve(axes: Axes, x: Any, y: Any, number: int, label: str | None = None) -> None:
    every = max(1, len(x) // _MARKS_ON_A_CURVE)
    axes.plot(
        x,
        y,
        color=f"C{number}",
        marker=marker(number),
        markevery=(number * every // 3 % every, every),
        # Matplotlib hides a label that starts with an underscore.
        label=label and " " * label.startswith("_") + literal(label),
    )
