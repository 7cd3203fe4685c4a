"""Accuracy on request, from Python."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from numpy.typing import NDArray

from .._checks.checked_steps import set_estimate
from .._checks.results import conclude
from .._equations.klein_gordon import KleinGordon, Texts
from .._fields.grid import Grid
from .._initial.solutions import ExactSolution
from .._schemes.base import Scheme
from .._schemes.footprint import Problem
from .._stepping.fixed_steps import FixedSteps
from .._stepping.interrupts import Interrupts
from .._stepping.loop import Controller, integrate
from .._stepping.options import Options, check_against_floor
from .._stepping.schedule import Times
from .._stepping.solver import Solver
from .._stepping.tolerance.choice import choose
from .._stepping.tolerance.controller import Trials, run_search
from .._stepping.tolerance.differences import Earlier
from .._stepping.tolerance.search import Goal
from .._support.arguments import flag, real, thread_count
from .._support.errors import InputError
from .._support.exact_time import exact
from .simulation import Simulation, callbacks, observe_listed, simulation_of
from .starting import FieldData, components_for_data, equation_and_data, new_solver, sampled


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


class _InMemory(Trials):
    def __init__(self, start: Callable[[type[Scheme], Fraction], Solver]) -> None:
        self._start = start
        self._finest: dict[str, NDArray[Any]] = {}

    def open(self, scheme: type[Scheme], dt: Fraction) -> Solver:
        return self._start(scheme, dt)

    def integrate(self, solver: Solver, controller: Controller) -> None:
        with Interrupts() as interrupts:
            integrate(solver, controller, [interrupts])

    def keep(self, number: int, solver: Solver) -> None:
        self._finest = {name: solver.state.values(name) for name in solver.state.names}

    def kept(self, number: int) -> Earlier:
        return self._finest.__getitem__


def solve(
    equation: KleinGordon,
    grid: Grid,
    field: FieldData | None = None,
    velocity: FieldData = 0.0,
    *,
    until: float | Fraction,
    tolerance: float,
    scheme: str | type[Scheme] | None = None,
    time: float | Fraction = 0.0,
    callback: Callable[[Simulation], object] | None = None,
    every: int | None = None,
    times: Times | None = None,
    dealias: bool = False,
    threads: int = 1,
    filter: bool = False,
    solution: ExactSolution | Texts | None = None,
) -> Solution:
    """Advance from `time`, with a relative L² error in z at the end of at most `tolerance`.

    Chooses the steps, and the scheme too unless one is named. Warns if rounding or the grid's own
    error exceeds the tolerance, and raises BlowUpError if the solution blows up. A callback sees
    only the accepted trial, which is run once more for it. Collective.
    """
    start, end = exact(time, "time"), exact(until, "until")
    if end <= start:
        raise InputError(f"until is {until}. Give a time after the start, t = {float(start):g}.")
    compiled_equation, given = equation_and_data(
        equation, grid, (field, velocity, solution), (start, end)
    )
    compiled_equation.check_interval(start, end)
    if source := compiled_equation.pointwise.source:
        source.check_interval(grid, start, end)
    check_against_floor(real(tolerance, "tolerance"), "tolerance", grid.precision)
    goal = Goal(compiled_equation, start, end - start, real(tolerance, "tolerance"), scheme)
    observers, threads = callbacks(callback, every, times, start, end), thread_count(threads)
    problem = Problem(
        compiled_equation.degree or 3,
        grid.shape,
        grid.domain,
        flag(dealias, "dealias"),
        trials=True,
    )
    data = sampled(compiled_equation, grid, given)

    options = Options(flag(filter, "filter"))

    def begin(kind: type[Scheme], dt: Fraction) -> Solver:
        return new_solver(
            compiled_equation,
            grid,
            data,
            kind,
            dt,
            options,
            time=start,
            dealias=dealias,
            threads=threads,
        )

    search = choose(
        goal, problem, grid, threads, sum(components_for_data(compiled_equation, grid, data))
    )
    solver = run_search(search, _InMemory(begin), [])
    estimates = conclude(search, solver)
    if observers:
        solver = begin(solver.scheme, solver.dt)
        observe_listed(solver, observers)
        with Interrupts() as interrupts:
            integrate(solver, FixedSteps(solver, end), [*observers, interrupts])
        set_estimate(solver, estimates["error_estimate"])
    trials = tuple(trial.abandoned_after or trial.steps for trial in search.trials)
    return Solution(simulation_of(solver), trials=trials, **estimates)
