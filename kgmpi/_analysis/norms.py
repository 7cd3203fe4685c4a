"""Norms of a function given block by block. They are reduced across ranks, never gathered."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._fields.grid import Grid
from .._support.arrays import Reals


class Norms(NamedTuple):
    """H1 and H2 weigh the modes by (1 + |k|²) and its square."""

    L2: float
    H1: float
    H2: float
    max: float


def l2_norm(grid: Grid, block: NDArray[Any]) -> float:
    return float(np.sqrt(grid.integrate(abs(block) ** 2)))


def norms(grid: Grid, block: NDArray[Any], *, edge_only: bool = False) -> Norms:
    L2, H1, H2 = weighted_norms(grid, block, sobolev_weights, edge_only=edge_only)
    return Norms(L2, H1, H2, L2 / grid.volume**0.5 if edge_only else grid.maximum(abs(block)))


def sobolev_weights(k2: Reals) -> list[Reals]:
    return [(1 + k2) ** s for s in range(3)]


def weighted_norms(
    grid: Grid,
    block: NDArray[Any],
    weights: Callable[[Reals], list[Reals]],
    *,
    edge_only: bool = False,
    edge: float = 1.0,
) -> list[float]:
    """Weighted L² norms, one for each array over |k|² that `weights` returns.

    A weight multiplies the power of each mode. With `edge_only`, only the two highest modes of each
    axis count; for spectra that decay, they estimate the error of the grid itself. An `edge` below
    1 adds the modes above that fraction of the highest wavenumber.
    """
    from .._fields.space import GridSpace  # importing this starts MPI

    space = GridSpace(grid, 2 if grid.comm.allreduce(int(block.dtype.kind == "c")) else 1)
    spectrum, modes = space.to_modes(block), space.modes
    if edge_only:
        sizes = zip((modes.mx, modes.my, modes.mz), space.layout.modes, strict=True)
        x, y, z = (abs(m) >= max(min(n // 2 - 1, int(edge * n / 2) + 1), 2) for m, n in sizes)
        for tile, values in enumerate(spectrum.data):
            values *= (x[:, None] | y[tile] | z[tile]).ravel()
    sums = np.array(weights(space.k2)) @ space.power(spectrum)
    return list(np.sqrt(grid.volume * grid.comm.allreduce(sums)).tolist())
