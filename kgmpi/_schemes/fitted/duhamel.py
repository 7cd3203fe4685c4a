"""A quadrature of Duhamel's formula at many times at once.

For each |k|², it is a real matrix from the old nodes to the new. Building that matrix costs more
than applying it, so kx and −kx, and the components of one mass, share it.
"""

from __future__ import annotations

import itertools
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..._fields.algebra import Expression, Field, Spectrum, Tiles
from ..._fields.multiply import on_tile
from ..._jit.compiler import inline, prefetch
from ..._jit.elementary import cis
from ..._jit.lanes import LANES, lanes, load, store, transpose
from ..._jit.programs import step_kernel
from ..._support.arrays import Complexes, Indices, Reals


@dataclass(frozen=True, eq=False)
class Quadrature:
    """Weights a[group, i, j] from old nodes j to new nodes i. Nodes are rows of (σ, phase)."""

    old: Reals
    new: Reals
    weights: Complexes
    _matrices: dict[object, tuple[Complexes, Reals]] = field(default_factory=dict)

    def matrix(
        self, group: int, carrier: int, parts: int, parts_of_f: int
    ) -> tuple[Complexes, Reals]:
        """The matrix that acts on (f₁, f₂, …, Re u, Im u), and its columns' and rows' nodes.

        With two parts, each node has a row for its imaginary part too, since Im w = Re(−iw).
        If f has two, each node has a column for each.
        """
        if (key := (group, carrier, parts, parts_of_f)) not in self._matrices:
            of_f = np.kron(-1j * self.weights[group], [1, 1j][:parts_of_f])
            real = np.hstack([of_f, np.tile([1, 1j], (len(self.new), 1))])
            matrix = np.stack([real, -1j * real][:parts], axis=1).reshape(-1, real.shape[1])
            old = self.old.repeat(parts_of_f, axis=0)
            nodes = np.vstack([-old, self.new.repeat(parts, axis=0)]) * (1, carrier)
            self._matrices[key] = matrix, nodes
        return self._matrices[key]


class Tables(NamedTuple):
    """`g` and `omega` are arrays over a space's k2. `carriers` has one entry for each group."""

    g: Reals
    omega: Reals
    carriers: tuple[int, ...]
    parts_of_f: int = 1  # at each node


