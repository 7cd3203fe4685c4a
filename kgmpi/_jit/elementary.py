"""Elementary functions for formulas, written so that the loops around them vectorise."""

import math

import numpy as np

from .compiler import inline

# π in three parts; the first two have 33 bits, so their small multiples are exact.
_PI = (3.1415926534682512, 1.2154201012607932e-10, 4.044532497591901e-21)
_SINE = tuple((-1) ** j / math.factorial(2 * j + 1) for j in range(10, 0, -1))
_COSINE = tuple((-1) ** j / math.factorial(2 * j) for j in range(10, 0, -1))


@inline
def horner(coefficients: tuple[float, ...], x: float) -> float:
    """The polynomial with these coefficients, highest power first."""
    total = coefficients[0]
    for j in range(1, len(coefficients)):
        total = total * x + coefficients[j]
    return total


@inline
def cis(x: float) -> complex:
    """exp(ix), as accurate as x itself. The C library's sine is ten times slower in a loop."""
    n = np.rint(x * (1 / math.pi))
    r = ((x - n * _PI[0]) - n * _PI[1]) - n * _PI[2]
    sign = 1 - 2 * (n - 2 * np.floor(0.5 * n))
    square = r * r
    cosine = 1 + square * horner(_COSINE, square)
    sine = r + r * square * horner(_SINE, square)
    return complex(sign * cosine, sign * sine)


@inline
def abs2(z: complex) -> float:
    """|z|²."""
    return z.real * z.real + z.imag * z.imag


@inline
def conj(z: complex) -> complex:
    return z.conjugate()
