"""Accuracy on request, from Python."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction

from ._arguments import instance, real
from ._data import Data, sample
from ._equation import KleinGordon
from ._errors import BlowUpError, InputError
from ._exact_time import exact
from ._referee import RefereedSearch, needs_a_referee
from ._simulation import Simulation
from ._spectral.grid import Grid
from ._tolerance import Search, Trial, conclude, relative_difference


@dataclass(frozen=True)
class Solution:
    """What `solve` found. The estimates are relative L² errors of z."""

    simulation: Simulation
    error_estimate: float
    grid_error_estimate: float
    trials: tuple[int, ...]
    """The steps of each trial run, a referee's included. The last one is the simulation."""


def solve(
    equation: KleinGordon,
    grid: Grid,
    field: Data,
    velocity: Data = 0.0,
    *,
    until: float | Fraction,
    tolerance: float,
    scheme: str | None = None,
    dealias: bool = False,
    threads: int = 1,
) -> Solution:
    """Advance from t = 0, with a relative L² error in z at the end of at most `tolerance`.

    Chooses the steps, and the scheme too unless one is named. Warns if rounding or the grid's own
    error exceeds the tolerance, and raises BlowUpError if the solution blows up. Collective.
    """
    if exact(until, "until") <= 0:
        raise InputError(f"until is {until}. Give a positive time.")
    instance(equation, "equation", KleinGordon)
    instance(grid, "grid", Grid)
    kind = RefereedSearch if needs_a_referee(scheme, equation) else Search
    search, finest = kind(equation, exact(until), real(tolerance, "tolerance"), scheme), None
    data = sample(field, grid, "field"), sample(velocity, grid, "velocity")
    while True:
        steps = search.next()
        run = Simulation(
            equation,
            grid,
            *data,
            dt=search.span / steps,
            scheme=search.next_scheme,
            dealias=dealias,
            threads=threads,
        )
        try:
            run.advance(search.span)
        except BlowUpError:
            search.add(run.scheme, Trial(steps, failed_at=run.time))
        else:
            z = run.field
            difference = None if finest is None else relative_difference(grid, z, finest)
            search.add(run.scheme, Trial(steps, difference))
            finest = z if search.finest() == len(search.trials) else finest
        if search.done:
            return Solution(
                run, trials=tuple(t.steps for t in search.trials), **conclude(search, run)
            )
        del run
