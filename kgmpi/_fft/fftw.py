"""FFTW plans through mpi4py-fft, and the wisdom that makes them quick to build again."""

import functools
import math
import mmap
import os
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py_fft import fftw
from numpy.typing import DTypeLike, NDArray

from .._jit.cache import cache_directory
from .._jit.compiler import processor
from .._support.parallel import launched

_LIBRARY = fftw.get_fftw_lib(np.float64)
_OWN_MAPPING = 2**22  # bytes
_measured: list[object] = []


def zeros(shape: tuple[int, ...], dtype: DTypeLike) -> NDArray[Any]:
    """An array aligned to a cache line. Its pages cost no memory until they are written."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    if size >= _OWN_MAPPING:  # which goes back to the system as soon as it is freed
        pages = mmap.mmap(-1, size, mmap.MAP_PRIVATE)
        with suppress(OSError, AttributeError):
            pages.madvise(mmap.MADV_HUGEPAGE)
        return np.frombuffer(pages, dtype).reshape(shape)
    memory = np.zeros(size + 64, np.uint8)
    start = -memory.ctypes.data % 64
    return memory[start : start + size].view(dtype).reshape(shape)


@functools.cache
def _wisdom() -> Path | None:
    directory = cache_directory("wisdom")
    if directory is None:
        return None
    path = directory / processor()
    _LIBRARY.import_wisdom(os.fsencode(path))
    return path


def save_wisdom() -> None:
    """Keep newly measured plans for later runs. A cache that cannot be written is no failure."""
    if _measured and launched()[0] == 0 and (path := _wisdom()):
        _measured.clear()
        partial = path.with_name(f"{path.name}.{uuid.uuid4().hex}")
        with suppress(OSError):
            if _LIBRARY.export_wisdom(os.fsencode(partial)):
                partial.replace(path)
            partial.unlink(missing_ok=True)


def plan(
    source: NDArray[Any],
    target: NDArray[Any],
    axes: int | tuple[int, ...],
    backward: bool,
    measure: bool,
) -> Callable[[], object]:
    """An unnormalised transform along some axes, bound to two contiguous arrays.

    Planning leaves the arrays as they are; running the plan may destroy the source.
    """
    if source.dtype != target.dtype:
        kind = fftw.C2R if backward else fftw.R2C
    else:
        kind = fftw.FFTW_BACKWARD if backward else fftw.FFTW_FORWARD

    def build(*flags: int) -> Any:
        flags += (fftw.FFTW_DESTROY_INPUT,)
        return fftw.get_planned_FFT(source, target, np.atleast_1d(axes).tolist(), kind, flags=flags)

    if not measure:
        return build(fftw.FFTW_ESTIMATE)
    _wisdom()
    with suppress(RuntimeError):
        return build(fftw.FFTW_MEASURE, fftw.FFTW_WISDOM_ONLY)
    saved = source.copy(), target.copy()
    transform = build(fftw.FFTW_MEASURE)
    source[...], target[...] = saved
    _measured.append(source.shape)
    return transform
