"""Exact solutions, which hold in any dimension and for any c."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._equations.klein_gordon import KleinGordon, is_plain
from .._fields.grid import Grid
from .._support.arguments import listed, real
from .._support.errors import InputError, suggest
from .._support.exact_time import exact, reduced

NAMES = ("plane-wave", "sn-wave", "cn-wave", "soliton")

State = tuple[NDArray[Any], NDArray[Any]]


def is_named(given: object) -> bool:
    """Whether a value of initial.solution asks for one of these, and is no expression."""
    if isinstance(given, Mapping):
        return "name" in given or set(given) <= {"amplitude", "mode"}
    return isinstance(given, str) and bool(re.fullmatch(r"[a-z_ -]*", given.lower()))


@dataclass(frozen=True)
class ExactSolution:
    """A solution that is known in closed form, for one field of mass 1 with a coupling.

    Parameters
    ----------
    name : {"plane-wave", "sn-wave", "cn-wave", "soliton"}
        With the amplitude a, these are:

        - a exp(i(k·x − ωt)), for any couplings;
        - a sn(k·x − ωt), for the cubic with 0 < λa² < c²;
        - a cn(k·x − ωt), for the cubic with λ < 0;
        - a sech(μ(x − centre)) exp(iωt), for the cubic with 0 < λa² < 2c², in a wide box.
    amplitude : float, default 0.5
        The largest ``|z|``.
    mode : sequence of int, optional
        The number of periods of a wave along each axis. The default is one along each.

    Raises
    ------
    InputError
        If there is no such solution.

    Examples
    --------
    >>> equation, grid = kgmpi.KleinGordon(c=1000), kgmpi.Grid(32)
    >>> wave = kgmpi.ExactSolution("sn-wave", amplitude=0.8)
    >>> run = kgmpi.Simulation(equation, grid, solution=wave, dt=0.05, scheme="fitted4")
    >>> run.advance(until=1)
    >>> grid.maximum(abs(run.field - wave.state(equation, grid, time=1)[0])) < 1e-7
    True
    """

    name: str
    amplitude: float = 0.5
    mode: Sequence[int] | None = None

    def __post_init__(self) -> None:
        if self.name not in NAMES:
            raise InputError(
                f"There is no exact solution '{self.name}'. {suggest(self.name, NAMES)}"
            )
        if not 0 < real(self.amplitude, "The amplitude") < 1e12:
            raise InputError(f"The amplitude is {self.amplitude}. Give a number from 0 to 1e12.")
        if self.name == "soliton" and self.mode is not None:
            raise InputError("The soliton stands still and has no 'mode'. Leave it out.")

    def state(self, equation: KleinGordon, grid: Grid, time: float | Fraction = 0.0) -> State:
        """Evaluate it on a grid.

        Parameters
        ----------
        equation : KleinGordon
            The equation that it solves.
        grid : Grid
            The points.
        time : float or Fraction, default 0
            The time.

        Returns
        -------
        field, velocity : numpy.ndarray
            This rank's blocks of z and ∂z/∂t.
        """
        if not is_plain(equation):
            raise InputError(
                f"The {self.name} solves the equation of one field of mass 1 with a coupling, and "
                "no other. Give the field and the velocity, or a solution, as expressions."
            )
        if self.name == "plane-wave":
            state = self._plane_wave(equation, grid, exact(time))
        elif self.name == "soliton":
            state = self._soliton(equation, grid, exact(time))
        else:
            state = self._elliptic_wave(equation, grid, exact(time))
        z, z_t = (np.broadcast_to(values, grid.local_shape) for values in state)
        return z, z_t

    def _require(self, condition: bool, need: str, equation: KleinGordon) -> None:
        if not condition:
            raise InputError(
                f"The {self.name} needs {need}, but c = {equation.c:g}, the coupling is "
                f"{list(equation.coupling)} and the amplitude a is {self.amplitude:g}."
            )

    def _wave(self, grid: Grid) -> tuple[NDArray[np.float64], float]:
        """k·x and |k|², for a period of 2π."""
        mode = [1] * len(grid.shape) if self.mode is None else listed(self.mode)
        if len(mode) != len(grid.shape) or any(real(n, "The mode") % 1 for n in mode):
            raise InputError(f"The mode is {list(mode)}. Give one whole number for each axis.")
        if any(n and 2 * abs(n) >= size for n, size in zip(mode, grid.shape, strict=True)):
            raise InputError(
                f"A grid of shape {list(grid.shape)} cannot hold the mode {mode}. Each axis needs "
                "more than two points a period: use a finer grid, or a lower mode."
            )
        k = [
            2 * math.pi * n / (high - low) for n, (low, high) in zip(mode, grid.domain, strict=True)
        ]
        return np.asarray(sum(a * x for a, x in zip(k, grid.coordinates, strict=True))), math.hypot(
            *k
        ) ** 2

    def _plane_wave(self, equation: KleinGordon, grid: Grid, time: Fraction) -> State:
        a, (kx, k2) = self.amplitude, self._wave(grid)
        shift = k2 - sum(value * a ** (2 * p + 2) for p, value in enumerate(equation.coupling))
        self._require(equation.c**2 + shift > 0, "Σ λₚa²ᵖ < c² + |k|²", equation)
        omega, phase = _oscillation(equation.c, shift, time)
        z = a * np.exp(1j * (kx - phase))
        return z, -1j * omega * z

    def _soliton(self, equation: KleinGordon, grid: Grid, time: Fraction) -> State:
        mu2 = equation.coupling[0] * self.amplitude**2 / 2
        allowed = equation.degree == 3 and 0 < mu2 < equation.c**2
        self._require(allowed, "one coupling λ with 0 < λa² < 2c²", equation)
        omega, phase = _oscillation(equation.c, -mu2, time)
        decay = np.exp(-math.sqrt(mu2) * abs(grid.coordinates[0] - sum(grid.domain[0]) / 2))
        z = self.amplitude * 2 * decay / (1 + decay**2) * np.exp(1j * phase)
        return z, 1j * omega * z

    def _elliptic_wave(self, equation: KleinGordon, grid: Grid, time: Fraction) -> State:
        from scipy.special import ellipj, ellipk

        a, c2, is_sn = self.amplitude, equation.c**2, self.name == "sn-wave"
        strength, cubic = equation.coupling[0] * a**2, equation.degree == 3
        if is_sn:
            self._require(cubic and 0 < strength < c2, "one coupling λ with 0 < λa² < c²", equation)
            m, shift = strength / (2 * c2 - strength), -strength / 2
        else:
            self._require(cubic and strength < 0, "one coupling λ < 0", equation)
            m, shift = -strength / (2 * (c2 - strength)), -strength
        # The period is 2π(1 + stretch). A series keeps the digits of a small stretch.
        series = sum((math.comb(2 * n, n) / 4**n) ** 2 * m**n for n in range(1, 20))
        stretch = series if m < 0.1 else 2 * ellipk(m) / math.pi - 1
        kx, k2 = self._wave(grid)
        omega, phase = _oscillation(equation.c, shift + k2 * (1 + stretch) ** 2, time, stretch)
        sn, cn, dn, _ = ellipj((1 + stretch) * (kx - phase), m)
        return (a * sn, -a * omega * cn * dn) if is_sn else (a * cn, a * omega * sn * dn)


def _oscillation(
    c: float, shift: float, time: Fraction, stretch: float = 0.0
) -> tuple[float, float]:
    """ω = c√(c² + shift), and ωt/(1 + stretch) modulo 2π with its large part c²t kept exact."""
    root = math.sqrt(c**2 + shift)
    slow = (c * shift / (root + c) - c**2 * stretch) / (1 + stretch)
    return c * root, reduced((exact(c) ** 2 + Fraction(slow)) * time)
