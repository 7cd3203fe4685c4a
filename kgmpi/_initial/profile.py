"""The radial profile of a soliton: f″ + (d − 1)f′/r = κ²f − F(f), with no node, falling to 0."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.integrate import solve_ivp
from scipy.interpolate import CubicHermiteSpline, make_interp_spline
from scipy.special import kve

from .._support.arrays import Reals
from .._support.errors import InputError

Radial = Callable[[Reals], tuple[Reals, Reals]]  # F and U of the modulus

_MODULI = np.geomspace(1e-6, 1e6, 6001)
_FARTHEST = 200  # the farthest radius of the shooting, in decay lengths


class Profile:
    """f(r), by shooting from the centre while that is accurate, then the linear equation's tail."""

    def __init__(self, r: Reals, f: Reals, slope: Reals, decay: float, dimensions: int) -> None:
        self._core, self._end = CubicHermiteSpline(r, f, slope), r[-1]
        self.decay, self._order = decay, dimensions / 2 - 1
        self._scale = f[-1] / self._tail(r[-1:], 0)[0]

    @property
    def extent(self) -> float:
        """The radius beyond which the soliton's mass is negligible."""
        return float(self._end + 10 / self.decay)

    def _tail(self, r: Reals, derivative: int) -> Reals:
        bessel = kve(self._order + derivative, self.decay * r) * np.exp(
            self.decay * (self._end - r)
        )
        return np.asarray((-self.decay) ** derivative * bessel * r**-self._order)

    def __call__(self, r: Reals, derivative: int = 0) -> Reals:
        values, far = self._core(np.minimum(r, self._end), derivative), r > self._end
        values[far] = self._scale * self._tail(r[far], derivative)
        return np.asarray(values)


class Limits(NamedTuple):
    """A soliton exists where κ² lies between these."""

    least: float
    most: float


def in_own_units(radial: Radial, kappa2: float) -> tuple[Radial, float]:
    """The force with the field measured in a unit near the soliton's height, and that unit."""
    for unit in sorted(
        (10.0**power for power in range(-30, 31, 6)), key=lambda u: abs(math.log(u))
    ):

        def scaled(f: Reals, unit: float = unit) -> tuple[Reals, Reals]:
            F, U = radial(unit * f)
            return F / unit, U / unit**2

        with np.errstate(all="ignore"):
            if 1e-3 <= _MODULI[np.argmax(_mean_slopes(scaled) > kappa2)] <= 1e4:
                return scaled, unit
    return radial, 1.0


def limits(radial: Radial) -> Limits:
    """The range of κ² in which a soliton exists.

    The profile decays if κ² > F′(0), and can start from rest if κ²f²/2 + U falls below its value at
    0.
    """
    with np.errstate(all="ignore"):
        F, _ = radial(_MODULI)
        slope = float(2 * F[0] / _MODULI[0] - radial(2 * _MODULI[:1])[0][0] / (2 * _MODULI[0]))
        return Limits(slope if abs(slope) > 1e-9 else 0.0, float(np.nanmax(_mean_slopes(radial))))


def _mean_slopes(radial: Radial) -> Reals:
    """−2(U(f) − U(0))/f² at each modulus. It is summed from F, since U can cancel at small f."""
    F = radial(_MODULI)[0]
    middle = np.sqrt(_MODULI[1:] * _MODULI[:-1])
    ends, step = F * _MODULI, math.log(_MODULI[1] / _MODULI[0])
    pieces = step * (ends[1:] + 4 * radial(middle)[0] * middle + ends[:-1]) / 6
    return np.asarray(2 * np.cumsum([ends[0] / 2, *pieces]) / _MODULI**2)


def solve_profile(radial: Radial, kappa2: float, dimensions: int, unit: float) -> Profile:
    """Bisects f(0), in this unit, between a start that turns back and one that crosses zero."""
    decay = math.sqrt(kappa2 - limits(radial).least)
    with np.errstate(all="ignore"):
        first = int(np.argmax(_mean_slopes(radial) > kappa2))
        beyond = np.flatnonzero(radial(_MODULI[first:])[0] < kappa2 * _MODULI[first:])
    low = _MODULI[max(first - 1, 0)]
    high = _MODULI[first + beyond[0]] if len(beyond) else 100 * low
    moduli = high * np.linspace(0, 1, 2001) ** 2
    pull = make_interp_spline(moduli, kappa2 * moduli - radial(moduli)[0], k=5)

    def shoot(start: float) -> Any:
        def rate(r: float, y: Reals) -> list[float]:
            return [
                y[1],
                (pull(y[0]) - (dimensions - 1) * y[1] / r) if r else pull(y[0]) / dimensions,
            ]

        events: list[Any] = [lambda _, y: y[0], lambda r, y: y[1] if r else -1]
        for event in events:
            event.terminal = True
        options: dict[str, Any] = {"rtol": 1e-12, "atol": 1e-16 * start, "dense_output": True}
        return solve_ivp(
            rate, (0, _FARTHEST / decay), [start, 0], "DOP853", events=events, **options
        )

    # A start beyond the maximum of −κ²f²/2 − U moves away from 0, and counts as too high.
    while low < (middle := (low + high) / 2) < high:
        too_high = pull(middle) >= 0 or len(shoot(middle).t_events[0])
        low, high = (low, middle) if too_high else (middle, high)
    path = shoot(low)
    r = np.linspace(0, path.t[-1], 20_000)
    f, slope = path.sol(r)
    if f[-1] > 1e-3 * low:
        raise InputError(
            "No soliton was found at this frequency: its wall is too thin to resolve, or the "
            "force too steep to have one. Choose a frequency nearer to the top of the range."
        )
    keep = f > max(1e-6 * low, min(100 * f[-1], 1e-2 * low))  # where the error is still small
    return Profile(r[keep], unit * f[keep], unit * slope[keep], decay, dimensions)
