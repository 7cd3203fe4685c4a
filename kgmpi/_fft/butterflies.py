"""Transforms of a few points, for every radix from one recursion, and the passes made of them.

A vector holds the same point of several neighbouring lines, so no lane ever needs another.
"""

from __future__ import annotations

import cmath
import functools
import math
import operator
from collections.abc import Callable, Sequence
from typing import Any

from .._jit.programs import Step, step_kernel
from .._jit.vectors import Memory, Vector, straight_line
from .._support.arrays import Offsets, Reals
from .lookahead import fetch_some


def _root(k: int, n: int) -> complex:
    """exp(−2πik/n), exactly where it is a power of i."""
    return (-1j) ** (4 * k // n % 4) if 4 * k % n == 0 else cmath.exp(-2j * math.pi * k / n)


def _sum(terms: Sequence[Vector]) -> Vector:
    return functools.reduce(operator.add, terms)


def _of_odd_prime(x: Sequence[Vector]) -> list[Vector]:
    """Points j and −j share their cosines and sines, and so do modes k and −k."""
    n, half = len(x), range(1, len(x) // 2 + 1)
    even, odd = {j: x[j] + x[-j] for j in half}, {j: 1j * (x[j] - x[-j]) for j in half}
    modes = [_sum([x[0], *even.values()])] * n
    for k in half:
        cosines = _sum([x[0], *(_root(j * k, n).real * even[j] for j in half)])
        sines = _sum([_root(j * k, n).imag * odd[j] for j in half])
        modes[k], modes[-k] = cosines + sines, cosines - sines
    return modes


def dft(x: Sequence[Vector]) -> list[Vector]:
    """Σⱼ xⱼ exp(−2πijk/n) for each k, by Cooley and Tukey's splitting into p interleaved parts."""
    n = len(x)
    if n <= 2:
        return [x[0] + x[1], x[0] - x[1]] if n == 2 else list(x)
    p = 4 if n % 4 == 0 and n > 4 else next(p for p in range(2, n + 1) if n % p == 0)
    if p == n:
        return _of_odd_prime(x)
    parts = [dft(x[j::p]) for j in range(p)]
    joined = [dft([_root(j * k, n) * parts[j][k] for j in range(p)]) for k in range(n // p)]
    return [joined[k][m] for m in range(p) for k in range(n // p)]


@functools.cache
def pass_kernel(radix: int, lanes: int, twiddled: bool) -> Callable[..., Step]:
    """All butterflies of one radix on one bundle of lines. Each row of the tables is one of them.

    It reads source[source_starts[bundle] + sources[j]] for each of its points j, and writes the
    target likewise, times twiddles[j] = (c, c, −s, s).
    """

    def emit(
        source: Memory, source_start: Any, sources: Memory,
        target: Memory, target_start: Any, targets: Memory,
        twiddles: Memory, first: Any,
    ) -> None:  # fmt: skip
        source, target = source.at(source_start), target.at(target_start)
        sources, targets, twiddles = sources.at(first), targets.at(first), twiddles.at(first, 4)
        points = [source.at(sources.at(j).scalar()).load() for j in range(radix)]
        for k, mode in enumerate(dft(points)):
            if twiddled and k:
                mode = mode.turned(twiddles.at(4 * k).pair(), twiddles.at(4 * k + 2).pair())
            target.at(targets.at(k).scalar()).store(mode)

    butterfly = straight_line(lanes, emit)

    def one_pass(
        bundle: int,
        source: Reals, source_starts: Offsets, sources: Offsets,
        target: Reals, target_starts: Offsets, targets: Offsets,
        twiddles: Reals, cursor: Offsets,
    ) -> None:  # fmt: skip
        start, to = source_starts[bundle], target_starts[bundle]
        for first in range(0, len(sources), radix):
            fetch_some(cursor)
            butterfly(source, start, sources, target, to, targets, twiddles, first)

    return step_kernel(one_pass)
