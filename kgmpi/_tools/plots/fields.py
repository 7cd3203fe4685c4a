"""Draws a frame: lines in 1D, an image in 2D, slices in 3D, and their animation."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.animation import PillowWriter
from matplotlib.figure import Figure

from ..._storage.pictures import panels
from ..._storage.record import DamagedError
from ..._support.errors import KgmpiWarning
from .cuts import Frame
from .scales import colours, limits_of, opacity, set_vertical
from .view import Scale

_MOST_FRAMES = 120
_GIF_DPI = 150
_PHASE_TICKS = ([-math.pi, 0, math.pi], ["−π", "0", "π"])
# This map has no pale colour, so paleness can only mean a small modulus.
_PHASE_COLOURS = {"cmap": "hsv", "vmin": -math.pi, "vmax": math.pi}

Range = tuple[float, float]
FigureAndUpdate = tuple[Figure, Callable[[Frame], None]]


def _opacities(frame: Frame) -> list[Any]:
    moduli = [cut.modulus for cut in frame.cuts if cut.modulus is not None]
    return [opacity(each, max(float(m.max()) for m in moduli)) for each in moduli]


def _lines(first: Frame, extremes: Range, scale: Scale) -> FigureAndUpdate:
    cut, (low, high), (figure, (axes,)) = first.cuts[0], extremes, panels()
    axes.set(xlabel="x", ylabel=first.label)
    axes.set_xlim(cut.coordinates[0][0], cut.coordinates[0][-1] + 1e-300)
    if cut.modulus is not None:
        axes.set_yticks(*_PHASE_TICKS)
        axes.set_ylim(-1.1 * math.pi, 1.1 * math.pi)
        dots = axes.scatter(cut.coordinates[0], cut.values, s=4, linewidths=0)

        def show_phase(frame: Frame) -> None:
            dots.set_offsets(np.column_stack([*frame.cuts[0].coordinates, frame.cuts[0].values]))
            dots.set_alpha(_opacities(frame)[0])

        return figure, show_phase
    parts: dict[str, Any] = {first.label: np.real}
    if cut.values.dtype.kind == "c" and scale.log:
        parts = {axes.set_ylabel(f"|{first.label}|").get_text(): np.abs}
    elif cut.values.dtype.kind == "c":
        parts, low = {"modulus": np.abs, "real part": np.real, "imaginary part": np.imag}, -high
    set_vertical(axes, limits_of(scale, low, high, for_colours=False))
    styles = zip(parts, ("-", "--", ":"), strict=False)
    lines = [axes.plot([], [], linestyle=style, label=name)[0] for name, style in styles]
    if len(lines) > 1:
        figure.legend(loc="outside lower center", ncols=3, columnspacing=1)

    def show(frame: Frame) -> None:
        for line, part in zip(lines, parts.values(), strict=True):
            line.set_data(frame.cuts[0].coordinates[0], part(frame.cuts[0].values))

    return figure, show


def _images(first: Frame, extremes: Range, scale: Scale) -> FigureAndUpdate:
    cuts, is_phase = first.cuts, first.cuts[0].modulus is not None
    is_complex = cuts[0].values.dtype.kind == "c"
    limits = limits_of(scale, *extremes, for_colours=True)
    look: dict[str, Any] = _PHASE_COLOURS if is_phase else colours(limits)
    (figure, all_axes), images = panels(len(cuts), sharex=False, sharey=False), []
    figure.set_layout_engine("compressed")  # so that the colour bar is as high as the images
    if len(cuts) == 3:  # square panels leave room above and below
        figure.set_figheight(0.9 * matplotlib.rcParams["figure.figsize"][1])
    for axes, cut in zip(all_axes, cuts, strict=True):
        axes.set(xlabel=cut.axes[0], ylabel=cut.axes[1], title=cut.caption)
        halves = [(x[1] - x[0]) / 2 if len(x) > 1 else 0.5 for x in cut.coordinates]
        left, right, bottom, top = (
            e for x, h in zip(cut.coordinates, halves, strict=True) for e in (x[0] - h, x[-1] + h)
        )
        aspect: Any = "equal" if 1 / 3 < (right - left) / (top - bottom) < 3 else "auto"
        box = {"origin": "lower", "extent": (left, right, bottom, top), "aspect": aspect}
        images.append(axes.imshow([[0]], interpolation_stage="rgba", **box, **look))
    beyond = (
        scale.low is not None and extremes[0] < limits.low,
        scale.high is not None and extremes[1] > limits.high,
    )
    bar = figure.colorbar(
        images[0],
        ax=all_axes,
        label=f"|{first.label}|" if is_complex else first.label,
        extend=("neither", "min", "max", "both")[beyond[0] + 2 * beyond[1]],
    )
    if is_phase:
        bar.set_ticks(_PHASE_TICKS[0], labels=_PHASE_TICKS[1])

    def show(frame: Frame) -> None:
        for number, (image, cut) in enumerate(zip(images, frame.cuts, strict=True)):
            values = (abs(cut.values) if is_complex else cut.values).T
            if is_phase:
                values = matplotlib.colormaps["hsv"](values / (2 * math.pi) + 0.5)
                values[..., 3] = _opacities(frame)[number].T
            image.set_data(values)

    return figure, show


def _figure_for_frames(first: Frame, extremes: Range, scale: Scale) -> FigureAndUpdate:
    figure, draw = (_lines if len(first.cuts[0].axes) == 1 else _images)(first, extremes, scale)

    def show(frame: Frame) -> None:
        draw(frame)
        if len(frame.cuts) > 1:
            figure.suptitle(frame.title)
        else:
            figure.axes[0].set_title(", ".join(filter(None, [frame.cuts[0].caption, frame.title])))

    show(first)
    return figure, show


def field_figure(frame: Frame, scale: Scale) -> Figure:
    return _figure_for_frames(frame, frame.range, scale)[0]


def animate(
    paths: Sequence[Path], read: Callable[[Path], Frame], scale: Scale, target: Path
) -> None:
    """Write a GIF with one scale for all frames. Each is read twice, to avoid holding them all."""
    ranges = {}
    for path in paths[:: -(-len(paths) // _MOST_FRAMES)]:
        try:
            ranges[path] = read(path).range
        except DamagedError as error:
            warnings.warn(f"A frame is left out of the animation. {error}", KgmpiWarning, 1)
    chosen = list(ranges) or paths[:1]  # if all are damaged, reading one raises the reason
    first, (lows, highs) = read(chosen[0]), zip(*ranges.values(), strict=True)
    figure, show = _figure_for_frames(first, (min(lows), max(highs)), scale)
    writer = PillowWriter(fps=max(4, min(15, len(chosen) // 5)))
    with writer.saving(figure, target, dpi=_GIF_DPI):
        for path in chosen:
            show(read(path))
            writer.grab_frame()
            figure.set_layout_engine("none")  # the first frame's layout stays
