"""Refuses a config that its nodes have no memory for."""

from __future__ import annotations

from fractions import Fraction
from typing import TYPE_CHECKING

from .._config.schema import Config
from .._schemes import SCHEMES
from .._schemes.base import Scheme
from .._schemes.cost import Cost, cost_of
from .._stepping.memory import Problem, shortage
from .._stepping.tolerance.choice import Goal, trial_cost
from .._stepping.tolerance.search import Search
from .._support.errors import InputError
from .._support.parallel import on_root

if TYPE_CHECKING:
    from .._fields.grid import Grid


def problem_of(config: Config) -> Problem:
    trials = config.tolerance is not None
    return Problem(config.equation, config.shape, config.domain, config.dealias, trials)


def goal_of(config: Config) -> Goal:
    return config.equation, config.end, config.tolerance or 0, config.scheme


def step_cost(config: Config, trial: type[Scheme] | None = None) -> Cost:
    """With a tolerance, the cost in a trial of this kind, or else in the leanest search."""
    if config.scheme and config.dt:
        return cost_of(
            SCHEMES[config.scheme], config.equation, config.end / config.steps_from(Fraction(0))
        )
    return trial_cost(trial or Search(*goal_of(config)).next_kind, config.equation, config.end)


def refuse_unless_it_fits(
    config: Config,
    grid: Grid,
    threads: int,
    components: int | None = None,
    trial: type[Scheme] | None = None,
) -> None:
    """Collective. Raises before anything large is allocated."""
    cost = on_root(grid.comm, lambda: step_cost(config, trial))
    count = components or on_root(grid.comm, lambda: config.initial.components(len(config.shape)))
    if lack := shortage(problem_of(config), cost, grid, threads, count):
        raise InputError(
            f"{lack} Use more nodes, a smaller grid or a scheme of lower order; 'kgmpi plan' gives "
            "the figures."
        )
