"""Accuracy on request, from Python."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from numpy.typing import NDArray

from .._equations.klein_gordon import KleinGordon
from .._fields.grid import Grid
from .._initial.data import Data, components_of, sample
from .._schemes import SCHEMES
from .._support.arguments import flag, instance, real, thread_count
from .._support.errors import BlowUpError, InputError
from .._support.exact_time import exact
from .memory import Problem
from .simulation import Simulation
from .tolerance.choice import choose
from .tolerance.search import Search, Trial
from .tolerance.verdict import conclude


@dataclass(frozen=True)
class Solution:
    """What `solve` found. The estimates are relative L² errors of z."""

    simulation: Simulation
    error_estimate: float
    grid_error_estimate: float
    trials: tuple[int, ...]
    """The steps of each trial run, a referee's included. The last one is the simulation.

    For a trial that was given up early, it is the steps that it took.
    """


def _try(search: Search, run: Simulation) -> Trial:
    steps = search.steps_of(run)
    try:
        while run.step < steps:
            run._take_step()
            if not search.goes_on(run):
                return Trial(steps, abandoned_after=run.step)
    except BlowUpError:
        return Trial(steps, failed_at=run.time)
    return Trial(steps)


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
    goal = (equation, exact(until), real(tolerance, "tolerance"), scheme)
    problem = Problem(equation, grid.shape, grid.domain, flag(dealias, "dealias"), trials=True)
    data = sample(field, grid, "field"), sample(velocity, grid, "velocity")
    threads = thread_count(threads)
    search = choose(goal, problem, grid, threads, components_of(grid, *data))
    finest: dict[str, NDArray[Any]] = {}
    while True:
        dt, kind = search.span / search.next(), search.next_kind
        run = Simulation(
            equation, grid, *data, dt=dt, scheme=kind.name, dealias=dealias, threads=threads
        )
        run._use(kind)
        trial = _try(search, run)
        if trial.whole and finest:
            trial = trial._replace(difference=search.difference(run, finest.__getitem__))
        search.add(run, trial)
        if search.done:
            finest.clear()
            run._use(SCHEMES[run.scheme])
            trials = tuple(t.abandoned_after or t.steps for t in search.trials)
            return Solution(run, trials=trials, **conclude(search, run))
        if search.finest() == len(search.trials):
            finest = {"field": run.field, "velocity": run.velocity}
        del run
