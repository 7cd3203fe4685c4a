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
    """What `solve` returns.

    Parameters
    ----------
    simulation : Simulation
        The accepted trial, at the end time.
    error_estimate : float
        The relative L² error in z that the steps have made.
    grid_error_estimate : float
        The relative L² error of the grid, which the tolerance does not cover.
    trials : tuple of int
        The steps that each trial run took, with those that only checked another or were given up
        early. The last one is the simulation.
    """

    simulation: Simulation
    error_estimate: float
    grid_error_estimate: float
    trials: tuple[int, ...]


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
    """Solve to a given error, choosing the steps by trial runs. Collective.

    A callback sees only the accepted trial, which is run once more for it.

    Parameters
    ----------
    equation : KleinGordon
        What is solved.
    grid : Grid
        The box and its points.
    field, velocity : float, array_like, callable, RandomField, StoredField or dict, optional
        z and ∂z/∂t at the start. An array broadcasts to this rank's block, and a function takes
        the coordinates. Several fields need a dict by their names, and one that it lacks is 0, as
        is the default velocity. Give either a field or a `solution`.
    until : float or Fraction
        The end time.
    tolerance : float
        The largest relative L² error in z at the end.
    scheme : str or subclass of Scheme, optional
        By default it is chosen too.
    callback : callable, optional
        Is called with the simulation, on all ranks.
    every : int, optional
        Calls it after each step whose number is a multiple of this, and after the last. Without
        `times`, the default is 1.
    times : sequence of float or dict, optional
        Calls it at these times, or at the likes of ``{"every": 0.1}``. The steps stay the same.
    time : float or Fraction, default 0
        The time of the initial data.
    dealias : bool, default False
        Whether a polynomial force is evaluated on a finer grid, so that it has no aliases.
    threads : int, default 1
        The number of threads in each rank.
    filter : bool, default False
        Whether the modes that a step does not resolve get no force. That keeps a long run stable.
    solution : ExactSolution, str or dict, optional
        An exact solution to start from, in place of the field and the velocity. Your own is an
        expression in the place, t and `phase` = c²t. It must solve the equation, unless the
        source is "manufactured".

    Returns
    -------
    Solution
        The simulation at the end, and the estimates of its error.

    Raises
    ------
    InputError
        If the scheme has an error that no step removes, as the envelope schemes do.
    BlowUpError
        If the solution blows up.

    Warns
    -----
    KgmpiWarning
        If rounding, or the grid's own error, exceeds the tolerance.

    Examples
    --------
    >>> equation, grid = kgmpi.KleinGordon(c=1000), kgmpi.Grid(32)
    >>> found = kgmpi.solve(equation, grid, lambda x: np.cos(x) / 2, until=1, tolerance=1e-3)
    >>> found.simulation.time, bool(found.error_estimate < 1e-3)
    (1.0, True)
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
