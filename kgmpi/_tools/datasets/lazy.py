"""One array out of many files, of which xarray reads only what is asked for."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from xarray.backends import BackendArray
from xarray.core import indexing

from ..._storage.record import opened


class Frame(NamedTuple):
    """A dataset, and how it is brought to the grid of the others."""

    path: Path
    dataset: str
    interpolate_to: tuple[int, ...] | None = None
    stride: int = 1  # applied after the interpolation

    def read(self, where: tuple[Any, ...]) -> NDArray[Any]:
        with opened(self.path) as file:
            if not self.interpolate_to and self.stride == 1:
                return np.asarray(file[self.dataset][where])
            values = file[self.dataset][...]
        import scipy.signal

        for axis, size in enumerate(self.interpolate_to or ()):
            if size != values.shape[axis]:
                values = scipy.signal.resample(values, size, axis=axis)
        return values[(slice(None, None, self.stride),) * values.ndim][where]


class _Stack(BackendArray):
    def __init__(self, frames: Sequence[Frame], shape: tuple[int, ...], dtype: Any) -> None:
        self._frames, self.shape, self.dtype = frames, (len(frames), *shape), np.dtype(dtype)

    def __getitem__(self, key: Any) -> Any:
        support = indexing.IndexingSupport.OUTER_1VECTOR
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)

    def _read(self, key: tuple[Any, ...]) -> NDArray[Any]:
        chosen = [np.arange(size)[part] for size, part in zip(self.shape, key, strict=True)]
        # NumPy would reorder the axes of a number and a list, so numbers become slices.
        where = tuple(
            part if points.ndim else slice(points, points + 1)
            for part, points in zip(key[1:], chosen[1:], strict=True)
        )
        values = np.empty([points.size for points in chosen], self.dtype)
        for row, number in enumerate(np.atleast_1d(chosen[0]) if values.size else ()):
            values[row] = self._frames[number].read(where)
        return values.reshape([points.size for points in chosen if points.ndim])


def stacked(frames: Sequence[Frame], shape: tuple[int, ...], dtype: Any) -> Any:
    """The frames along a new first axis."""
    return indexing.LazilyIndexedArray(_Stack(frames, shape, dtype))
