"""Refuses a config that its nodes have no memory for."""

from __future__ import annotations

from typing import TYPE_CHECKING

from .._checks.step_error import cost_with_check
from .._config.schema import Config
from .._schemes import SCHEMES
from .._schemes.cost import Cost, cost_of
from .._schemes.footprint import Problem, shortage
from .._schemes.stepper import Stepper
from .._stepping.doubling import doubled
from .._stepping.tolerance.choice import trial_cost
from .._stepping.tolerance.search import Goal, Search
from .._support.errors import InputError
from .._support.parallel import on_root

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

    from .._fields.grid import Grid


def problem_of(config: Config) -> Problem:
    box, output = (config.shape, config.domain, config.dealias), config.output
    by_time, analysed = bool(output.times), bool(output.integrals or output.planes)
    return Problem(
        config.compiled_equation.degree or 3,
        *box,
        config.tolerance is not None or analysed,
        by_time,
        4 if config.precision == "mixed" else 8,
    )


def goal_of(config: Config) -> Goal:
    equation = config.compiled_equation
    return Goal(equation, config.start, config.span, config.tolerance or 0, config.scheme)


def step_cost(config: Config, trial: type[Stepper] | None = None) -> Cost:
    """The cost of a step. With a tolerance, `trial` is the stepper class to count.

    Its default is that of the plain search, which needs the least memory.
    """
    goal = goal_of(config)
    if config.scheme and config.options.local_tolerance:
        return trial_cost(doubled(SCHEMES[config.scheme]), goal.equation, config.span)
    if config.scheme and config.dt:
        return cost_of(SCHEMES[config.scheme], goal.equation, config.span / config.steps)
    return trial_cost(trial or Search(goal).next_method, goal.equation, config.span)


def as_planned(config: Config, trial: type[Stepper] | None = None) -> tuple[Problem, Cost]:
    """The problem and its cost, including the memory for the error checks of fixed steps.

    A run that lacks that memory skips the checks.
    """
    options = config.options
    if not (config.scheme and config.dt and options.check) or options.local_tolerance:
        return problem_of(config), step_cost(config, trial)
    cost = cost_with_check(
        SCHEMES[config.scheme], config.compiled_equation, config.span / config.steps
    )
    return problem_of(config)._replace(checked=True), cost


def lack_of_memory(
    config: Config,
    grid: Grid,
    threads: int,
    components: int | None = None,
    trial: type[Stepper] | None = None,
    *,
    everyone: Intracomm | None = None,
    compared: bool = False,
) -> str | None:
    """A message if the run does not fit in memory, or else None. Collective.

    With `compared`, there must also be room to compare the run's result with another.
    """
    comm, problem = everyone or grid.comm, problem_of(config)
    cost = on_root(comm, lambda: step_cost(config, trial))
    count = components or on_root(comm, lambda: config.components)
    problem = problem._replace(trials=problem.trials or compared)
    return shortage(problem, cost, grid, threads, count, everyone)


def refuse_unless_it_fits(
    config: Config,
    grid: Grid,
    threads: int,
    components: int | None = None,
    trial: type[Stepper] | None = None,
) -> None:
    """Collective. Raises before anything large is allocated."""
    if lack := lack_of_memory(config, grid, threads, components, trial):
        raise InputError(
            f"{lack} Use more nodes, a smaller grid or a scheme of lower order; 'kgmpi plan' gives "
            "the figures."
        )
