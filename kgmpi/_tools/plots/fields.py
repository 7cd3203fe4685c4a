"""The field itself: lines in 1D, an image in 2D, three slices in 3D, and their animation."""

from __future__ import annotations

import itertools
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.animation import PillowWriter
from matplotlib.figure import Figure
from numpy.typing import NDArray

from ..._storage.modes import field_of
from ..._storage.record import opened, read_record
from ..._support.errors import InputError, KgmpiWarning

_MOST_PIXELS = 1024
_MOST_FRAMES = 120


class Cut(NamedTuple):
    """A line or plane through the middle of the box."""

    axes: str
    coordinates: list[NDArray[np.float64]]
    values: NDArray[Any]
    caption: str


class Frame(NamedTuple):
    title: str
    cuts: list[Cut]

    @property
    def size(self) -> float:
        return max(float(abs(cut.values).max()) for cut in self.cuts)


def read_frame(path: Path, number: int = 0) -> Frame:
    """Reads the cuts alone, thinned to what a picture can show."""
    record, cuts = read_record(path), []
    with opened(path) as file:
        field = field_of(file, record, number)
        names, shape = "xyz"[: field.ndim], field.shape
        most = _MOST_PIXELS if field.ndim > 1 else 64 * _MOST_PIXELS
        for axes in itertools.combinations(names, min(2, field.ndim)):
            where = {
                a: slice(None, None, -(-n // most)) if a in axes else n // 2
                for a, n in zip(names, shape, strict=True)
            }
            caption = "".join(f"{a} = {file[a][where[a]]:.3g}" for a in names if a not in axes)
            cuts.append(
                Cut(
                    "".join(axes),
                    [file[a][where[a]] for a in axes],
                    field[tuple(where.values())],
                    caption,
                )
            )
    title = f"{record.names[number]}: " * (len(record.widths) > 1)
    title += f"c = {record.c:g}, {record.scheme}, t = {float(record.time):.4g}"
    return Frame(
        title + ": the last good state of a failed run" * ("failure" in record.notes), cuts
    )


def _lines(figure: Figure, cut: Cut, size: float) -> Callable[[Frame], None]:
    axes = figure.add_subplot(xlabel="x", ylabel="field", ylim=(-1.05 * size, 1.05 * size))
    parts: dict[str, Any] = {"Re z": np.real, "Im z": np.imag, "|z|": np.abs}
    parts = parts if cut.values.dtype.kind == "c" else {"z": np.real}
    lines = [axes.plot([], [], label=name)[0] for name in parts]
    axes.set_xlim(cut.coordinates[0][0], cut.coordinates[0][-1] + 1e-300)
    figure.legend(loc="outside right center")

    def show(frame: Frame) -> None:
        for line, part in zip(lines, parts.values(), strict=True):
            line.set_data(frame.cuts[0].coordinates[0], part(frame.cuts[0].values))

    return show


def _images(figure: Figure, cuts: Sequence[Cut], size: float) -> Callable[[Frame], None]:
    is_complex = cuts[0].values.dtype.kind == "c"
    colours: dict[str, Any] = (
        {"cmap": "magma", "vmin": 0} if is_complex else {"cmap": "RdBu_r", "vmin": -size}
    )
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
                vmax=size,
                **colours,
            )
        )
    figure.colorbar(
        images[0], ax=figure.axes, label="|field|" if is_complex else "field", shrink=0.85
    )

    def show(frame: Frame) -> None:
        for image, cut in zip(images, frame.cuts, strict=True):
            image.set_data((abs(cut.values) if is_complex else cut.values).T)

    return show


def _stage(first: Frame, size: float) -> tuple[Figure, Callable[[Frame], None]]:
    figure, cut = Figure((10, 3.4) if len(first.cuts) == 3 else (6.4, 4.4)), first.cuts[0]
    draw = (
        _lines(figure, cut, size or 1)
        if len(cut.axes) == 1
        else _images(figure, first.cuts, size or 1)
    )

    def show(frame: Frame) -> None:
        draw(frame)
        figure.suptitle(frame.title)

    show(first)
    return figure, show


def field_figure(path: Path, number: int = 0) -> Figure:
    frame = read_frame(path, number)
    return _stage(frame, frame.size)[0]


def animate(snapshots: Sequence[Path], target: Path, number: int = 0) -> None:
    """One scale serves all frames. Each is read twice, so that they need not all be held."""
    sizes = {}
    for path in snapshots[:: -(-len(snapshots) // _MOST_FRAMES)]:
        try:
            sizes[path] = read_frame(path, number).size
        except InputError as error:
            warnings.warn(f"A snapshot is left out of the animation. {error}", KgmpiWarning, 1)
    chosen = list(sizes) or snapshots[:1]  # if none is whole, reading one says why
    figure, show = _stage(read_frame(chosen[0], number), max(sizes.values()))
    writer = PillowWriter(fps=max(4, min(15, len(chosen) // 5)))
    with writer.saving(figure, target, dpi=90):
        for path in chosen:
            show(read_frame(path, number))
            writer.grab_frame()
            figure.set_layout_engine("none")  # the first frame's layout stays
