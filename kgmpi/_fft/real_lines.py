"""kgmpi's own real transform along z, of a strip: as many lines as a vector has real numbers.

Two real lines a and b make one complex line a + ib, whose modes are A + iB at k and Ā + iB̄ at −k.
A transposition in registers puts each such pair in one lane. The strip's points then come out as
[z, line], which a pointwise formula takes as they are. They are put in grid order only if the
caller needs that.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._jit.programs import Call, Step, Words, run, step_kernel, with_inner_call
from .._jit.vectors import Memory, straight_line, transposed
from .._support.arrays import Offsets, Reals
from .fftw import zeros
from .layout import row_gap
from .lines import Lines, LineTransform
from .lookahead import Lookahead


@functools.cache
def _kernels(lanes: int) -> tuple[Callable[..., Step], Callable[..., Step]]:
    """The forward and the backward kernel for one strip.

    The modes are rows[slot, line, Re and Im of kz], and `paired` is [kz, +k or −k, lane].
    """
    pairs = lanes // 2

    def emit_pair(rows: Memory, at: Any, pitch: Any, paired: Memory, k: Any) -> None:
        a, b = (
            transposed([rows.at(at).at(pitch, n).load() for n in range(first, lanes, 2)], lanes)
            for first in (0, 1)
        )
        for j in range(pairs):
            both = paired.at(k, 2 * lanes).at(2 * j * lanes)
            both.store(a[j] + 1j * b[j])
            both.at(lanes).store(a[j].conjugate() + 1j * b[j].conjugate())

    def emit_unpair(rows: Memory, at: Any, pitch: Any, paired: Memory, k: Any) -> None:
        both = [paired.at(k, 2 * lanes).at(2 * j * lanes) for j in range(pairs)]
        modes = [(each.load(), each.at(lanes).load().conjugate()) for each in both]
        a, b = [0.5 * (u + v) for u, v in modes], [-0.5j * (u - v) for u, v in modes]
        for first, lines in enumerate((a, b)):
            for n, line in enumerate(transposed(lines, lanes)):
                rows.at(at).at(pitch, 2 * n + first).store(line)

    def emit_transpose(
        source: Memory, at: Any, step: Any, target: Memory, to: Any, stride: Any
    ) -> None:
        square = [source.at(at).at(step, n).load() for n in range(lanes)]
        for n, row in enumerate(transposed(square, lanes)):
            target.at(to).at(stride, n).store(row)

    pair, unpair, transpose = (
        straight_line(lanes, emit) for emit in (emit_pair, emit_unpair, emit_transpose)
    )

    def to_points(
        strip: int, spans: Offsets, rows: Reals, paired: Reals, real_modes: Offsets,
        transform: Words, strips: Reals, values: Reals, size: int, in_order: bool, whole: bool,
    ) -> None:  # fmt: skip
        first, count, spare = spans[strip, 1], spans[strip, 2], len(strips) - 1
        line, pitch, reorder = first // size, rows.shape[2], in_order or count < lanes * size
        for slot in range(len(rows) if count else 0):
            for filler in range(line + count // size, line + lanes):
                rows[slot, filler] = 0
            for k in range(0, len(paired) - 1, pairs):
                pair(rows, (slot * rows.shape[1] + line) * pitch + 2 * k, pitch, paired, k)
            for k in real_modes:  # whose imaginary parts must not reach the other line
                for lane in range(lanes):
                    paired[k, 0, lane] = (paired[k, 0, lane] + paired[k, 1, lane]) / 2
            run(transform, spare if reorder else slot)
            # The last square may write past the end of a line. Going backwards overwrites that.
            for z in range((size - 1) // lanes * lanes if reorder else -1, -1, -lanes):
                to = slot * values.shape[1] + whole * first + z
                transpose(strips, spare * strips.shape[1] + z * lanes, lanes, values, to, size)

    def to_modes(
        strip: int, spans: Offsets, rows: Reals, paired: Reals, real_modes: Offsets,
        transform: Words, strips: Reals, values: Reals, size: int, in_order: bool, whole: bool,
    ) -> None:  # fmt: skip
        first, count, spare = spans[strip, 1], spans[strip, 2], len(strips) - 1
        line, pitch, reorder = first // size, rows.shape[2], in_order or count < lanes * size
        for slot in range(len(rows) if count else 0):
            for filler in range(count, lanes * size):
                values[slot, whole * first + filler] = 0
            for z in range(0, size if reorder else 0, lanes):
                at = slot * values.shape[1] + whole * first + z
                transpose(values, at, size, strips, spare * strips.shape[1] + z * lanes, lanes)
            run(transform, spare if reorder else slot)
            for k in real_modes:
                for lane in range(lanes):
                    paired[k, 1, lane] = paired[k, 0, lane]
            for k in range(0, len(paired) - 1, pairs):
                unpair(rows, (slot * rows.shape[1] + line) * pitch + 2 * k, pitch, paired, k)

    return step_kernel(to_modes), step_kernel(to_points)


class RealTransform:
    """Transforms real lines of `points` points to and from the kz ≥ 0 of `modes` modes.

    It is not thread-safe.
    """

    def __init__(
        self, modes: int, points: int, slots: int, dtype: np.dtype[Any], ahead: Lookahead
    ) -> None:
        transform, self._size = LineTransform(points, dtype, ahead), points
        self.lanes = lanes = transform.lanes
        self.butterflies = transform.butterflies
        length = -(-points // lanes) * lanes**2 + row_gap(dtype.itemsize)
        self._strips = zeros((slots + 1, length), dtype)
        self.strips = self._strips[:-1]

        j, room = np.arange(points), -(-(modes // 2 + 1) // (lanes // 2)) * (lanes // 2)
        k = np.minimum(j, points - j)
        is_kept = (2 * k < modes) | (modes == points)
        self._real_modes = j[is_kept & (2 * j % points == 0)]
        places = np.where(is_kept, 2 * k + (j > k), 2 * room) * lanes  # dropped modes: a spare row
        in_strips = Lines(self._strips, np.arange(slots + 1) * length, j * lanes)
        self._paired = [zeros((room + 1, 2, lanes), dtype) for _ in range(2)]
        forward, back = (Lines(each, np.zeros(slots + 1), places) for each in self._paired)
        self._transforms: list[Call] = [
            transform(in_strips, forward, False),
            transform(back, in_strips, True),
        ]

    def __call__(
        self,
        spans: Offsets,
        rows: Reals,
        block: NDArray[Any] | None,
        in_order: bool,
        backward: bool,
    ) -> Step:
        """The step for one strip of the rows. Its points go to `strips`, or else into a block."""
        whole, transform = block is not None, self._transforms[backward]
        tables = (self._paired[backward], self._real_modes, transform.words)
        values = (self._strips, block if whole else self._strips, self._size)
        step = _kernels(self.lanes)[backward](
            spans, rows, *tables, *values, in_order or whole, whole
        )
        return with_inner_call(step, transform)
