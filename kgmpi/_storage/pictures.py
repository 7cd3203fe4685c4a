"""Writes figures to files, all in one style that is fit for a journal. Needs no display."""

import math
from collections.abc import Iterable
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .atomic import writing
from .drawn import note_picture

_STYLE: dict[Any, Any] = {
    "figure.figsize": [3.4, 2.6],  # inches: one column of a two-column page
    "figure.constrained_layout.use": True,
    "figure.labelsize": "medium",
    "figure.titlesize": "medium",
    "axes.titlesize": "medium",
    "font.size": 8,
    "grid.alpha": 0.25,
    "legend.frameon": False,
    "lines.linewidth": 1,
    "lines.markersize": 3.5,
    "pdf.fonttype": 42,  # TrueType, since publishers refuse Type 3
    "ps.fonttype": 42,
    "savefig.dpi": 200,
}
_MARKERS = "osD^vP<>ph*"
_GUTTER = 0.2  # inches between the two columns of a page


def style() -> AbstractContextManager[None]:
    """A context with kgmpi's style. The user's matplotlibrc and rcParams take precedence."""
    own = matplotlib.rc_params_from_file(matplotlib.matplotlib_fname(), use_default_template=False)
    return matplotlib.rc_context(
        {
            key: value
            for key, value in _STYLE.items()
            if key not in own and matplotlib.rcParams[key] == matplotlib.rcParamsDefault[key]
        }
    )


def panels(
    count: int = 1, *, sharex: bool = True, sharey: bool = True
) -> tuple[Figure, list[Axes]]:
    """A figure and its axes.

    One panel is a column wide; several span the page, up to 3 in a row.
    """
    width, height = matplotlib.rcParams["figure.figsize"]
    columns = 2 if count == 4 else min(count, 3)
    rows = math.ceil(count / columns)
    page = (2 * width + _GUTTER, height * (0.25 + 0.75 * rows))
    figure = Figure(page if count > 1 else (width, height))
    axes = list(figure.subplots(rows, columns, sharex=sharex, sharey=sharey, squeeze=False).flat)
    for number in range(count, len(axes)):
        axes[number].remove()
        axes[number - columns].xaxis.set_tick_params(labelbottom=True)
    return figure, axes[:count]


def marker(number: int) -> str:
    """A shape for each curve, so that a figure can be read without its colours."""
    return _MARKERS[number % len(_MARKERS)]


def literal(text: str) -> str:
    """A user's text as a label, which matplotlib is not to read as mathematics."""
    return text.replace("$", r"\$")


def save_figures(
    figures: Iterable[tuple[str, Figure]], folder: Path, suffix: str = "png"
) -> list[Path]:
    """Save named figures. Pass a generator, so that they are drawn while the style is active."""
    pictures = []
    with style(), writing(folder):
        for name, figure in figures:
            pictures.append(folder / f"{name}.{suffix}")
            note_picture(pictures[-1])
            figure.savefig(pictures[-1])
    return pictures
