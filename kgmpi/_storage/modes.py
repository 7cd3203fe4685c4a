"""The state in Fourier space, as checkpoints hold it: it needs no transform to write or read.

Each real field of u is one dataset [ky, kz ≥ 0, kx], in FFT order, whatever the number of ranks.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .._fft.layout import Layout, Triple, embed
from .._support.arrays import Complexes
from .record import Record

if TYPE_CHECKING:
    import h5py

_PIECE_MODES = 2**16
_MAX_WRITE_MODES = 2**22  # 64 MiB


def stored_shape(shape: Sequence[int]) -> Triple:
    n0, n1, n2 = embed(shape)
    return n1, n2 // 2 + 1, n0


def _pieces(layout: Layout) -> Iterator[tuple[int, range, range]]:
    """This rank's columns in runs of one ky: (ky, kz, their places among the rank's columns)."""
    done, most = 0, max(1, _PIECE_MODES // layout.modes[0])
    while done < len(layout.columns):
        ky, first = divmod(layout.columns[done], len(layout.kz))
        kz = layout.kz[first:][: min(most, len(layout.columns) - done)]
        yield ky, kz, range(done, done + len(kz))
        done += len(kz)


def blocks(layout: Layout, tiles: Complexes) -> Iterator[tuple[Triple, Complexes]]:
    """One real field's tiles[tile, mode], as blocks of its dataset with their corners.

    Network file systems want large writes, so a block holds as many whole ky as memory allows.
    """
    n0, width, row = layout.modes[0], layout.width, len(layout.kz)
    most = max(1, min(max(_PIECE_MODES, tiles.size // 16), _MAX_WRITE_MODES) // n0)
    done = 0
    while done < len(layout.columns):
        ky, first = divmod(layout.columns[done], row)
        count = min(most, len(layout.columns) - done)
        shape = (1, min(count, row - first)) if first or count < row else (count // row, row)
        stop = done + shape[0] * shape[1]
        span = tiles[done // width : -(-stop // width)].reshape(-1, n0, width)
        columns = np.ascontiguousarray(span.transpose(0, 2, 1)).reshape(-1, n0)[done % width :]
        yield (ky, layout.kz[first], 0), columns[: stop - done].reshape(*shape, n0)
        done = stop


def _source_indices(new: int, old: int) -> NDArray[np.int64]:
    """Each mode's index on an axis of size `old`, or −1. Resizing drops the Nyquist modes."""
    m = np.fft.fftfreq(new, 1 / new).round().astype(int)
    return np.where((2 * abs(m) < min(new, old)) | (new == old), m % old, -1)


def fill(layout: Layout, tiles: Complexes, dataset: h5py.Dataset, shape: Sequence[int]) -> None:
    """Set tiles[tile, mode] from the dataset of a grid of this shape, padding or truncating."""
    kx, ky, kz = (
        _source_indices(new, old) for new, old in zip(layout.modes, embed(shape), strict=True)
    )
    columns = tiles.reshape(len(tiles), layout.modes[0], layout.width)
    columns[...] = 0
    for y, z, places in _pieces(layout):
        count = np.count_nonzero(kz[z.start : z.stop] >= 0) if ky[y] >= 0 else 0
        if count:
            tile, column = np.divmod(np.array(places[:count]), layout.width)
            columns[tile, :, column] = dataset[ky[y], z.start : z.start + count][:, kx] * (kx >= 0)


def field_of(file: h5py.File, record: Record, number: int = 0) -> Any:
    """The dataset of one field, or for a checkpoint something that reads like it."""
    if not record.in_modes:
        return file[record.names[number]]
    names = record.datasets_of("modes")[sum(record.widths[:number]) :][: record.widths[number]]
    return _FourierSeries([file[name] for name in names], record.shape)


class _FourierSeries:
    """Reads like the dataset /field, for thin selections, by summing the Fourier series."""

    def __init__(self, datasets: Sequence[h5py.Dataset], shape: Sequence[int]) -> None:
        self._datasets, self.shape, self.ndim = datasets, tuple(shape), len(shape)

    def __getitem__(self, where: tuple[int | slice, ...]) -> NDArray[Any]:
        chosen = [np.arange(n)[part] for n, part in zip(self.shape, where, strict=True)]
        lists = [np.atleast_1d(points) for points in chosen]
        origin = np.zeros(1, int)
        x, y = lists[0] if self.ndim > 1 else origin, lists[1] if self.ndim > 2 else origin
        real, *imaginary = (self._sum(dataset, x, y, lists[-1]) for dataset in self._datasets)
        values = real + 1j * imaginary[0] if imaginary else real
        return values.reshape([len(points) for points in chosen if points.ndim])

    def _sum(self, dataset: h5py.Dataset, x: Any, y: Any, z: Any) -> NDArray[np.float64]:
        _, n1, n2 = embed(self.shape)
        kz = np.arange(dataset.shape[1])[:, None]
        weight = 2.0 - ((kz == 0) | (2 * kz == n2))  # a mode also stands for its mirror image

        def plane(ky: int) -> Complexes:
            along_x = np.fft.ifft(weight * dataset[ky], norm="forward")[:, x]
            return np.fft.ifft(along_x, n2, axis=0, norm="forward")[z].T

        if len(y) > min(len(x), len(z)):
            planes = np.stack([plane(ky) for ky in range(n1)], axis=1)
            return np.fft.ifft(planes, axis=1, norm="forward")[:, y].real
        waves = np.exp(2j * np.pi * np.outer(range(n1), y) / n1)[..., None]
        return np.asarray(sum((plane(ky)[:, None] * waves[ky]).real for ky in range(n1)))
