"""A quadrature of Duhamel's formula at many times at once, as matrix products in cache."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .algebra import Expression, Field, Result, Tile
from .compiler import inline, kernel
from .elementary import cis
from .kernels import Complexes, Indices, Reals

_STRIP = 64  # modes at a time


@dataclass(frozen=True, eq=False)
class Quadrature:
    """Weights a[i, j] from old nodes j to new nodes i. Nodes are rows of (σ, phase)."""

    old: Reals
    new: Reals
    weights: Complexes

    @cached_property
    def matrix(self) -> Reals:
        """[−ia | 1] as a real matrix that acts on alternating real and imaginary parts."""
        full = np.column_stack([-1j * self.weights, np.ones(len(self.new))])
        return np.kron(full.real, np.eye(2)) + np.kron(full.imag, [[0.0, -1.0], [1.0, 0.0]])


class Duhamel(Expression):
    """eᵢ (u − i g Σⱼ aᵢⱼ ēⱼ fⱼ), with e = exp(i(phase + σω)), for tables g and ω over |k|².

    With `real`, it is the real parts at all new nodes; otherwise the value at the only one.
    """

    def __init__(
        self, rule: Quadrature, u: Field, f: Result | None, g: Reals, omega: Reals, *, real: bool
    ) -> None:
        self._rule, self._u, self._f, self._g, self._omega = rule, u, f, g, omega
        self._real = real
        self.parts = len(rule.new) if real else 2

    def write(self, tile: Tile, out: Complexes) -> None:
        rule, u = self._rule, self._u.rows(tile)
        f = u[:0] if self._f is None else self._f.rows(tile)
        tables = (self._g, self._omega, tile.entries)
        _duhamel(out, u, f, rule.matrix, rule.old, rule.new, *tables, self._real)


@inline
def _rotations(cosine: Reals, sine: Reals, sigma: float, phase: float, omega: Reals) -> None:
    for m in range(_STRIP):
        e = cis(phase + sigma * omega[m])
        cosine[m], sine[m] = e.real, e.imag


@inline
def _spread(row: Reals, at: int, factor: Reals, modes: Complexes, count: int) -> None:
    """Put the real and the imaginary Fourier coefficients, times a factor, side by side."""
    real, imag = row[at:], row[at + _STRIP :]
    for m in range(count):
        real[m], imag[m] = factor[m] * modes[m].real, factor[m] * modes[m].imag


@inline
def _collect(
    modes: Complexes, a: Reals, x: Reals, b: Reals, y: Reals, sign: float, count: int
) -> None:
    """modes = a x + sign b y, from rows laid out by _spread."""
    for m in range(count):
        real = a[m] * x[m] + sign * b[m] * y[m]
        imag = a[m] * x[m + _STRIP] + sign * b[m] * y[m + _STRIP]
        modes[m] = complex(real, imag)


@kernel
def _duhamel(
    out: Complexes,
    u: Complexes,
    f: Complexes,
    matrix: Reals,
    old: Reals,
    new: Reals,
    g_table: Reals,
    omega_table: Reals,
    index: Indices,
    real: bool,
) -> None:
    components = len(u) // 2
    terms = np.zeros((matrix.shape[1], 2 * components * _STRIP))
    sums = np.empty((matrix.shape[0], 2 * components * _STRIP))
    g, omega, one = np.zeros(_STRIP), np.zeros(_STRIP), np.ones(_STRIP)
    cosine, sine = np.empty(_STRIP), np.empty(_STRIP)
    for start in range(0, len(index), _STRIP):
        count = min(_STRIP, len(index) - start)
        for m in range(count):
            g[m], omega[m] = g_table[index[start + m]], omega_table[index[start + m]]
        for j in range(len(old)):
            _rotations(cosine, sine, -old[j, 0], -old[j, 1], omega)
            for m in range(_STRIP):
                cosine[m] *= g[m]
                sine[m] *= g[m]
            for a in range(components):
                modes = f[j * components + a, start:]
                _spread(terms[2 * j], 2 * a * _STRIP, cosine, modes, count)
                _spread(terms[2 * j + 1], 2 * a * _STRIP, sine, modes, count)
        for a in range(components):
            _spread(terms[-2], 2 * a * _STRIP, one, u[a, start:], count)
            _spread(terms[-1], 2 * a * _STRIP, one, u[components + a, start:], count)
        np.dot(matrix, terms, sums)
        for i in range(len(new)):
            _rotations(cosine, sine, new[i, 0], new[i, 1], omega)
            for a in range(components):
                x, y = sums[2 * i, 2 * a * _STRIP :], sums[2 * i + 1, 2 * a * _STRIP :]
                _collect(out[i * components + a, start:], cosine, x, sine, y, -1.0, count)
                if not real:
                    _collect(out[components + a, start:], sine, x, cosine, y, 1.0, count)
