"""Makes a solver from initial data."""

from __future__ import annotations

from fractions import Fraction

from .._equations.base import Equation
from .._equations.state import State
from .._fields.grid import Grid
from .._initial.data import Data, components_of, sample
from .._schemes.base import Scheme
from .._support.parallel import warn_once
from .options import Options
from .solver import Solver


def new_solver(
    equation: Equation,
    grid: Grid,
    data: tuple[Data, Data],
    scheme: type[Scheme],
    dt: Fraction,
    options: Options,
    *,
    time: Fraction,
    dealias: bool,
    threads: int,
) -> Solver:
    """Collective. The data are z and ∂z/∂t."""
    warn_of_range(grid, scheme, equation, dt, options)
    z, z_t = sample(data[0], grid, "field"), sample(data[1], grid, "velocity")
    form, components = equation.in_limit(scheme.limit), components_of(grid, z, z_t)
    state = State.zero(form, grid, components, time, dealias=dealias, threads=threads)
    state.fill(z, z_t)
    return Solver(state, scheme, dt, options)


def warn_of_range(
    grid: Grid, scheme: type[Scheme], equation: Equation, dt: Fraction, options: Options
) -> None:
    if not options.local_tolerance and (caveat := scheme.caveat(equation.c, float(dt))):
        warn_once(grid.comm, caveat)
