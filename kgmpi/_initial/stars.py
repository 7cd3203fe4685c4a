"""Solitons by their mass, and stars, which their own gravity binds.

With N = c² + Φ, the field f(r) exp(iωt) is stationary if Δf = (m²N − ω²/N) f − F(f).
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy.integrate import simpson, solve_bvp
from scipy.interpolate import CubicSpline, make_interp_spline
from scipy.optimize import brentq, minimize_scalar
from scipy.special import expit

from .._support.arrays import Reals
from .._support.errors import InputError
from .profile import Profile, Radial, in_own_units, limits, solve_profile

_MOST_STRIDES = 60
_FAINT = 1e-10  # of a star's height, where its profile ends

# The ground state of the Schrödinger–Poisson system, as a first guess. With d its rate of decay,
# s = dr and q = 2m²: d = 0.571 qGM/2, d² = 4.91 √(qGρ(0)/2), and the profile is roughly
# f ∝ (1 + 0.039 s²)⁻⁴ with qΦ = −3.5 d²/√(s² + 1.8²).
_DECAY_FOR_MASS, _DECAY_FOR_DENSITY = 0.571, 4.91


class Medium(NamedTuple):
    """What a soliton is made of. For a real field, F is averaged over a fast period."""

    radial: Radial
    mass: float
    c: float
    dimensions: int
    is_real: bool
    G: float


class Lapse:
    """Φ(r), which beyond its table is that of a point mass."""

    def __init__(self, r: Reals, values: Reals) -> None:
        self._inside, self._end = CubicSpline(r, values), r[-1]

    def __call__(self, r: Reals) -> Reals:
        return np.asarray(self._inside(np.minimum(r, self._end)) / np.maximum(r / self._end, 1))


class Lump(NamedTuple):
    """A soliton at rest."""

    f: Profile
    frequency: float
    lapse: Lapse | None = None

    def integrals(self, medium: Medium) -> tuple[float, float]:
        """Its mass, and its number of quanta up to a factor."""
        r, d = np.linspace(0, self.f.extent, 8001), medium.dimensions
        square = self.f(r) ** 2 * (2, 2 * math.pi * r, 4 * math.pi * r**2)[d - 1]
        rate = self.frequency / (medium.c**2 + (self.lapse(r) if self.lapse else 0))
        density = (rate**2 + medium.mass**2) * square / (4 if medium.is_real else 2)
        return float(simpson(density, x=r)), float(simpson(rate * square, x=r))


class _Family(ABC):
    """Solitons along a parameter x, with which their binding grows."""

    name: str
    stride: float

    def __init__(self, medium: Medium) -> None:
        self.medium = medium
        self.lump = cache(self._lump)
        self.integrals = cache(lambda x: self.lump(x).integrals(medium))

    @abstractmethod
    def _lump(self, x: float) -> Lump:
        """Raises InputError if it finds none."""

    def _frequency(self, kappa2: float) -> float:
        c = self.medium.c
        return c * math.sqrt(max((self.medium.mass * c) ** 2 - kappa2, 0))


class _Solitons(_Family):
    """x = 0 is the middle of the range of κ² = m²c² − ω²/c², whose ends lie at x = ±∞."""

    name, stride = "soliton", 2.0

    def __init__(self, medium: Medium) -> None:
        super().__init__(medium)
        self._least, most = limits(medium.radial)
        self._most = min(most, (medium.mass * medium.c) ** 2)
        if self._most <= self._least + 1e-9:
            raise InputError(
                "This equation has no soliton: its force never attracts enough to bind one. Add "
                "equation.gravity for a star."
            )

    def _lump(self, x: float) -> Lump:
        kappa2 = self._least + (self._most - self._least) * expit(x)
        radial, unit = in_own_units(self.medium.radial, kappa2)
        f = solve_profile(radial, kappa2, self.medium.dimensions, unit)
        return Lump(f, self._frequency(kappa2))


class _Solved(NamedTuple):
    """f/f(0), its slope, qΦ/d² and its slope, over s = dr."""

    at: Callable[[Reals], Reals]
    end: float
    decay: float  # d


class _Stars(_Family):
    """x is the logarithm of f(0) over that of a star which is light, and bound by gravity alone."""

    name, stride = "star", 0.4

    def __init__(self, medium: Medium, mass: float) -> None:
        super().__init__(medium)
        self._slope = limits(medium.radial).least  # F′(0), which acts like a part of the mass
        room = (medium.mass * medium.c) ** 2 - self._slope
        if room <= 0:
            raise InputError("A star needs a field with a mass. Give equation.mass one above 0.")
        self._q = q = medium.mass**2 + room / medium.c**2
        self._share = 0.25 if medium.is_real else 0.5  # of (ω²/N² + m²) f² in the density
        decay = min(_DECAY_FOR_MASS * q / 2 * medium.G * mass / 2, 0.1 * math.sqrt(room))
        for _ in range(_MOST_STRIDES):
            density = (decay**2 / _DECAY_FOR_DENSITY) ** 2 * 2 / (q * medium.G)
            self._height = math.sqrt(density / (self._share * q))
            force = medium.radial(np.array([self._height]))[0][0]
            if abs(force / self._height - self._slope) < 0.1 * decay**2:
                break
            decay /= 2
        self._guess, self._known = _Solved(_ground_state, 40.0, decay), dict[float, _Solved]()

    def _lump(self, x: float) -> Lump:
        nearest = min(self._known, key=lambda other: abs(other - x), default=x)
        guess = self._known.get(nearest, self._guess)
        guess = guess._replace(decay=guess.decay * math.exp((x - nearest) / 2))
        height = self._height * math.exp(x)
        self._known[x] = at, end, d = self._solve(height, guess)
        s = np.linspace(0, end, 20_000)
        f, slope, potential, _ = at(s)
        kept = np.minimum.accumulate(f) > _FAINT
        profile = Profile(s[kept] / d, height * f[kept], height * d * slope[kept], d, 3)
        lapse = Lapse(s / d, d**2 / self._q * potential)
        return Lump(profile, self._frequency(d**2 + self._slope), lapse)

    def _solve(self, height: float, guess: _Solved) -> _Solved:
        """In the guess's units. The unknown p is the square of the decay in them."""
        (radial, m, c, _, _, G), d, q = self.medium, guess.decay, self._q
        shares = np.linspace(-0.1, 1.5, 321)
        F = np.sign(shares) * radial(height * abs(shares))[0] - self._slope * height * shares
        pull = make_interp_spline(shares, F / (height * d**2), k=5)
        source = 4 * math.pi * G * q * self._share * height**2 / d**4

        def rate(_: Reals, y: Reals, p: Reals) -> list[Reals]:
            f, slope, potential, field = y
            omega2 = m**2 - (p[0] * d**2 + self._slope) / c**2  # ω²/c⁴
            N = 1 + potential * d**2 / (q * c**2)  # over c²
            well = p[0] + potential * (m**2 + omega2 / N) / q
            return [slope, well * f - pull(f), field, source * (m**2 + omega2 / N**2) * f**2]

        def at_ends(first: Reals, last: Reals, p: Reals) -> list[Any]:
            fall = np.sqrt(abs(p[0] + last[2])) + 1 / end
            return [
                first[0] - 1,
                first[1],
                first[3],
                last[1] + fall * last[0],
                last[2] + end * last[3],
            ]

        s = np.linspace(0, guess.end, 400)
        end = float(1.2 * s[np.argmin(guess.at(s)[0] > 1e-3)] + 30)
        s = np.linspace(0, end, 400)
        start = guess.at(np.minimum(s, guess.end))
        with np.errstate(all="ignore"):
            found = solve_bvp(
                rate,
                at_ends,
                s,
                start,
                [1.0],
                np.diag([0.0, -2, 0, -2]),
                tol=1e-8,
                max_nodes=20_000,
            )
        is_bound = found.success and 0 < found.p[0] * d**2 < (m * c) ** 2 - self._slope
        if not is_bound or found.y[0].min() < -1e-6:
            raise InputError("No star was found.")
        unit = math.sqrt(found.p[0])
        scales = unit ** -np.arange(4.0)
        return _Solved(lambda s: (found.sol(s / unit).T * scales).T, end * unit, d * unit)


