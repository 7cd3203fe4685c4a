"""Poisson's equation ΔΦ = 4πGa²ρ in Fourier space. Importing this does not load the compiler."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from .._support.arrays import Reals


def reach_of(domain: Sequence[Sequence[float]]) -> float:
    """The distance up to which isolated gravity acts."""
    return min(high - low for low, high in domain) / 2


def green(gravity: tuple[float, str], domain: Sequence[Sequence[float]], k2: Reals) -> Reals:
    """Φ̂/ρ̂ at a = 1. In a periodic box the mean of ρ has no potential.

    An isolated system has the potential −G/r up to r = `reach_of(domain)`, and none beyond. This
    range does not extend to the periodic images, so the Fourier transform needs no padding.
    """
    G, boundary = gravity
    if boundary == "periodic":
        return -4 * math.pi * G / np.where(k2 > 0, k2, math.inf)
    R = reach_of(domain)
    return np.asarray(-2 * math.pi * G * (R * np.sinc(np.sqrt(k2) * R / (2 * math.pi))) ** 2)
