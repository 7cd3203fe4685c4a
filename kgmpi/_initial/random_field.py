"""Seeded random initial data that do not depend on the number of ranks."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._fields.grid import Grid
from .._support.arguments import function, real, whole
from .._support.errors import InputError
from .._support.parallel import together, warn_once
from .data import Source

if TYPE_CHECKING:
    from .._fields.space import GridSpace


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
    """Seeded random initial data, which are the same on any number of ranks.

    Give exactly one of `power`, `spectrum` and `regularity`. The last two give modes of fixed
    sizes and random phases. The random numbers of a mode depend only on the seed and its
    wavenumber, so a finer grid keeps them.

    Parameters
    ----------
    seed : int
        Fields that should be independent need different seeds.
    regularity : float, optional
        s, for modes of the size ``(1 + |k|²)^(−s/2 − d/4)`` in d dimensions. The field then lies
        in every Sobolev space below Hˢ.
    spectrum : callable, optional
        The size of a mode, as a function of an array of ``|k|``.
    amplitude : float, default 1
        The root mean square, with `regularity` or `spectrum`. All modes are scaled to reach it,
        and k = 0 is one of them, with a random sign.
    complex : bool, default False
        Whether to add an independent imaginary part with the same spectrum.
    power : callable, optional
        Makes the field Gaussian, with this power spectrum ``V⟨|φ̂ₖ|²⟩`` at each ``|k|`` > 0, in a
        box of volume V.
    mean : float, default 0
        A constant that is added.

    Raises
    ------
    InputError
        Unless exactly one of the three spectra is given.

    Examples
    --------
    >>> noise = kgmpi.RandomField(seed=1, regularity=2, amplitude=0.5)
    >>> run = kgmpi.Simulation(kgmpi.KleinGordon(10), kgmpi.Grid(64), noise, dt=0.01)
    >>> print(f"{np.sqrt(np.mean(run.field**2)):.3f}")
    0.500
    """

    seed: int
    regularity: float | None = None
    spectrum: Callable[[NDArray[np.float64]], ArrayLike] | None = None
    amplitude: float = 1.0
    complex: bool = False
    power: Callable[[NDArray[np.float64]], ArrayLike] | None = None
    mean: float = 0.0

    def __post_init__(self) -> None:
        if [self.regularity, self.spectrum, self.power].count(None) != 2:
            raise InputError(
                "A random field needs exactly one of 'regularity', 'spectrum' and 'power'."
            )
        if self.power is not None and self.amplitude != 1:
            raise InputError("A random field's 'power' is absolute. Leave 'amplitude' out.")
        real(self.mean, "The mean")
        whole(self.seed, "The seed", 0)
        real(self.amplitude, "The amplitude")
        if self.regularity is not None:
            real(self.regularity, "The regularity")
        else:
            function(self.power if self.spectrum is None else self.spectrum, "The spectrum")

    def _is_complex(self, shape: tuple[int, ...]) -> bool:
        return self.complex

    def _block(self, grid: Grid) -> NDArray[Any]:
        from .._fields.space import GridSpace

        space = GridSpace(grid, 2 if self.complex else 1)
        block = self._with_fixed_sizes(space) if self.power is None else self._gaussian(space)
        block += self.mean
        return block

    def _gaussian(self, space: GridSpace) -> NDArray[Any]:
        spectrum, modes, k = space.field(parts=1), space.modes, np.sqrt(space.k2)
        with together(space.grid.comm), np.errstate(all="ignore"):
            assert self.power
            power = np.where(k > 0, self.power(k), 0)
            if power.dtype.kind == "c" or not (np.isfinite(power) & (power >= 0)).all():
                raise InputError(
                    "The random field's power must be finite and not negative at every k > 0."
                )
        sizes = np.sqrt(power / (space.grid.volume * space.components))
        for tile, values in enumerate(spectrum.data):
            m = np.broadcast_arrays(modes.mx[:, None], modes.my[tile], modes.mz[tile])
            # Opposite modes get conjugate values. A Nyquist mode is its own along that axis.
            free = [
                np.where(2 * abs(k) < n, k, 0) for k, n in zip(m, space.layout.modes, strict=True)
            ]
            sign = np.sign(4 * np.sign(free[2]) + 2 * np.sign(free[1]) + np.sign(free[0]))
            keys = [k - each + sign * each for k, each in zip(m, free, strict=True)]
            size = sizes[modes.index[tile]].reshape(sign.shape) * (modes.weight[tile] > 0)
            for component, row in enumerate(values):
                a, b = (
                    (_hash(self.seed, component, draw, *keys) >> 11) / 2.0**53 for draw in (1, 2)
                )
                value = np.sqrt(-np.log1p(-a)) * np.exp(2j * math.pi * b)  # as Box and Muller do
                row[:] = (
                    size * np.where(sign, value.real + 1j * sign * value.imag, 2**0.5 * value.real)
                ).ravel()
        return space.to_points(spectrum)

    def _with_fixed_sizes(self, space: GridSpace) -> NDArray[Any]:
        grid = space.grid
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


def warn_of_shared_seeds(data: Iterable[object], grid: Grid) -> None:
    """Random fields of one kind draw the same numbers from the same seed."""
    draws = Counter(
        (each.seed, each.power is None) for each in data if isinstance(each, RandomField)
    )
    for (seed, _), count in draws.items():
        if count > 1:
            warn_once(
                grid.comm,
                f"{count} of the initial fields and velocities have the same seed, {seed}, so "
                "their modes have the same phases and they are correlated. For independent data, "
                "give each a seed of its own.",
            )