class Duhamel(Expression):
    """eᵢ (u − i g Σⱼ aᵢⱼ ēⱼ fⱼ) at each new node, with e = exp(i(carrier · phase + σω)).

    The result is the real part or, with two `parts`, the real and the imaginary part. The table
    `imaginary` multiplies the imaginary part.
    """

    def __init__(
        self,
        rule: Quadrature,
        u: Field,
        f: Spectrum | None,
        tables: Tables,
        parts: int,
        imaginary: Reals | None = None,
    ) -> None:
        self._matrices = [
            rule.matrix(group, n, parts, tables.parts_of_f)
            for group, n in enumerate(tables.carriers)
        ]
        self._u, self._f, self._tables, self._imaginary = u, f, tables, imaginary
        self.parts = parts * len(rule.new)

    @property
    def reads_results(self) -> bool:
        return self._f is not None and self._f.reads_results

    def write(self, tiles: Tiles, out: Complexes) -> None:
        u, (g, omega, carriers, _), first = self._u.rows(tiles), self._tables, 0
        f = u[:, :0] if self._f is None else self._f.rows(tiles)
        for offset, alike in itertools.groupby(tiles.offsets.tolist()):
            last = first + len(list(alike))
            matrix, nodes = self._matrices[offset * len(carriers) // len(g)]
            tables = (g[offset:], omega[offset:], tiles.entries, tiles.lines)
            tiles.steps.append(_duhamel(out, u, f, matrix, nodes, *tables, first, last))
            first = last
        if self._imaginary is not None:
            tiles.scale(out, self._imaginary, every=2)


@inline
def _aligned(count: int) -> Reals:
    """An array for `count` vectors of LANES numbers, aligned to 64 bytes."""
    memory = np.empty((count + 1) * LANES)
    return memory[-memory.ctypes.data % 64 // 8 :]


@step_kernel
def _duhamel(
    tile: int,
    outs: Complexes,
    us: Complexes,
    fs: Complexes,
    matrix: Complexes,
    nodes: Reals,
    g_table: Reals,
    omega_table: Reals,
    indices: Indices,
    lines: Indices,
    first_component: int,
    last_component: int,
) -> None:
    """Each iteration loads two lines of modes, a and b, and their mirror images into vectors."""
    out, u, f, index = on_tile(outs, tile), us[tile], on_tile(fs, tile), indices[tile]
    components, modes = len(u) // 2, len(index)
    rows, columns = matrix.shape
    old = columns - 2
    angles, cosine, sine = _aligned(len(nodes)), _aligned(len(nodes)), _aligned(len(nodes))
    entries, terms = _aligned(columns), _aligned(4 * components * columns)
    g, omega = _aligned(1), _aligned(1)
    last = len(lines) - 1
    for first in range(0, len(lines), 2):
        a, b = lines[first], lines[min(first + 1, last)]
        next_a, next_b = lines[min(first + 2, last)], lines[min(first + 3, last)]
        for lane in range(LANES):
            entry = index[(b[0] if lane % 2 else a[0]) + lane // 2]
            g[lane], omega[lane] = g_table[entry], omega_table[entry]

        # terms[component, column, side, Re or Im]. All is read before out, which may be u.
        for j in range(columns):
            source, row = (f, j) if j < old else (u, j - old)
            for component in range(first_component, last_component):
                start, at = (row * components + component) * modes, component * columns + j
                for side in range(2):
                    prefetch(source, start + next_a[side])
                    prefetch(source, start + next_b[side])
                    re, im = transpose(load(source, start + a[side]), load(source, start + b[side]))
                    store(terms, (4 * at + 2 * side) * LANES, re)
                    store(terms, (4 * at + 2 * side + 1) * LANES, im)

        # g ēⱼ at the old nodes, then eᵢ at the new.
        for n in range(len(nodes)):
            store(angles, n * LANES, nodes[n, 1] + nodes[n, 0] * load(omega, 0))
        for m in range(np.uintp(len(nodes) * LANES)):
            e = cis(angles[m])
            cosine[m], sine[m] = e.real, e.imag
        for j in range(old):
            store(cosine, j * LANES, load(g, 0) * load(cosine, j * LANES))
            store(sine, j * LANES, load(g, 0) * load(sine, j * LANES))

        # Row i has the entries Re(eᵢ matrixᵢⱼ g ēⱼ), and Re(eᵢ matrixᵢⱼ) in the columns of u.
        for i in range(rows):
            cos_i, sin_i = load(cosine, (old + i) * LANES), load(sine, (old + i) * LANES)
            for j in range(old):
                w, cos_j, sin_j = matrix[i, j], load(cosine, j * LANES), load(sine, j * LANES)
                re, im = w.real * cos_j - w.imag * sin_j, w.imag * cos_j + w.real * sin_j
                store(entries, j * LANES, cos_i * re - sin_i * im)
            for j in range(old, columns):
                store(entries, j * LANES, matrix[i, j].real * cos_i - matrix[i, j].imag * sin_i)
            for component in range(first_component, last_component):
                re = im = mirror_re = mirror_im = lanes((0.0,))
                for j in range(columns):
                    m_ij, at = load(entries, j * LANES), 4 * (component * columns + j) * LANES
                    re = re + m_ij * load(terms, at)
                    im = im + m_ij * load(terms, at + LANES)
                    mirror_re = mirror_re + m_ij * load(terms, at + 2 * LANES)
                    mirror_im = mirror_im + m_ij * load(terms, at + 3 * LANES)
                start = (i * components + component) * modes
                for side, both in enumerate((transpose(re, im), transpose(mirror_re, mirror_im))):
                    prefetch(out, start + next_a[side])
                    prefetch(out, start + next_b[side])
                    store(out, start + a[side], both[0])
                    store(out, start + b[side], both[1])
