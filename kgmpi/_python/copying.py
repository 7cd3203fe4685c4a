"""Copies and pickles of a solver. Like a checkpoint, they hold its state and all its memories."""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from .. import _schemes
from .._equations.choice import equation_of
from .._equations.klein_gordon import KleinGordon, arguments_of
from .._equations.state import State, copied
from .._fields.algebra import Field
from .._fields.grid import Grid
from .._fields.space import GridSpace
from .._schemes.base import Scheme, is_built_in
from .._stepping.options import Options
from .._stepping.solver import Solver
from .._storage import modes
from .._support.arrays import Complexes
from .._support.errors import InputError
from .._support.memory import Saved


def copy_of(solver: Solver) -> Solver:
    """A copy of the solver that shares no array with the original. Collective."""
    twin = solver.state.blank(solver.state.space.components_per_field)
    twin.u.data[...] = solver.state.u.data
    saved = {key: copied(each, twin.space) for key, each in solver.saved().items()}
    return Solver(twin, solver.scheme, solver.dt, solver.options, saved)


class _Modes(NamedTuple):
    """A field's real parts, each in the machine-independent layout of a checkpoint."""

    datasets: list[Complexes]

    @classmethod
    def of(cls, field: Field, space: GridSpace) -> _Modes:
        shape = modes.stored_shape(space.grid.shape)
        pieces = (modes.blocks(space.layout, tiles) for tiles in field.data.swapaxes(0, 1))
        return cls([np.concatenate([b.ravel() for _, b in each]).reshape(shape) for each in pieces])

    def field(self, space: GridSpace) -> Field:
        field = space.field(len(self.datasets) // space.components)
        for tiles, dataset in zip(field.data.swapaxes(0, 1), self.datasets, strict=True):
            modes.fill(space.layout, tiles, dataset, space.grid.shape)
        return field


class Pickled(NamedTuple):
    equation: dict[str, Any]  # the arguments of KleinGordon
    grid: dict[str, Any]  # the arguments of Grid
    space: dict[str, Any]  # the arguments of State.zero
    clock: dict[str, Any]  # the start, the step and the scalars
    u: _Modes
    scheme: str | type[Scheme]
    dt: Fraction
    options: dict[str, Any]
    memories: dict[str, Saved]

    @classmethod
    def of(cls, solver: Solver) -> Pickled:
        state, space, grid = solver.state, solver.state.space, solver.grid
        if grid.comm.size > 1:
            raise InputError(
                "A simulation on several ranks cannot be pickled. Write it with kgmpi.save, and "
                "read it with kgmpi.load."
            )
        space_options = {"dealias": bool(space.dealias), "threads": space.layout.threads}
        return cls(
            arguments_of(state.equation.statement),
            {name: getattr(grid, name) for name in ("shape", "domain", "precision")},
            {"widths": space.components_per_field, "time": state.time, **space_options},
            {"start": state.start, "step": state.step, "scalars": dict(state.scalars)},
            _Modes.of(state.u, space),
            solver.scheme.name if is_built_in(solver.scheme) else solver.scheme,
            solver.dt,
            solver.options._asdict(),
            {
                key: {
                    n: _Modes.of(x, space) if isinstance(x, Field) else x for n, x in each.items()
                }
                for key, each in solver.saved().items()
            },
        )

    def solver(self) -> Solver:
        from mpi4py import MPI

        grid = Grid(**self.grid, comm=MPI.COMM_SELF)
        equation = equation_of(KleinGordon(**self.equation), grid.domain)
        scheme = _schemes.find(self.scheme, equation)
        space_options = dict(self.space)
        zero = State.zero(
            equation.in_variables(scheme.variables()),
            grid,
            space_options.pop("widths"),
            **space_options,
        )
        state = replace(zero, u=self.u.field(zero.space), **self.clock)
        saved = {
            key: {n: x.field(zero.space) if isinstance(x, _Modes) else x for n, x in each.items()}
            for key, each in self.memories.items()
        }
        return Solver(state, scheme, self.dt, Options(**self.options), saved)
