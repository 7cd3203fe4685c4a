"""The Fourier modes that one rank holds, tile by tile."""

import functools
import math

import numpy as np
from numpy.typing import NDArray

from .._fft.layout import Layout
from .grid import Domain


def _signed(positions: NDArray[np.int64], size: int) -> NDArray[np.int64]:
    return np.where(2 * positions > size, positions - size, positions)


class Columns:
    """The mode numbers of tiles of shape (all kx, `layout.width` columns).

    Columns that only fill the last tile have weight 0.
    """

    def __init__(self, domain: Domain, layout: Layout) -> None:
        n0, n1, n2 = layout.modes
        position = np.arange(layout.tiles * layout.width).reshape(layout.tiles, layout.width)
        used = position < len(layout.columns)
        y, z = np.divmod(np.where(used, position, 0) + layout.columns.start, len(layout.kz))
        self.mx = _signed(np.arange(n0), n0)
        self.my, self.mz = _signed(y, n1), z + layout.kz.start
        # A mode with 0 < kz < Nyquist also stands for its mirror image, which is not stored.
        self.weight = np.where(used, 2.0 - ((self.mz == 0) | (2 * self.mz == n2)), 0.0)
        self.high_row = 3 * abs(self.mx) > n0
        self.high_column = (3 * abs(self.my) > n1) | (3 * self.mz > n2)

        # |k|² = unit · (across + along). In a cube both are integers, and equal sums are equal.
        lengths = [high - low for low, high in domain]
        rx, ry, rz = ((max(lengths) / lengths[a]) ** 2 for a in (0, len(lengths) // 2, -1))
        sides = [lengths[a] for a in (0, len(lengths) // 2, -1)]
        numbers = list(zip((self.mx, self.my, self.mz), layout.modes, sides, strict=True))
        self.wavenumbers = [2 * math.pi / side * m for m, _, side in numbers]
        self.is_nyquist = [2 * abs(m) == n for m, n, _ in numbers]
        # A Nyquist mode is a cosine whose derivative vanishes at every point.
        self.derivatives = [
            k * ~flag for k, flag in zip(self.wavenumbers, self.is_nyquist, strict=True)
        ]
        self.unit = (2 * math.pi / max(lengths)) ** 2
        self.across, self.entry = np.unique(ry * self.my**2 + rz * self.mz**2, return_inverse=True)
        self.along = rx * np.arange(n0 // 2 + 1) ** 2


class Modes(Columns):
    """A rank's modes, with their indices into the tables of the multipliers.

    Every multiplier depends on |k|² alone, so it is a table over the distinct values `k2`. `index`
    gives each mode's entry. For each run of four modes with kx ≥ 0 in a tile, `lines` holds its
    start and the start of its mirror image at −kx, which has the same entries.
    """

    def __init__(self, domain: Domain, layout: Layout) -> None:
        super().__init__(domain, layout)
        sums = self.across[:, None] + self.along
        distinct, first, inverse = np.unique(sums, return_index=True, return_inverse=True)
        # Order the values as the tiles first use them, so that tables are read nearly in sequence.
        order = np.argsort(first)
        self.k2 = self.unit * distinct[order]
        entry = np.argsort(order).astype(np.uint32)[inverse].reshape(sums.shape)
        self.index = np.empty((layout.tiles, layout.modes[0] * layout.width), np.uint32)
        for tile, columns in enumerate(self.entry.reshape(self.weight.shape)):
            self.index[tile] = entry[columns][:, abs(self.mx)].T.ravel()
        starts = np.arange(0, self.index.shape[1], 4, dtype=np.uint32).reshape(layout.modes[0], -1)
        kx = np.arange(len(self.along))
        self.lines = np.column_stack([starts[kx].ravel(), starts[-kx].ravel()])

    @functools.cached_property
    def counts(self) -> NDArray[np.float64]:
        """For each of `k2`, how many modes of the full spectrum this rank's modes represent."""
        counts = np.zeros(len(self.k2))
        for index, weight in zip(self.index, self.weight, strict=True):
            np.add.at(counts, index, np.tile(weight, len(self.mx)))
        return counts
