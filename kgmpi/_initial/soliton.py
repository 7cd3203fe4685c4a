"""Stationary solitons, such as Q-balls: placed, boosted and put on a grid."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._equations.klein_gordon import KleinGordon, field_number
from .._fields.grid import Domain, Grid, slabs
from .._support.arguments import flag, instance, listed, real, whole
from .._support.arrays import Reals
from .._support.errors import InputError
from .._support.exact_time import exact
from .._support.parallel import on_root, together, warn_once

if TYPE_CHECKING:
    from .profile import Profile
    from .stars import Lump

_ALL_SPACE = (-1e9, 1e9)
_NEGLIGIBLE = 1e-3  # of the soliton's size, at the faces of the box and beyond the grid's modes


@dataclass(frozen=True)
class Soliton:
    """A soliton or a star: f(r) exp(i(ωt + phase)) at rest, where the profile f has no node.

    Give either its `frequency` or its `mass`. With gravity it is a star, which needs the mass and
    three dimensions.

    Parameters
    ----------
    frequency : float, optional
        ω, which lies below mc². A negative one gives the opposite charge.
    position : float or sequence of float, optional
        The centre. The default is the origin.
    speed : float or sequence of float, optional
        The velocity of a Lorentz boost, with one number for each axis. It must be below c.
    phase : float, default 0
        In radians.
    field : str, optional
        Which of several fields it is made of.
    mass : float, optional
        The integral of its mass density at rest. It names the stable soliton of that mass.
    real : bool, default False
        Whether it is the real field f(r) cos(ωt + phase), for the force averaged over a period.

    Raises
    ------
    InputError
        Unless exactly one of the frequency and the mass is given. The methods raise it if the
        equation has no such soliton, and then name the range that has one.

    Examples
    --------
    >>> equation, grid = kgmpi.KleinGordon(c=1, coupling=1), kgmpi.Grid(256, (-30, 30))
    >>> z, z_t = kgmpi.Soliton(0.8, speed=0.3).state(equation, grid)
    >>> print(f"{grid.maximum(abs(z)):.4f}")
    0.8485
    """

    frequency: float | None = None
    _: KW_ONLY
    position: float | Sequence[float] | None = None
    speed: float | Sequence[float] | None = None
    phase: float = 0.0
    field: str | None = None
    mass: float | None = None
    real: bool = False

    def __post_init__(self) -> None:
        if (self.frequency is None) == (self.mass is None):
            raise InputError("A soliton needs either a frequency or a mass. Give one of them.")
        if self.mass is not None and not 1e-30 < real(self.mass, "A soliton's mass") < 1e30:
            raise InputError(f"A soliton's mass is {self.mass}. Give one from 1e-30 to 1e30.")
        flag(self.real, "real")

    def frequency_for(self, equation: KleinGordon, dimensions: int) -> float:
        """Find the frequency of a soliton that is given by its mass.

        Parameters
        ----------
        equation : KleinGordon
            The equation that it solves.
        dimensions : int
            Of the space: 1, 2 or 3.

        Returns
        -------
        float
            ω at rest.
        """
        return self._lump(equation, _all_space(dimensions)).frequency

    def profile(self, equation: KleinGordon, dimensions: int, r: ArrayLike) -> NDArray[np.float64]:
        """Compute the profile at rest.

        Parameters
        ----------
        equation : KleinGordon
            The equation that it solves.
        dimensions : int
            Of the space: 1, 2 or 3.
        r : array_like
            Distances from the centre.

        Returns
        -------
        numpy.ndarray
            f at those distances.
        """
        found = self._lump(equation, _all_space(dimensions)).f
        return found(np.abs(np.array(r, float, ndmin=1))).reshape(np.shape(r))

    def state(
        self, equation: KleinGordon, grid: Grid, *, start: float | Fraction = 0.0
    ) -> tuple[NDArray[Any], NDArray[Any]]:
        """Put it on a grid. Collective.

        Parameters
        ----------
        equation : KleinGordon
            The equation that it solves.
        grid : Grid
            A warning comes if it cuts the soliton off, or does not resolve it.
        start : float or Fraction, default 0
            The time at which the run will start. A scale factor must be 1 then.

        Returns
        -------
        field, velocity : numpy.ndarray
            This rank's blocks of z and ∂z/∂t. Those of several solitons can be added.
        """
        d, c = len(instance(grid, "grid", Grid).shape), equation.c
        _refuse_other_lengths(instance(equation, "equation", KleinGordon), grid.domain, start)
        centre, v = self._vector("position", d), self._vector("speed", d)
        if (speed := math.hypot(*v)) >= c:
            raise InputError(f"A soliton's speed is {speed:g}. It must be below c = {c:g}.")
        f, omega, lapse = on_root(grid.comm, lambda: self._lump(equation, grid.domain))
        g, along = 1 / math.sqrt(1 - (speed / c) ** 2), v / (speed or 1)
        self._check_fit(f, grid, g * omega * v / c**2, np.sqrt(1 + (g**2 - 1) * along**2))
        with together(grid.comm):
            z, z_t = np.empty((2, *grid.local_shape), complex)
            for where, place in slabs(grid):
                # From the nearest of its periodic images.
                sides = [high - low for low, high in grid.domain]
                x = [
                    (p - p0 + L / 2) % L - L / 2
                    for p, p0, L in zip(place, centre, sides, strict=True)
                ]
                ahead = sum(n * each for n, each in zip(along, x, strict=True))
                r = np.sqrt(sum(each**2 for each in x) + (g**2 - 1) * ahead**2)
                turn = np.exp(
                    1j * (real(self.phase, "The phase") - g * omega * speed * ahead / c**2)
                )
                z[where] = f(r) * turn
                moving = -(g**2) * speed * f(r, 1) * ahead / np.where(r > 0, r, 1)
                z_t[where] = 1j * g * omega * z[where] + moving * turn
                if lapse:  # the velocity is the derivative by proper time
                    z_t[where] /= 1 + lapse(r) / c**2
        return (z.real.copy(), z_t.real.copy()) if self.real else (z, z_t)

    def _vector(self, name: str, dimensions: int) -> Reals:
        given = getattr(self, name)
        values = [0.0] if given is None else [real(x, f"A soliton's {name}") for x in listed(given)]
        if len(values) != dimensions and values != [0]:
            raise InputError(
                f"A soliton's {name} is {given}. Give one number for each of the {dimensions} axes."
            )
        return np.zeros(dimensions) + values

    def _lump(self, equation: KleinGordon, domain: Domain) -> Lump:
        from .stars import Lump  # which loads SciPy's solvers

        number = field_number(instance(equation, "equation", KleinGordon), self.field)
        if self.mass is not None:
            return _of_mass(equation, number, float(self.mass), domain, bool(self.real))
        if equation.gravity:
            raise InputError("With gravity, a soliton is a star. Give its mass, not its frequency.")
        omega = real(self.frequency, "The frequency")
        return Lump(_solved(equation, number, abs(omega), domain, bool(self.real)), omega)

    def _check_fit(self, f: Profile, grid: Grid, wave: Reals, shrink: Reals) -> None:
        """Along each axis, on which it has this wavenumber and is narrower by this factor."""
        for axis, (n, (low, high)) in enumerate(zip(grid.shape, grid.domain, strict=True)):
            x = np.linspace(low - high, high - low, 2**14, endpoint=False) / 2
            line = f(abs(x) * shrink[axis])
            spectrum, k = abs(np.fft.fft(line)), 2 * np.pi * np.fft.fftfreq(len(x), x[1] - x[0])
            lost = spectrum[abs(k + wave[axis]) > np.pi * n / (high - low)].max(initial=0)
            given = f"mass {self.mass:g}" if self.mass else f"frequency {self.frequency:g}"
            name = f"The soliton of {given}"
            if (edge := line[0] / line.max()) > _NEGLIGIBLE:
                said = f"{name} has {edge:.1e} of its size half a box away. Widen the box."
                return warn_once(grid.comm, said)
            if lost > _NEGLIGIBLE * spectrum.max():
                said = f"{name} is too fine for the grid along {'xyz'[axis]}. Raise grid.shape."
                return warn_once(grid.comm, said)


def _refuse_other_lengths(equation: KleinGordon, domain: Domain, start: float | Fraction) -> None:
    from .._equations.choice import equation_of

    a = equation_of(equation, domain).first_scale_factor(exact(start, "start"))
    if not math.isclose(a, 1):
        raise InputError(
            f"The scale factor is {a:g} at the start, t = {float(start):g}, and a soliton's "
            "lengths are those at 1. Divide equation.scale_factor by its first value, or name "
            "another start."
        )


def _all_space(dimensions: int) -> Domain:
    return (_ALL_SPACE,) * whole(dimensions, "dimensions", 1, 3)


@functools.lru_cache(maxsize=32)
def _of_mass(
    equation: KleinGordon, number: int, mass: float, domain: Domain, is_real: bool
) -> Lump:
    from .._equations.choice import equation_of
    from .stars import Medium, of_mass

    if equation.gravity and len(domain) < 3:
        raise InputError(
            f"Stars are for a 3D grid, and this one has {len(domain)} axes. Give the field and the "
            "velocity as expressions."
        )
    radial = equation_of(equation, domain).pointwise.radial(number, is_real)
    G = equation.gravity[0] if equation.gravity else 0.0
    return of_mass(Medium(radial, equation.mass[number], equation.c, len(domain), is_real, G), mass)


@functools.lru_cache(maxsize=32)
def _solved(
    equation: KleinGordon, number: int, omega: float, domain: Domain, is_real: bool
) -> Profile:
    from .._equations.choice import equation_of
    from .profile import in_own_units, limits, solve_profile

    radial, c = equation_of(equation, domain).pointwise.radial(number, is_real), equation.c
    rest = exact(equation.mass[number]) * exact(c) ** 2
    kappa2 = float((rest**2 - exact(omega) ** 2) / exact(c) ** 2)  # exactly, since the two cancel
    radial, unit = in_own_units(radial, kappa2)
    least, most = limits(radial)
    if least < kappa2 < most:
        return solve_profile(radial, kappa2, len(domain), unit)
    slowest, fastest = (math.sqrt(max(float(rest) ** 2 - c**2 * each, 0)) for each in (most, least))
    if most <= least + 1e-9 or not fastest:
        raise InputError(
            "This equation has no soliton: its force never attracts enough to bind one."
        )
    digits = 6 + max(0, round(2 * math.log10(c)))
    raise InputError(
        f"There is no soliton of frequency {omega:.{digits}g}. This equation has them between "
        f"{slowest:.{digits}g} and {fastest:.{digits}g}, and at the negatives of those."
    )
