"""FFTW plans through mpi4py-fft, and the wisdom that makes them quick to build again."""

import hashlib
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
from .._jit.kernel_cache import processor
from .._support.errors import InputError

_MMAP_MIN_BYTES = 2**22


def library_for(dtype: DTypeLike) -> Any:
    """The FFTW library for a precision. mpi4py-fft has only those that it found at build time."""
    if (library := fftw.get_fftw_lib(dtype)) is None:
        raise InputError(
            "Mixed precision needs FFTW's single-precision library, libfftw3f, and mpi4py-fft was "
            'built without it. Use precision = "double", or install it and then run '
            "'pip install --force-reinstall --no-deps --no-cache-dir mpi4py-fft'."
        )
    return library


def zeros(shape: tuple[int, ...], dtype: DTypeLike) -> NDArray[Any]:
    """An array aligned to a cache line. Its pages cost no memory until they are written."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    if size >= _MMAP_MIN_BYTES:  # a mapping returns to the system as soon as it is freed
        pages = mmap.mmap(-1, size, mmap.MAP_PRIVATE)
        with suppress(OSError, AttributeError):
            pages.madvise(mmap.MADV_HUGEPAGE)
        return np.frombuffer(pages, dtype).reshape(shape)
    memory = np.zeros(size + 64, np.uint8)
    start = -memory.ctypes.data % 64
    return memory[start : start + size].view(dtype).reshape(shape)


def _wisdom_file(problem: object) -> Path | None:
    """The wisdom file of one plan. With a file each, ranks with different blocks need not agree."""
    directory = cache_directory(f"wisdom-{processor()}")
    return directory and directory / hashlib.sha256(repr(problem).encode()).hexdigest()[:24]


def _save_wisdom(library: Any, path: Path) -> None:
    """Save the wisdom atomically, and ignore a cache that cannot be written."""
    partial = path.with_name(f"{path.name}.{uuid.uuid4().hex}")
    with suppress(OSError):
        if library.export_wisdom(os.fsencode(partial)):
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
    library = library_for(source.real.dtype)
    if source.dtype != target.dtype:
        kind = fftw.C2R if backward else fftw.R2C
    else:
        kind = fftw.FFTW_BACKWARD if backward else fftw.FFTW_FORWARD

    def build(*flags: int) -> Any:
        flags += (fftw.FFTW_DESTROY_INPUT,)
        return fftw.get_planned_FFT(source, target, np.atleast_1d(axes).tolist(), kind, flags=flags)

    if not measure:
        return build(fftw.FFTW_ESTIMATE)
    # This attempt must precede the import: the first plan of a process forgets all wisdom.
    with suppress(RuntimeError):
        return build(fftw.FFTW_MEASURE, fftw.FFTW_WISDOM_ONLY)
    arrays = [(each.shape, each.strides, each.dtype.str) for each in (source, target)]
    path = _wisdom_file((arrays, axes, kind, np.may_share_memory(source, target)))
    if path and library.import_wisdom(os.fsencode(path)):
        with suppress(RuntimeError):
            return build(fftw.FFTW_MEASURE, fftw.FFTW_WISDOM_ONLY)
    saved = source.copy(), target.copy()
    transform = build(fftw.FFTW_MEASURE)
    source[...], target[...] = saved
    if path:
        _save_wisdom(library, path)
    return transform


def planned_step(
    source: NDArray[Any], target: NDArray[Any], axis: int, backward: bool, measure: bool
) -> Callable[[int], object]:
    """A plan as a step of a program. The step ignores the number of the piece."""
    execute = plan(source, target, axis, backward, measure)
    return lambda _: execute()
