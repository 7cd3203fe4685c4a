"""A checksum that is a sum over points, so any division among ranks gives the same one."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._jit.compiler import kernel

MODULUS = 2**64


@kernel
def _mixed_sum(words: NDArray[np.uint64], first: int, stride: int) -> np.uint64:
    total = np.uint64(0)
    for row in range(len(words)):
        start = np.uint64(first + row * stride + 1)
        for j in range(np.uintp(words.shape[1])):
            # Each operation can be undone, so a change to one word always changes the sum.
            h = words[row, j] + (start + np.uint64(j)) * np.uint64(0x9E3779B97F4A7C15)
            h = (h ^ (h >> np.uint64(32))) * np.uint64(0xBF58476D1CE4E5B9)
            total += h ^ (h >> np.uint64(29))
    return total


def checksum(block: NDArray[Any], corner: Sequence[int], shape: Sequence[int]) -> int:
    """A block's term of the checksum.

    It starts at `corner`, and spans all axes after the second.
    """
    if block.size == 0:
        return 0
    words = (
        np.ascontiguousarray(block).view(f"u{block.real.itemsize}").astype(np.uint64, copy=False)
    )
    each = words.size // block.size
    first = int(np.ravel_multi_index(tuple(corner), shape)) * each
    stride = int(np.prod(shape[1:])) * each
    rows = words.reshape(len(block) if block.ndim > 1 else 1, -1)
    return int(_mixed_sum(rows, first, stride))
