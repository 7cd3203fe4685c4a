"""Densities and amplitudes, from the values of fields at points. Needs no MPI."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._equations.base import Equation
from .._support.arrays import Reals

Values = NDArray[Any]


def square(z: Values) -> Reals:
    return np.asarray(z.real**2 + z.imag**2 if z.dtype.kind == "c" else z * z)


def charge_density(c: float, z: Values, z_t: Values) -> Reals:
    return np.asarray((z.real * z_t.imag - z.imag * z_t.real) / c**2)


def mass_density(c: float, mass: float, z: Values, z_t: Values) -> Reals:
    return (square(z_t) / c**4 + mass**2 * square(z)) / 2


def amplitude(c: float, mass: float, z: Values, z_t: Values) -> Reals:
    """The largest |z cos θ + (γ/m) sin θ| over θ. A massless field has no such fast period."""
    if not mass:
        return np.asarray(abs(z))
    later = z_t / (mass * c**2)  # the value a quarter of a period later
    now2, later2 = square(z), square(later)
    return np.sqrt((now2 + later2) / 2 + np.hypot((now2 - later2) / 2, (z.conj() * later).real))


def energy_without_gradient(
    equation: Equation,
    fields: Sequence[Values],
    velocities: Sequence[Values],
    place: Sequence[Reals],
    time: float,
) -> Reals:
    c, density = equation.c, equation.pointwise.potential_density(fields, place, time)
    for z, z_t, mass in zip(fields, velocities, equation.statement.mass, strict=True):
        density = density + square(z_t) / c**2 + (mass * c) ** 2 * square(z)
    return density