def _ground_state(s: Reals) -> Reals:
    core, soft = 1 + 0.039 * s**2, np.hypot(s, 1.8)
    return np.array([core**-4, -0.312 * s * core**-5, -3.5 / soft, 3.5 * s / soft**3])


def of_mass(medium: Medium, mass: float) -> Lump:
    """The first on the branch that is stable, along which the quanta grow with the binding."""
    family = _Stars(medium, mass) if medium.G else _Solitons(medium)

    def mass_at(x: float) -> float:
        return family.integrals(x)[0]

    def quanta_at(x: float) -> float:
        return family.integrals(x)[1]

    def turning_point(x: float, sign: int) -> float:
        bounds, options = (x - family.stride, x + family.stride), {"xatol": 1e-4}
        return float(
            minimize_scalar(lambda x: sign * quanta_at(x), None, bounds, options=options).x
        )

    def refusal(which: str, x: float) -> InputError:
        return InputError(
            f"There is no stable {family.name} of mass {mass:g}: the {which} has the mass "
            f"{mass_at(x):.5g}. Give a mass {'above' if which == 'lightest' else 'below'} that."
        )

    h = family.stride
    x = _on_the_stable_branch(family)
    sign = 1 if mass_at(x) < mass else -1
    for _ in range(_MOST_STRIDES):
        further, is_last = x + sign * h, False
        try:
            if is_last := sign * (quanta_at(further) - quanta_at(x)) < 0:
                further = turning_point(x, -sign)
        except InputError:
            break
        if sign * (mass_at(further) - mass) >= 0:
            behind = x - sign * h if sign * (further - x) < 0 else x
            return family.lump(
                brentq(lambda x: math.log(mass_at(x) / mass), behind, further, xtol=1e-9)
            )
        if is_last:
            raise refusal("heaviest" if sign > 0 else "lightest", further)
        x = further
    raise refusal("heaviest that was found" if sign > 0 else "lightest", x)


def _on_the_stable_branch(family: _Family) -> float:
    """An x at which the quanta are more than one stride before, and fewer than one after."""
    for n in (0, -1, 1, -2, 2, -3):
        try:
            quanta = [family.integrals((n + k) * family.stride)[1] for k in (0, -1, 1)]
        except InputError:
            continue
        if quanta[1] < quanta[0] < quanta[2]:
            return n * family.stride
    raise InputError(
        f"No stable {family.name} of this equation was found, so a mass does not name one. "
        + ("Check the potential." if family.medium.G else "Give its frequency instead.")
    )
