"""Step resonances: whether a run risks one, and whether one is growing. See docs/long-runs.md."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from .._equations.base import Equation
from .._schemes.base import Scheme
from .._support.arrays import Reals

if TYPE_CHECKING:
    from .._equations.state import State
    from .._fields.grid import Domain

REMEDIES = "Shorten the step, or set time.filter = true (filter=True in Python)."
RISKY_PHASE = 10  # radians of nonlinear phase; a resonant mode grows by at most e per radian

_BANDS_AN_OCTAVE = 4
_BANDS = 30 * _BANDS_AN_OCTAVE  # bands of A, counted down from the grid's largest A
_NEIGHBOURS = (2, 10)  # the bands below a peak, from the nearest to the farthest
_NOTICEABLE = 1e-11  # a band with a smaller share of the power is ignored
# The factors by which a peak's power exceeds its early value and its neighbours.
_GROWTH, _PEAK = 1000, 10


def largest_A(equation: Equation, shape: Sequence[int], domain: Domain) -> float:
    k2 = sum(
        (n // 2 * 2 * math.pi / (high - low)) ** 2
        for n, (low, high) in zip(shape, domain, strict=True)
    )
    return float(equation.A(np.full(len(equation.masses), k2)).max())


def nonlinear_rate(
    equation: Equation, mean_square: float, A: float, shape: Sequence[int], time: float
) -> float:
    """How fast the nonlinearity turns the phase of a mode with this A, given the mean of |u|²."""
    B = equation.c**2 / (min(equation.masses) * equation.c**2 + A)
    return B * equation.pointwise.stiffness(math.sqrt(mean_square), shape, time) / 2


def forecast(
    equation: Equation,
    scheme: type[Scheme],
    dt: float,
    start: float,
    span: float,
    shape: Sequence[int],
    mean_square: float,
) -> str | None:
    """A warning before a run that is long enough to risk a resonance on this grid, or None."""
    limit, top = scheme.resolved_up_to(equation, dt), largest_A(equation, shape, equation.domain)
    phase = span * nonlinear_rate(equation, mean_square, limit, shape, start)
    if top <= limit or not phase > RISKY_PHASE:
        return None
    return (
        f"This run risks a step resonance: it is long (the nonlinearity turns the phase by about "
        f"{phase:.0f} radians), and steps of {dt:.4g} do not resolve the grid's highest modes. "
        f"Steps below {dt * limit / top:.2g} would, and time.filter = true also avoids it."
    )


class Spectrum:
    """The share of |u|² in bands of A, the same on all ranks. Making it is collective."""

    def __init__(self, state: State) -> None:
        grid, space = state.grid, state.space
        self.top = max(largest_A(state.dispersion, grid.shape, grid.domain), 1e-300)
        with np.errstate(all="ignore"):
            down = _BANDS_AN_OCTAVE * np.log2(self.top / abs(state.dispersion.A(space.k2)))
            band = np.clip(down, 0, _BANDS).astype(int)
            power = grid.comm.allreduce(np.bincount(band, space.power(state.for_norms), _BANDS + 1))
            self.mean_square = float(power.sum())
            self.shares: Reals = power / (self.mean_square or 1)
        # The upper edge of each band.
        self.upper = self.top * 2 ** -(np.arange(_BANDS + 1) / _BANDS_AN_OCTAVE)

    def share_above(self, A: float) -> float:
        return float(self.shares[:-1][self.upper[:-1] > A].sum())

    def growing_peak(self, above: float, early: Reals) -> float:
        """The largest share of a band beyond this A that has grown to stand out, or 0.

        A cascade fills the bands in turn, so it makes no peak. A resonance skips those below it.
        """
        near, far = _NEIGHBOURS
        grown = (self.upper > above) & (self.shares > np.maximum(_GROWTH * early, _NOTICEABLE))
        peaks = (
            self.shares[band]
            for band in np.flatnonzero(grown[: _BANDS - near])
            if self.shares[band] > _PEAK * self.shares[band + near : band + far].max()
        )
        return float(max(peaks, default=0))
