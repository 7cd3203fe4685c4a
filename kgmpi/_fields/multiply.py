"""Compiled loops between one tile of modes and the tables over the distinct |k|²."""

import numpy as np

from .._jit.compiler import kernel, prefetch
from .._jit.lanes import lanes, load, store
from .._support.arrays import Complexes, Indices, Reals

_LINES_AHEAD = 16


@kernel
def multiply(
    out: Complexes,
    source: Complexes,
    tables: Complexes,
    index: Indices,
    lines: Indices,
    offsets: Indices,
    sign: float,
    add: bool,
) -> None:
    """out = m (p + sign·iq), or out += it, where m = tables[offset + index] and source = (p, q).

    p and q are the spectra of two real fields, so the i here is not the i inside them. A source
    without q has sign 0, and an out without room for both parts takes the real one.
    """
    components = len(offsets)
    modes, both = len(index), len(out) > components
    to_q, to_imaginary = (len(source) - components) * modes, components * modes
    # One component at a time: their rows together would overfill a set of the cache.
    for component in range(components):
        table = tables[offsets[component] :]
        for line in range(len(lines)):
            at, mirror = np.intp(lines[line, 0]), np.intp(lines[line, 1])
            ahead = lines[min(line + _LINES_AHEAD, len(lines) - 1), 0]
            for mode in range(4):
                prefetch(table, np.intp(index[ahead + mode]))
            a, b = table[index[at]], table[index[at + 1]]
            c, d = table[index[at + 2]], table[index[at + 3]]
            real = lanes((a.real, b.real, c.real, d.real))
            imag = lanes((a.imag, b.imag, c.imag, d.imag))
            for side in range(1 + (mirror != at)):
                start = component * modes + (mirror if side else at)
                p, q = load(source, start), sign * load(source, start + to_q)
                x = real * p - imag * q
                store(out, start, x + load(out, start) if add else x)
                if both:
                    y, start = imag * p + real * q, start + to_imaginary
                    store(out, start, y + load(out, start) if add else y)


@kernel
def scale_rows(rows: Complexes, table: Reals, index: Indices, offsets: Indices) -> None:
    """Multiply rows[part × component] by a real table."""
    factors = np.empty(len(index))
    for component, offset in enumerate(offsets):
        for j in range(len(index)):
            factors[j] = table[offset + index[j]]
        for row in range(component, len(rows), len(offsets)):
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
