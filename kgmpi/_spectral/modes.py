"""The Fourier modes that one rank holds, tile by tile."""

import math

import numpy as np
from numpy.typing import NDArray

from .grid import Grid
from .layout import Layout


def _signed(positions: NDArray[np.int64], size: int) -> NDArray[np.int64]:
    return np.where(2 * positions > size, positions - size, positions)


class Modes:
    """Wavenumbers of tiles of shape (all kx, `layout.width` columns).

    Every multiplier depends on |k|² alone, so it is a table over the distinct values `k2`, and
    `index` gives each mode's entry. Columns that only fill the last tile have weight 0.
    """

    def __init__(self, grid: Grid, layout: Layout) -> None:
        n0, n1, n2 = layout.modes
        position = np.arange(layout.tiles * layout.width).reshape(layout.tiles, layout.width)
        used = position < len(layout.columns)
        y, z = np.divmod(np.where(used, position, 0) + layout.columns.start, len(layout.kz))
        self.mx = _signed(np.arange(n0), n0)
        self.my, self.mz = _signed(y, n1), z + layout.kz.start
        # A mode with 0 < kz < Nyquist also stands for its mirror image, which is not stored.
        self.weight = used * np.where((self.mz == 0) | (2 * self.mz == n2), 1.0, 2.0)
        self.high_row = 3 * abs(self.mx) > n0
        self.high_column = (3 * abs(self.my) > n1) | (3 * self.mz > n2)

        units = [2 * math.pi / (high - low) for low, high in grid.domain]
        ux, uy, uz = units[0], units[len(units) // 2], units[-1]
        across, column = np.unique((uy * self.my) ** 2 + (uz * self.mz) ** 2, return_inverse=True)
        along = (ux * np.arange(n0 // 2 + 1)) ** 2
        self.k2, entry = np.unique(across[:, None] + along, return_inverse=True)
        entry = entry.astype(np.uint32).reshape(len(across), len(along))
        self.index = np.empty((layout.tiles, n0 * layout.width), np.uint32)
        for tile, columns in enumerate(column.reshape(position.shape)):
            self.index[tile] = entry[columns][:, abs(self.mx)].T.ravel()
