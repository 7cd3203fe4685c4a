"""Generates all pointwise kernels: source lines for one point become a loop over a block.

A block has one row for each real field. The lines read its rows as v0, v1, …, and rows of stored
values as a0, a1, …. They set r0, r1, …, which replace the block's first rows, and may set
`summand`, whose sum the loop returns.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numba
import numpy as np

from .._support.arrays import Reals
from .compiler import stack_doubles, summing
from .programs import Program, step_kernel

Loop = Callable[..., float]  # loop(block, stored, count, scale, constants)

_STRIP = 128

_TEMPLATE = """\
def {name}(piece, spans, block, stored, scale, constants, sums):
    number, first, count = spans[piece, 0], np.uintp(spans[piece, 1]), spans[piece, 2]
    strip = numba.carray(stack_doubles({size}), {size})
    total = 0.0
    {before}
    for start in range(0, count, {strip}):
        length = np.uintp(min({strip}, count - start))
        for i in range(length):
            j = np.uintp(start) + i
            {body}
        for row in range({rows}):
            for i in range(length):
                block[row, np.uintp(start) + i] = scale * strip[np.uintp(row * {strip}) + i]
        {summing}
    sums[number] += total
"""


class Kernel(ABC):
    """A computation that a space applies at each point. Each of its `results` has `parts` parts."""

    results = parts = 1
    arrays: tuple[Callable[..., Any], ...] = ()  # functions of position, read as stored rows
    has_summand = False
    reads_place = False  # whether its loop takes the block's coordinates too, as a last argument

    @abstractmethod
    def loop(self, components: int, rows: int, stored: int) -> Loop:
        """The loop for `rows` rows of the block and `stored` kept rows. It computes in double."""


class CompiledLoop:
    """`step(spans, block, stored, scale, constants, sums)` is the loop as a step of a program.

    There spans[piece] is (n, first, count). The piece has `count` points, whose stored values are
    in stored[n] from `first` on, and whose summands are added to sums[n].
    """

    def __init__(self, function: Callable[..., None], **options: Any) -> None:
        self.function, self.step = function, step_kernel(function, **options)

    def __call__(self, block: Reals, stored: Reals, count: int, *numbers: Any) -> float:
        spans, sums = np.array([[0, 0, count]]), np.zeros(1)
        Program([self.step(spans, block, stored[None], *numbers, sums)])(range(1))
        return float(sums[0])


@summing
def _sum(strip: Any, first: int, count: int) -> float:
    total = 0.0
    for i in range(count):
        total += strip[np.uintp(first) + i]
    return total


def compile_loop(
    lines: Sequence[str],
    scope: Mapping[str, Any],
    origin: Callable[..., Any],
    *,
    rows: int,
    stored: int,
    outputs: int,
    summand: str | None = None,
    before: Sequence[str] = (),
    **options: Any,
) -> Loop:
    """Compile lines that may use the names in `scope`, and those that the lines `before` set.

    The loop is given the file and line number of the function `origin`, since numba reads the
    source there.
    """
    results = [f"r{n}" for n in range(outputs)] + ([summand] if summand else [])
    body = [f"v{n} = np.float64(block[{n}, j])" for n in range(rows)]
    body += [f"a{n} = np.float64(stored[number, {n}, first + j])" for n in range(stored)] + list(
        lines
    )
    body += [f"strip[np.uintp({n * _STRIP}) + i] = {value}" for n, value in enumerate(results)]
    name, code = f"{origin.__name__}_loop", origin.__code__
    source = _TEMPLATE.format(
        name=name,
        size=len(results) * _STRIP,
        before="; ".join(before),
        strip=_STRIP,
        body="\n            ".join(body),
        rows=outputs,
        summing=f"total += _sum(strip, {outputs * _STRIP}, length)" if summand else "",
    )
    names = {**scope, "np": np, "numba": numba, "stack_doubles": stack_doubles, "_sum": _sum}
    names["__name__"] = origin.__module__
    exec(compile("\n" * (code.co_firstlineno - 1) + source, code.co_filename, "exec"), names)
    return CompiledLoop(names[name], **options)
