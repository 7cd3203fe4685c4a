"""Norms of a function given block by block. They are reduced across ranks, never gathered."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._fields.grid import Grid


class Norms(NamedTuple):
    """H1 and H2 weigh the modes by (1 + |k|²) and its square."""

    L2: float
    H1: float
    H2: float
    max: float


def l2_norm(grid: Grid, block: NDArray[Any]) -> float:
    return float(np.sqrt(grid.integrate(abs(block) ** 2)))


def norms(grid: Grid, block: NDArray[Any], *, edge_only: bool = False) -> Norms:
    """With `edge_only`, the norms of the two highest modes of each axis.

    Those estimate the error of the grid itself, for spectra that decay.
    """
    from .._fields.space import GridSpace  # which starts MPI

    space = GridSpace(grid, 2 if grid.comm.allreduce(int(block.dtype.kind == "c")) else 1)
    spectrum, modes = space.to_modes(block), space.modes
    numbers = (modes.mx, modes.my, modes.mz)
    x, y, z = (
        abs(m) >= max(n // 2 - 1, 2) for m, n in zip(numbers, space.layout.modes, strict=True)
    )
    sums = np.zeros(3)
    for tile, values in enumerate(spectrum.data):
        chosen = x[:, None] | y[tile] | z[tile] if edge_only else np.ones((len(x), 1))
        power = (abs(values) ** 2).sum(axis=0) * (chosen * modes.weight[tile]).ravel()
        sums += [(power * (1 + space.k2[modes.index[tile]]) ** s).sum() for s in range(3)]
    L2, H1, H2 = np.sqrt(grid.volume * grid.comm.allreduce(sums)).tolist()
    return Norms(L2, H1, H2, L2 / grid.volume**0.5 if edge_only else grid.maximum(abs(block)))
