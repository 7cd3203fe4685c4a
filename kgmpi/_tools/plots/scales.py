"""The limits and the colours in which values are drawn."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize, SymLogNorm
from numpy.typing import NDArray

from ..._support.errors import InputError
from .view import Scale

_DEPTH, _SIGNED_DEPTH = 1e-6, 1e-3  # how far a logarithmic scale reaches below the largest value
_NOISE = 1e-3  # negative values of this relative size do not make a quantity a signed one
_FULLY_SHOWN = 1 / 3  # of the largest modulus: below that, a phase fades


class Limits(NamedTuple):
    low: float
    high: float
    log: bool

    @property
    def linear_within(self) -> float:
        """The half-width of a symlog scale's linear part. A power of ten keeps the ticks apart."""
        return 10.0 ** math.ceil(math.log10(_SIGNED_DEPTH * max(-self.low, self.high)))


def limits_of(scale: Scale, lowest: float, highest: float, *, for_colours: bool) -> Limits:
    size = max(-lowest, highest) or 1
    signed = lowest < -_NOISE * size
    if scale.log:
        top = scale.high if scale.high is not None and scale.high > 0 else size
        low = -size if signed else max(lowest, _DEPTH * top)
        low, high = low if low < top else top / 10, size if for_colours else 2 * size
    elif for_colours:
        low, high = -size if signed else 0, size
    else:
        margin = 0.05 * (highest - lowest) or 1
        low, high = lowest - margin, highest + margin
    if signed and for_colours and scale.high is not None and scale.high > 0:
        low = -scale.high  # so that 0 keeps its colour
    low, high = low if scale.low is None else scale.low, high if scale.high is None else scale.high
    if low >= high:
        raise InputError(
            f"The values run from {lowest:.3g} to {highest:.3g}, which leaves none within --min "
            "and --max. Change those, or give both."
        )
    return Limits(low, high, scale.log)


def colours(limits: Limits) -> dict[str, Any]:
    low, high, log = limits
    if not log:
        norm = Normalize(low, high)
    elif low > 0:
        norm = LogNorm(low, high, clip=True)
    else:
        norm = SymLogNorm(limits.linear_within, vmin=low, vmax=high)
    return {"cmap": "RdBu_r" if low < 0 < high else "magma", "norm": norm}


def set_vertical(axes: Axes, limits: Limits) -> None:
    if limits.log and limits.low > 0:
        axes.set_yscale("log")
    elif limits.log:
        axes.set_yscale("symlog", linthresh=limits.linear_within)
    axes.set_ylim(limits.low, limits.high)


def opacity(modulus: NDArray[Any], largest: float) -> NDArray[np.float64]:
    """The opacity of a phase. It fades where the field vanishes, as a phase means nothing there."""
    return np.clip(np.nan_to_num(modulus / (_FULLY_SHOWN * largest or 1)), 0, 1).astype(float)
