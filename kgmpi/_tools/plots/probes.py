"""The probes against time, with their frequency spectra if they are sampled densely enough."""

from __future__ import annotations

import math
import warnings
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

from ..._storage.pictures import panels
from ..._support.arrays import Reals
from ..._support.errors import KgmpiWarning
from .curves import draw_curve

_FEWEST_ROWS = 8
_PADDING = 8  # zero-padding by this factor makes a peak look smooth


def probes_figure(time: Reals, probes: dict[str, NDArray[Any]], fastest: float) -> Figure:
    """`fastest` is the highest frequency that the fields are expected to hold."""
    spectra = {name: _spectrum(time, values, fastest) for name, values in probes.items()}
    if None in spectra.values():
        warnings.warn(
            f"The rows of diagnostics are too few or too far apart for a probe's frequency "
            f"spectrum, which is left out. The fields oscillate with frequencies up to about "
            f"{fastest:.3g}: record evenly spaced rows, less than {math.pi / fastest:.2g} apart.",
            KgmpiWarning,
            stacklevel=1,
        )
    figure, axes = panels(1 + any(spectra.values()), sharex=False, sharey=False)
    for number, (name, values) in enumerate(probes.items()):
        label = f"Re {name}" if values.dtype.kind == "c" else name
        draw_curve(axes[0], time, values.real, number, label)
        if spectrum := spectra[name]:
            draw_curve(axes[1], *spectrum, number)
            axes[1].set(xlabel="ω", ylabel="amplitude", yscale="log")
    axes[0].set(xlabel="t", ylabel="value at the probe")
    figure.legend(loc="outside upper center", ncols=3 * len(axes))
    return figure


def _evenly_spaced(time: Reals, values: NDArray[Any], fastest: float) -> tuple[Any, float] | None:
    """Values at equal intervals, and that interval."""
    gaps = np.diff(time)
    if len(time) < _FEWEST_ROWS or gaps.min() <= 0:
        return None
    even = np.isclose(gaps, gaps[0], rtol=1e-6, atol=0)
    if even[:-1].all():  # the row of the last step may come early
        return (values[: 1 + even.sum()], gaps[0]) if fastest * gaps[0] < math.pi else None
    if fastest * gaps.max() > 1:  # a spline through such rows is off by more than about 1%
        return None
    from scipy.interpolate import CubicSpline

    times, gap = np.linspace(time[0], time[-1], len(time), retstep=True)
    return CubicSpline(time, values)(times), float(gap)


def _spectrum(time: Reals, values: NDArray[Any], fastest: float) -> tuple[Reals, Reals] | None:
    known = np.isfinite(values)
    if not (found := _evenly_spaced(time[known], values[known], fastest)):
        return None
    signal, gap = found
    window = np.hanning(len(signal))
    omega = np.fft.fftshift(2 * np.pi * np.fft.fftfreq(_PADDING * len(signal), gap))
    size = np.fft.fftshift(abs(np.fft.fft(window * signal, len(omega)))) / window.sum()
    shown = slice(None) if values.dtype.kind == "c" else omega >= 0
    return omega[shown], np.maximum(size, 1e-9 * size.max() + 1e-300)[shown]
