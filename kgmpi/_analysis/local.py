"""A state at points: probes, gradients, densities and integrals of expressions. All collective."""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._equations.state import State
from .._fft.layout import axes_of
from .._fields.algebra import Expression as OfModes
from .._fields.algebra import Tile
from .._fields.grid import slabs
from .._support.arrays import Complexes, Reals
from .._support.errors import InputError
from .._support.expression import Expression, position
from .._support.parallel import together
from .densities import charge_density, energy_without_gradient, square
from .diagnostics import DENSITIES

_TILES_AT_ONCE = 16


def probe(state: State, points: Sequence[Sequence[float]]) -> list[NDArray[Any]]:
    """Each field's values at any points, by its Fourier series. It needs no transform."""
    space, modes, grid = state.space, state.space.modes, state.grid
    offsets = np.zeros((3, len(points)))
    offsets[list(axes_of(grid.shape))] = (np.array(points) - [low for low, _ in grid.domain]).T

    def waves(axis: int, which: slice) -> Complexes:
        angles = np.multiply.outer(offsets[axis], modes.wavenumbers[axis][which])
        return np.where(modes.is_nyquist[axis][which], np.cos(angles), np.exp(1j * angles))

    along_x, sums = waves(0, slice(None)), np.zeros((space.components, len(points)))
    for start in range(0, len(state.u.data), _TILES_AT_ONCE):
        some = slice(start, start + _TILES_AT_ONCE)
        tiles = state.u.data[some, : space.components]
        columns = along_x @ tiles.reshape(*tiles.shape[:2], -1, space.layout.width)
        across = waves(1, some) * waves(2, some) * modes.weight[some]
        sums += np.einsum("tcpw,ptw->cp", columns, across).real
    rows = iter(grid.comm.allreduce(sums))
    return [next(rows) if width == 1 else next(rows) + 1j * next(rows) for width in space.widths]


class _Derivative(OfModes):
    parts, reads_results = 1, False

    def __init__(self, state: State, axis: int) -> None:
        self._u, self._axis = state.u, axes_of(state.grid.shape)[axis]
        self._k = 1j * state.space.modes.derivatives[self._axis]
        self._width = state.space.layout.width

    def write(self, tile: Tile, out: Complexes) -> None:
        k, shape = (
            self._k[tile.number] if self._axis else self._k[:, None],
            (len(out), -1, self._width),
        )
        np.multiply(self._u.rows(tile)[: len(out)].reshape(shape), k, out=out.reshape(shape))


def derivative(state: State, axis: int, number: int = 0) -> NDArray[Any]:
    """This rank's block of a field's derivative along an axis."""
    return state.space.to_points(_Derivative(state, axis), number)


class Blocks:
    """This rank's blocks of a state's fields and densities, each computed at most once."""

    def __init__(self, state: State) -> None:
        self._state, self._numbers = state, range(len(state.space.widths))

    @functools.cached_property
    def fields(self) -> list[NDArray[Any]]:
        return list(map(self._state.field, self._numbers))

    @functools.cached_property
    def velocities(self) -> list[NDArray[Any]]:
        return list(map(self._state.velocity, self._numbers))

    @functools.cached_property
    def charge_density(self) -> Reals:
        state, density = self._state, np.zeros(self._state.grid.local_shape)
        for number in (n for n in self._numbers if state.space.widths[n] == 2):
            density += charge_density(
                state.equation.c, self.fields[number], self.velocities[number]
            )
        return density

    @functools.cached_property
    def energy_density(self) -> Reals:
        state, grid, equation = self._state, self._state.grid, self._state.equation
        fields, velocities, density = self.fields, self.velocities, np.empty(grid.local_shape)
        for where, place in slabs(grid):
            values = [z[where] for z in fields], [z_t[where] for z_t in velocities]
            density[where] = energy_without_gradient(equation, *values, place, float(state.time))
        for number in self._numbers:
            for axis in range(len(grid.shape)):
                slope = derivative(state, axis, number)
                for where, _ in slabs(grid):
                    density[where] += square(slope[where])
        return density

    def named(self, name: str) -> NDArray[Any] | None:
        """What a name in an integral's expression stands for, if it is a block."""
        fields = self._state.equation.statement.fields
        if name in DENSITIES:
            return getattr(self, name)
        if name in fields or name == "field":
            return self.fields[fields.index(name) if name in fields else 0]
        stem = name.removesuffix("_velocity")
        if stem in fields or name == "velocity":
            return self.velocities[fields.index(stem) if stem in fields else 0]
        return None


def integrals(state: State, expressions: Mapping[str, Expression]) -> dict[str, float]:
    grid, blocks, totals = state.grid, Blocks(state), np.zeros(len(expressions))
    names = sorted({name for each in expressions.values() for name in each.names})
    given = {name: block for name in names if (block := blocks.named(name)) is not None}
    with together(grid.comm):
        for where, place in slabs(grid):
            values = {name: block[where] for name, block in given.items()}
            for number, (name, expression) in enumerate(expressions.items()):
                found = expression(**values, **position(expression, place), t=float(state.time))
                if np.iscomplexobj(found) and abs(found.imag).max() > 1e-12 * abs(found).max():
                    raise InputError(
                        f"The integral '{name}' is complex. Take real, imag or abs of it."
                    )
                totals[number] += np.broadcast_arrays(np.real(found), *place)[0].sum()
    totals = grid.comm.allreduce(totals) * grid.volume / np.prod(grid.shape, dtype=float)
    return dict(zip(expressions, totals.tolist(), strict=True))
