"""Where a level of a fitted step samples its integrand.

A node is a pair (σ, Θσ mod 2π): when Θ is large, σ cannot carry the phase.
"""

from __future__ import annotations

import functools
import math
from fractions import Fraction

import numpy as np
import scipy.linalg
from numpy.typing import NDArray

from ..._equations.harmonics import Harmonics
from ..._support.arrays import Complexes, Reals
from ..._support.exact_time import reduced
from .basis import Basis, gauss

_ROUNDING = 1e-14  # singular values below this share of the largest are noise
_EXCHANGES = 10  # the most row exchanges in `_fekete`, per node
# The number of integrals that end inside the step, and their weight relative to the integral over
# the whole step.
_INNER_TARGETS, _INNER_WEIGHT = 20, 0.1
# How many nodes a burst may have beyond the fewest that average f. Longer bursts also separate the
# harmonics of nested f.
_LONGER_BURSTS = 2
_STRIDE = 5  # the largest stride through the candidates, when adding nodes one by one


def _chebyshev(count: int) -> Reals:
    return np.asarray((1 - np.cos(np.pi * (np.arange(count) + 0.5) / count)) / 2)


def period(harmonics: Harmonics) -> float:
    """The period of the integrand, in the phase Θσ."""
    return 2 * math.pi / harmonics.stride


@functools.lru_cache(maxsize=1)  # all levels of a tableau have the same candidates
def candidates(theta: float, harmonics: Harmonics) -> Reals:
    """Possible nodes: dense while the oscillation can be resolved, else bursts of one period."""
    if theta <= 100:
        sigma = _chebyshev(1200)
        return np.column_stack([sigma, theta * sigma])
    starts = _chebyshev(41)[:, None] * (1 - period(harmonics) / theta)
    count = 24 * harmonics.growth // harmonics.stride + 3 * len(harmonics.tail)
    offsets = period(harmonics) * np.arange(count) / count
    return _bursts(theta, starts, offsets)


def _bursts(theta: float, starts: Reals, offsets: Reals) -> Reals:
    """A burst of nodes at these phase offsets from each σ in the column `starts`."""
    phases = np.array([[reduced(Fraction(theta) * Fraction(s))] for s in starts[:, 0]])
    return np.column_stack([(starts + offsets / theta).ravel(), (phases + offsets).ravel()])


def count(values: Complexes, tolerance: float, fewest: int) -> int:
    """How many nodes the part of a basis above the tolerance needs, from its values."""
    singular = scipy.linalg.svd(values, compute_uv=False, lapack_driver="gesvd")
    wanted = max(fewest, int(np.count_nonzero(singular >= tolerance * singular[0])))
    return min(wanted, int(np.count_nonzero(singular >= _ROUNDING * singular[0])))


def spread(values: Complexes, choice: Reals, number: int) -> Reals:
    """The nodes that interpolate a basis well, from its values at each node of the choice."""
    left = scipy.linalg.svd(values, full_matrices=False, lapack_driver="gesvd")[0]
    sigma = choice[:, :1]
    weight = np.sqrt(sigma * (1 - sigma))  # for polynomials, it yields Gauss's nodes
    return choice[_fekete(weight * left[:, :number])]


def _fekete(values: Complexes) -> NDArray[np.intp]:
    """Approximate Fekete points: a square set of rows whose determinant no row swap enlarges."""
    number = values.shape[1]
    chosen = scipy.linalg.qr(values.T, mode="r", pivoting=True)[1][:number].astype(np.intp)
    cardinal = np.linalg.solve(values[chosen].T, values.T)
    for _ in range(_EXCHANGES * number):
        old, new = np.unravel_index(np.argmax(abs(cardinal)), cardinal.shape)
        if abs(cardinal[old, new]) < 1 + 1e-6:  # the factor by which the determinant would grow
            break
        row = cardinal[old] / cardinal[old, new]
        cardinal -= np.outer(cardinal[:, new], row)
        cardinal[old], chosen[old] = row, new
    return np.sort(chosen)


def _gauss_bursts(theta: float, span: float, level: int, length: int) -> Reals:
    """A burst at each Gauss node, which covers one period with `length` equally spaced nodes."""
    offsets = span * (np.arange(length) - (length - 1) / 2) / length
    return _bursts(theta, gauss(level)[0][:, None], offsets)


def in_bursts(
    basis: Basis,
    noise: float,
    theta: float,
    end: Reals,
    level: int,
    harmonics: Harmonics,
    number: int,
) -> Reals:
    """Bursts at Gauss's nodes, of the length that serves best, and single nodes for the rest.

    A burst averages the oscillation out, and what remains is integrated to twice the order.
    """
    fewest = 2 * harmonics.max_harmonic // harmonics.stride + 1
    longer = {
        *range(fewest + 1, fewest + 1 + _LONGER_BURSTS),
        *[number // level] * bool(harmonics.tail),
    }
    lengths = sorted(n for n in longer if fewest < n <= number // level)
    bursts = [_gauss_bursts(theta, period(harmonics), level, n) for n in (fewest, *lengths)]
    if (rest := number - len(bursts[0])) <= 0:
        return bursts[0]
    choice = candidates(theta, harmonics)
    choice = choice[:: int(np.clip(len(choice) // (2 * rest), 1, _STRIDE))]
    inner = choice[np.linspace(0, len(choice), 2 * _INNER_TARGETS + 1)[1::2].astype(int)]
    values, targets = basis.values(choice), basis.integrals(np.vstack([end, inner]), theta)
    targets[1:] *= _INNER_WEIGHT / math.sqrt(_INNER_TARGETS)
    fits = [_greedy(basis.values(b), values, targets, number - len(b), noise) for b in bursts]
    best = int(np.argmin([error for error, _ in fits]))
    return np.vstack([bursts[best], choice[fits[best][1]]])


def _greedy(
    given: Complexes, rows: Complexes, targets: Complexes, number: int, noise: float
) -> tuple[float, list[int]]:
    """Add `number` rows to the given ones, choosing each time the best for spanning the targets.

    The first result is the size of what remains of the targets.
    """
    known, chosen = scipy.linalg.qr(given.T, mode="economic")[0], list[int]()
    for _ in range(2):  # orthogonalise twice: one pass leaves rounding larger than the remainder
        rows, targets = (each - each @ known.conj() @ known.T for each in (rows, targets))
    for _ in range(number):
        sizes = np.linalg.norm(rows, axis=1)
        gains = np.linalg.norm(rows @ targets.conj().T, axis=1) / np.hypot(sizes, noise)
        gains[chosen] = -1
        chosen.append(best := int(np.argmax(gains)))
        new = rows[best] / max(sizes[best], 1e-300)
        for each in (rows, targets):
            each -= np.outer(each @ new.conj(), new)
    return float(np.linalg.norm(targets)), chosen
