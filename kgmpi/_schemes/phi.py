"""Integrals of exponentials over one step, accurate at small and large arguments alike."""

import math

import numpy as np
from numpy.typing import ArrayLike

from .._support.arrays import Complexes


def _moment(x: ArrayLike, power: int) -> Complexes:
    x = np.asarray(x, complex)
    small = abs(x) < 1
    near, far = np.where(small, x, 0), np.where(small, 1, x)
    series = np.polyval(
        [1 / (math.factorial(n) * (n + power + 1)) for n in range(19, -1, -1)], near
    )
    closed = (np.exp(far) - 1) / far
    if power:
        closed = (np.exp(far) - closed) / far
    return np.where(small, series, closed)


def phi1(x: ArrayLike) -> Complexes:
    """∫₀¹ exp(sx) ds."""
    return _moment(x, 0)


def phi2(x: ArrayLike) -> Complexes:
    """∫₀¹ s exp(sx) ds, which is not the φ₂ of most exponential integrators."""
    return _moment(x, 1)


def J(a: complex, b: complex) -> complex:
    """∫₀¹ exp(as) ∫₀ˢ exp(br) dr ds."""
    if abs(b) >= 1:
        return complex((phi1(a + b) - phi1(a)) / b)
    if abs(a) >= 1:  # by parts
        return complex((np.exp(a) * phi1(b) - phi1(a + b)) / a)
    nodes, weights = np.polynomial.legendre.leggauss(12)
    s = (nodes + 1) / 2
    return complex(weights @ (np.exp(a * s) * s * phi1(b * s)) / 2)
