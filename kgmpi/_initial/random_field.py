"""Seeded random initial data that do not depend on the number of ranks."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._fields.grid import Grid
from .._support.arguments import function, real, whole
from .._support.errors import InputError
from .._support.parallel import together
from .data import Source


def _hash(*keys: ArrayLike) -> NDArray[np.uint64]:
    """Steele, Lea and Flood's SplitMix64, chained over keys that broadcast."""
    state = np.zeros(1, np.uint64)
    for key in keys:
        state = state + np.asarray(key, np.int64).astype(np.uint64) + np.uint64(0x9E3779B97F4A7C15)
        state = (state ^ (state >> 30)) * np.uint64(0xBF58476D1CE4E5B9)
        state = (state ^ (state >> 27)) * np.uint64(0x94D049BB133111EB)
        state ^= state >> 31
    return state


@dataclass(frozen=True, kw_only=True)
class RandomField(Source):
    """A field whose modes have random phases, and root mean square `amplitude`.

    Give either `spectrum`, the size of a mode as a function of |k|, or `regularity` s, which sets
    it to (1 + |k|²)^(−s/2 − d/4) in d dimensions: the field then lies in every Sobolev space below
    Hˢ. A mode's phase depends on the seed and its wavenumber alone, so a finer grid keeps them all.
    With `complex`, the real and the imaginary part are two independent fields of that spectrum.
    """

    seed: int
    regularity: float | None = None
    spectrum: Callable[[NDArray[np.float64]], ArrayLike] | None = None
    amplitude: float = 1.0
    complex: bool = False

    def __post_init__(self) -> None:
        if (self.regularity is None) == (self.spectrum is None):
            raise InputError("A random field needs exactly one of 'regularity' and 'spectrum'.")
        whole(self.seed, "The seed", 0)
        real(self.amplitude, "The amplitude")
        if self.spectrum is None:
            real(self.regularity, "The regularity")
        else:
            function(self.spectrum, "The spectrum")

    def _is_complex(self, shape: tuple[int, ...]) -> bool:
        return self.complex

    def _block(self, grid: Grid) -> NDArray[Any]:
        from .._fields.space import GridSpace

        space = GridSpace(grid, 2 if self.complex else 1)
        spectrum, modes, power = space.field(parts=1), space.modes, 0.0
        with together(grid.comm), np.errstate(all="ignore"):
            sizes = np.broadcast_to(self._sizes(space.k2, len(grid.shape)), space.k2.shape)
            if not np.isfinite(sizes).all():
                raise InputError(
                    "The random field's spectrum is not finite at some |k|. Mind k = 0: "
                    "write 1/(1 + k) for 1/k."
                )
        for tile, values in enumerate(spectrum.data):
            m = np.broadcast_arrays(modes.mx[:, None], modes.my[tile], modes.mz[tile])
            # Opposite modes get conjugate values. A Nyquist mode has no opposite, and stays empty.
            sign = np.sign(4 * np.sign(m[2]) + 2 * np.sign(m[1]) + np.sign(m[0]))
            inside = [2 * abs(k) < n for k, n in zip(m, space.layout.modes, strict=True)]
            size = sizes[modes.index[tile]].reshape(sign.shape) * np.all(inside, axis=0)
            size *= modes.weight[tile] > 0
            for component, row in enumerate(values):
                bits = _hash(self.seed, component, *(sign * k for k in m))
                phase = np.where(sign, sign * bits.astype(float) / 2.0**63, bits >> 63)
                row[:] = (size * np.exp(1j * math.pi * phase)).ravel()
                power += float((size**2 * modes.weight[tile]).sum())
        power = grid.comm.allreduce(power)
        if not 0 < power < math.inf:
            raise InputError("The random field's spectrum is zero or overflows on this grid.")
        block = space.to_points(spectrum)
        block *= self.amplitude / math.sqrt(power)
        return block

    def _sizes(self, k2: NDArray[np.float64], dimensions: int) -> NDArray[np.float64]:
        if self.spectrum is not None:
            return np.abs(np.asarray(self.spectrum(np.sqrt(k2)))).astype(float)
        return (1 + k2) ** (-(self.regularity or 0) / 2 - dimensions / 4)
