"""Draws a frame: lines in 1D, an image in 2D, slices in 3D, and their animation."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.animation import PillowWriter
from matplotlib.figure import Figure

from ..._storage.record import DamagedError
from ..._support.errors import KgmpiWarning
from .cuts import Frame

_MOST_FRAMES = 120

Range = tuple[float, float]


def _lines(figure: Figure, first: Frame, limits: Range) -> Callable[[Frame], None]:
    cut, (low, high) = first.cuts[0], limits
    parts: dict[str, Any] = {first.label: np.real}
    if cut.values.dtype.kind == "c":
        parts, low = {"real part": np.real, "imaginary part": np.imag, "modulus": np.abs}, -high
    margin = 0.05 * (high - low) or 1
    axes = figure.add_subplot(xlabel="x", ylabel=first.label, ylim=(low - margin, high + margin))
    lines = [axes.plot([], [], label=name)[0] for name in parts]
    axes.set_xlim(cut.coordinates[0][0], cut.coordinates[0][-1] + 1e-300)
    if len(lines) > 1:
        figure.legend(loc="outside lower center", ncols=3)

    def show(frame: Frame) -> None:
        for line, part in zip(lines, parts.values(), strict=True):
            line.set_data(frame.cuts[0].coordinates[0], part(frame.cuts[0].values))

    return show


def _colours(label: str, limits: Range) -> dict[str, Any]:
    low, high = limits
    if label.startswith("arg "):
        return {"cmap": "twilight", "vmin": -math.pi, "vmax": math.pi}
    size = max(-low, high) or 1
    if low >= -1e-3 * size:
        return {"cmap": "magma", "vmin": 0, "vmax": size}
    return {"cmap": "RdBu_r", "vmin": -size, "vmax": size}


def _images(figure: Figure, first: Frame, limits: Range) -> Callable[[Frame], None]:
    cuts, colours = first.cuts, _colours(first.label, limits)
    is_complex = cuts[0].values.dtype.kind == "c"
    images = []
    for number, cut in enumerate(cuts, 1):
        axes = figure.add_subplot(
            1, len(cuts), number, xlabel=cut.axes[0], ylabel=cut.axes[1], title=cut.caption
        )
        halves = [(x[1] - x[0]) / 2 if len(x) > 1 else 0.5 for x in cut.coordinates]
        left, right, bottom, top = (
            e for x, h in zip(cut.coordinates, halves, strict=True) for e in (x[0] - h, x[-1] + h)
        )
        aspect: Any = "equal" if 1 / 3 < (right - left) / (top - bottom) < 3 else "auto"
        images.append(
            axes.imshow(
                [[0]],
                origin="lower",
                extent=(left, right, bottom, top),
                aspect=aspect,
                interpolation_stage="rgba",
                **colours,
            )
        )
    figure.colorbar(
        images[0],
        ax=figure.axes,
        label=f"|{first.label}|" if is_complex else first.label,
        shrink=0.85,
    )

    def show(frame: Frame) -> None:
        for image, cut in zip(images, frame.cuts, strict=True):
            image.set_data((abs(cut.values) if is_complex else cut.values).T)

    return show


def _stage(first: Frame, limits: Range) -> tuple[Figure, Callable[[Frame], None]]:
    figure = Figure((10, 3.4) if len(first.cuts) > 1 else (6.4, 4.4))
    draw = (_lines if len(first.cuts[0].axes) == 1 else _images)(figure, first, limits)

    def show(frame: Frame) -> None:
        draw(frame)
        figure.suptitle(frame.title)

    show(first)
    return figure, show


def field_figure(frame: Frame) -> Figure:
    return _stage(frame, frame.range)[0]


def animate(paths: Sequence[Path], read: Callable[[Path], Frame], target: Path) -> None:
    """One scale serves all frames. Each is read twice, so that they need not all be held."""
    ranges = {}
    for path in paths[:: -(-len(paths) // _MOST_FRAMES)]:
        try:
            ranges[path] = read(path).range
        except DamagedError as error:
            warnings.warn(f"A frame is left out of the animation. {error}", KgmpiWarning, 1)
    chosen = list(ranges) or paths[:1]  # if none is whole, reading one says why
    first, (lows, highs) = read(chosen[0]), zip(*ranges.values(), strict=True)
    figure, show = _stage(first, (min(lows), max(highs)))
    writer = PillowWriter(fps=max(4, min(15, len(chosen) // 5)))
    with writer.saving(figure, target, dpi=90):
        for path in chosen:
            show(read(path))
            writer.grab_frame()
            figure.set_layout_engine("none")  # the first frame's layout stays
