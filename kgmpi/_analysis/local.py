"""A state at points: probes, gradients, densities and integrals of expressions. All collective."""

from __future__ import annotations

import functools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._equations.poisson import green
from .._equations.state import State
from .._fft.layout import axes_of
from .._fields.grid import slabs
from .._support.arrays import Complexes, Reals
from .._support.errors import InputError
from .._support.expression import Expression, position
from .._support.parallel import together
from .densities import energy_without_gradient, square
from .quantities import PointValues, Quantity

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
    return [
        next(rows) if components == 1 else next(rows) + 1j * next(rows)
        for components in space.components_per_field
    ]


def derivative(state: State, axis: int, number: int = 0) -> NDArray[Any]:
    """This rank's block of a field's derivative along an axis."""
    return state.space.to_points(state.space.derivative(state.u.real, axis), number)


class Blocks(PointValues):
    """This rank's blocks of a state's fields and densities, each computed at most once."""

    def __init__(self, state: State) -> None:
        self._state, self._numbers = state, range(len(state.space.components_per_field))
        self.statement = state.equation.statement

    @functools.cached_property
    def fields(self) -> list[NDArray[Any]]:
        return list(map(self._state.field, self._numbers))

    @functools.cached_property
    def velocities(self) -> list[NDArray[Any]]:
        return list(map(self._state.velocity, self._numbers))

    def derivative(self, number: int, axis: int) -> NDArray[Any]:
        return derivative(self._state, axis, number)

    @functools.cached_property
    def gravitational_potential(self) -> Reals:
        state, space, gravity = self._state, self._state.space, self.statement.gravity
        if not gravity:
            return np.zeros(state.grid.local_shape)
        symbol = green(gravity, state.grid.domain, space.k2) / state.dispersion.stretch
        others = [np.broadcast_to(0.0, state.grid.local_shape)] * (
            len(space.components_per_field) - 1
        )
        potential = space.to_points(symbol * space.to_modes(self.density, *others))
        return np.ascontiguousarray(potential.real)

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
                    density[where] += state.dispersion.stretch * square(slope[where])
        if self.statement.gravity:
            density += self.density * self.gravitational_potential
        return density

    def by_slab(
        self, expressions: Iterable[Expression], known: Mapping[str, Quantity]
    ) -> Iterator[tuple[slice, list[NDArray[Any]]]]:
        """The values of some expressions on each slab.

        This call is collective, but iterating over its result is not.
        """
        expressions, time = list(expressions), float(self._state.time)
        names = sorted({name for each in expressions for name in each.names} & set(known))
        blocks = {name: self[known[name]] for name in names}

        def on_slab(expression: Expression, where: slice, place: list[Reals]) -> NDArray[Any]:
            values = {name: block[where] for name, block in blocks.items()}
            found = expression(**values, **position(expression, place), t=time)
            return np.broadcast_arrays(found, *place)[0]

        return (
            (where, [on_slab(each, where, place) for each in expressions])
            for where, place in slabs(self._state.grid)
        )

    def of_expression(self, expression: Expression, known: Mapping[str, Quantity]) -> NDArray[Any]:
        grid, values = self._state.grid, self.by_slab([expression], known)
        with together(grid.comm):
            parts = [part for _, (part,) in values]
            return np.concatenate(parts) if parts else np.zeros(grid.local_shape)


def integrals(
    state: State, expressions: Mapping[str, Expression], known: Mapping[str, Quantity]
) -> dict[str, float]:
    grid, totals = state.grid, np.zeros(len(expressions))
    integrands = Blocks(state).by_slab(expressions.values(), known)
    with together(grid.comm):
        for _, values in integrands:
            for number, (name, found) in enumerate(zip(expressions, values, strict=True)):
                if np.iscomplexobj(found) and (
                    abs(found.imag).max(initial=0) > 1e-12 * abs(found).max(initial=0)
                ):
                    raise InputError(
                        f"The integral '{name}' is complex. Take real, imag or abs of it."
                    )
                totals[number] += found.real.sum()
    totals = grid.comm.allreduce(totals) * grid.volume / np.prod(grid.shape, dtype=float)
    return dict(zip(expressions, totals.tolist(), strict=True))
