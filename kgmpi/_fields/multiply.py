"""Compiled loops between one tile of modes and the tables over the distinct |k|².

Their arrays are [tile, row, mode]. An array with a single tile is a buffer, which is reused for
every tile.
"""

from typing import Any

import numpy as np

from .._jit.compiler import copy_values, inline, kernel, prefetch, summing_kernel
from .._jit.lanes import gather, lanes, load, store, transpose
from .._jit.programs import step_kernel
from .._support.arrays import Complexes, Indices, Reals

_PREFETCH_MODES = 128  # modes with kx < 0 are visited from the end of a tile, backwards


@inline
def on_tile(tiles: Complexes, tile: int) -> Complexes:
    return tiles[min(tile, len(tiles) - 1)]


@inline
def _look_up(table: Complexes, entries: tuple[int, ...]) -> tuple[Any, Any]:
    """The real and the imaginary parts of a table, at four modes.

    A table of length 1 is a constant.
    """
    if len(table) == 1:
        return lanes((table[0].real,)), lanes((table[0].imag,))
    values = gather(table, entries)
    return transpose(values, values)


@step_kernel
def multiply(
    tile: int,
    outs: Complexes,
    indices: Indices,
    lines: Indices,
    offsets: Indices,
    add: bool,
    firsts: Complexes,
    first_tables: Complexes,
    first_sign: float,
    seconds: Complexes,
    second_tables: Complexes,
    second_sign: float,
) -> None:
    """out = Σ m (p + sign·iq) over two sources (p, q), or out += it. m = tables[offset + index].

    p and q are the spectra of two real fields, so the i here is not the i inside them. A source
    without q has sign 0, and if `out` has one part it gets the real part. The second source may be
    empty.
    """
    out, first, second = on_tile(outs, tile), on_tile(firsts, tile), on_tile(seconds, tile)
    index, components, modes = indices[tile], len(offsets), indices.shape[1]
    both, two = len(out) > components, len(second) > 0
    to_q, to_s = (len(first) - components) * modes, (len(second) - components) * modes
    # One component at a time: their rows together would overfill a set of the cache.
    for component in range(components):
        table = first_tables[min(np.intp(offsets[component]), len(first_tables) - 1) :]
        other = second_tables[min(np.intp(offsets[component]), len(second_tables) - 1) :]
        for line in range(np.uintp(len(lines))):
            at, mirror = lines[line, 0], lines[line, 1]
            entries = (index[at], index[at + 1], index[at + 2], index[at + 3])
            prefetch(index, at + 4 * _PREFETCH_MODES)
            a, b = c, d = _look_up(table, entries)
            if two:
                c, d = _look_up(other, entries)
            for side in range(1 + (mirror != at)):
                start = component * modes + (mirror if side else at)
                ahead = start + (-_PREFETCH_MODES if side else _PREFETCH_MODES)
                prefetch(first, ahead)
                prefetch(first, ahead + to_q)
                p, q = load(first, start), first_sign * load(first, start + to_q)
                x, y = a * p - b * q, b * p + a * q
                if two:
                    r, s = load(second, start), second_sign * load(second, start + to_s)
                    x, y = x + c * r - d * s, y + d * r + c * s
                store(out, start, x + load(out, start) if add else x)
                if both:
                    start += components * modes
                    store(out, start, y + load(out, start) if add else y)


@step_kernel
def copy_parts(tile: int, outs: Complexes, sources: Complexes, components: int, every: int) -> None:
    """Fill `out` with the source's parts 0, `every`, 2·`every`, …"""
    out, source, size = on_tile(outs, tile), on_tile(sources, tile), components * outs.shape[2]
    for part in range(len(out) // components):
        copy_values(out, part * size, source, every * part * size, size)


@step_kernel
def copy_rows(
    tile: int, outs: Complexes, to: int, sources: Complexes, first: int, count: int
) -> None:
    out, source, modes = on_tile(outs, tile), on_tile(sources, tile), outs.shape[2]
    copy_values(out, to * modes, source, first * modes, count * modes)


@step_kernel
def add_rows(tile: int, outs: Complexes, sources: Complexes) -> None:
    out, source = on_tile(outs, tile).ravel(), on_tile(sources, tile).ravel()
    for j in range(np.uintp(len(out))):
        out[j] += source[j]


@step_kernel
def differentiate(tile: int, outs: Complexes, sources: Complexes, k: Reals) -> None:
    """Multiply by ik, which is given as [tile, kx, column]."""
    out, source, width = on_tile(outs, tile), on_tile(sources, tile), k.shape[2]
    for row in range(len(out)):
        for kx in range(k.shape[1]):
            for column in range(width):
                j = np.uintp(kx * width + column)
                factor, value = k[tile, kx, column], source[row, j]
                out[row, j] = complex(-factor * value.imag, factor * value.real)


@step_kernel
def scale_parts(
    tile: int, tiles: Complexes, table: Reals, indices: Indices, offsets: Indices, every: int
) -> None:
    """Multiply every part, or the last of each `every` parts, by a real table."""
    rows, index, components = on_tile(tiles, tile), indices[tile], len(offsets)
    factors = np.empty(len(index))
    for component, offset in enumerate(offsets):
        for j in range(len(index)):
            factors[j] = table[offset + index[j]]
        for row in range((every - 1) * components + component, len(rows), every * components):
            for j in range(np.uintp(len(index))):
                value = rows[row, j]
                rows[row, j] = complex(factors[j] * value.real, factors[j] * value.imag)


@kernel
def add_power(
    power: Reals, rows: Complexes, index: Indices, offsets: Indices, weight: Reals
) -> None:
    """Add the squares of a tile's modes, each times its column's weight, to their entries."""
    width = len(weight)
    for component, offset in enumerate(offsets):
        for start in range(0, len(index), width):
            for column in range(width):
                j, total = start + column, 0.0
                for row in range(component, len(rows), len(offsets)):
                    total += rows[row, j].real ** 2 + rows[row, j].imag ** 2
                power[offset + index[j]] += weight[column] * total


@summing_kernel
def weighted_squares(
    tiles: Complexes, parts: int, tables: Reals, indices: Indices, offsets: Indices, weights: Reals
) -> Reals:
    """For each of the first parts, the sums of its modes' squares times each of two tables."""
    totals, width, modes = np.zeros((parts, 2)), weights.shape[1], indices.shape[1]
    factors = np.empty((2, modes))
    for tile in range(len(tiles)):
        for component, offset in enumerate(offsets):
            for start in range(0, modes, width):
                for column in range(width):
                    entry, weight = offset + indices[tile, start + column], weights[tile, column]
                    factors[0, start + column] = weight * tables[0, entry]
                    factors[1, start + column] = weight * tables[1, entry]
            for part in range(parts):
                row, first, second = tiles[tile, part * len(offsets) + component], 0.0, 0.0
                for j in range(np.uintp(modes)):
                    square = row[j].real ** 2 + row[j].imag ** 2
                    first, second = first + factors[0, j] * square, second + factors[1, j] * square
                totals[part, 0] += first
                totals[part, 1] += second
    return totals


@summing_kernel
def first_modes_finite(rows: Complexes, count: int) -> bool:
    """Whether the first `count` modes of every row are finite."""
    for first in range(rows.shape[0]):
        for second in range(rows.shape[1]):
            for mode in range(count):
                if not np.isfinite(rows[first, second, mode]):
                    return False
    return True
