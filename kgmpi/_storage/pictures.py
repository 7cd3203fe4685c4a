"""Writes figures to files, all in one style. Needs no display."""

from collections.abc import Iterable
from contextlib import AbstractContextManager
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

from .atomic import writing

_STYLE = {
    "savefig.dpi": 150,
    "figure.constrained_layout.use": True,
    "legend.frameon": False,
    "font.size": 9,
}


def style() -> AbstractContextManager[None]:
    return matplotlib.rc_context(_STYLE)  # type: ignore[arg-type]


def save_figures(
    figures: Iterable[tuple[str, Figure]], folder: Path, suffix: str = "png"
) -> list[Path]:
    """The figures must be made as they are taken, so that the style holds for them."""
    pictures = []
    with style(), writing(folder):
        for name, figure in figures:
            pictures.append(folder / f"{name}.{suffix}")
            figure.savefig(pictures[-1])
    return pictures
