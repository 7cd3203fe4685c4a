"""Chooses kgmpi's own transforms or FFTW's for each axis. Arithmetic only, no MPI."""

import os

from .._support.errors import InputError
from .layout import Layout, is_smooth

_MIN_LINES = 8  # in a block; with fewer, most lanes of a vector would be empty


def wanted_engine() -> str:
    """What KGMPI_FFT asks for: auto, fftw, or own for every size that has no factor above 5."""
    given = os.environ.get("KGMPI_FFT", "")
    if (name := given.strip().lower() or "auto") not in ("auto", "fftw", "own"):
        raise InputError(f"KGMPI_FFT is {given!r:.60}. Set it to auto, fftw or own, or unset it.")
    return name


def own_along_x(layout: Layout, engine: str) -> bool:
    return engine != "fftw" and layout.points[0] > 1 and is_smooth(layout.points[0])


def own_along_y_and_z(layout: Layout, engine: str) -> bool:
    _, along_y, along_z = layout.points
    lines = layout.block * (along_y // layout.processes[1])
    is_worthwhile = engine == "own" or (engine == "auto" and lines >= _MIN_LINES)
    return is_worthwhile and is_smooth(along_y) and is_smooth(along_z)
