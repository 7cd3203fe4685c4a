"""Chooses the kind of search for a tolerance."""

from __future__ import annotations

from fractions import Fraction
from typing import TYPE_CHECKING

from ... import _schemes
from ..._equations.base import Equation
from ..._schemes.cost import Cost, cost_of
from ..._schemes.fitted import tableau
from ..._schemes.footprint import Problem, shortage
from ..._schemes.stepper import Stepper
from ..._support.parallel import on_root, warn_once
from .estimator import ESTIMATOR_SCHEME
from .search import Goal, Search, SearchMemory
from .with_check_runs import CHECKING_SCHEME, SearchWithCheckRuns
from .with_estimator import SearchWithEstimator

if TYPE_CHECKING:
    from ..._fields.grid import Grid

_SEARCHES = {kind.tag: kind for kind in (Search, SearchWithEstimator, SearchWithCheckRuns)}
# Below these tolerances, rounding swamps the error estimator. Above them, fitted4 needs less
# memory and finishes quickly.
_ESTIMATOR_RANGE = (1e-11, 1e-4)


def trial_cost(method: type[Stepper], equation: Equation, span: Fraction) -> Cost:
    """The cost of a step in the trial that needs the most memory, among some likely ones."""
    steps = (span, span / 6, min(span, Fraction(1)) / 32)
    return max((cost_of(method, equation, dt) for dt in steps), key=lambda cost: cost.slots)


def _can_use_estimator(equation: Equation) -> bool:
    """Whether the error estimator works for this equation.

    The estimator rotates its error in the complex plane, which the mean of a massless field does
    not allow. It also needs an equation that is smooth in time, and whose force is pointwise.
    """
    is_smooth = not (equation.switching or equation.switching.moving)
    return is_smooth and not (equation.has_massless_field or equation.others)


def preferred(goal: Goal) -> Search:
    """The best search if memory is unlimited. The plain `Search` needs the least memory."""
    kind = _schemes.find(goal.scheme or ESTIMATOR_SCHEME, goal.equation)
    if (
        kind is ESTIMATOR_SCHEME
        and _can_use_estimator(goal.equation)
        and _ESTIMATOR_RANGE[0] <= goal.tolerance <= _ESTIMATOR_RANGE[1]
    ):
        return SearchWithEstimator(goal)
    # A scheme that is not uniformly accurate needs no check run: its first steps are below 1/c².
    return SearchWithCheckRuns(goal) if kind.uniform and kind.order <= 2 else Search(goal)


def choose(goal: Goal, problem: Problem, grid: Grid, threads: int, components: int) -> Search:
    """The best search for which the memory has room. Collective."""
    best, plain, equation = preferred(goal), Search(goal), goal.equation
    if type(best) is Search:
        return best
    kind = best.next_scheme
    # Try an upper bound first: the true cost takes a second to find, which a small run would
    # notice. The bound allows for the extra level that the error estimator can take.
    nodes = tableau.most_nodes(kind.order + 1, equation.harmonics) * (1 + equation.damped)
    upper_bound = Cost(stages=((nodes, nodes),), spectra=8, kept=equation.fixed_arrays, tables=8)
    if not shortage(problem, upper_bound, grid, threads, components):
        return best
    cost = on_root(grid.comm, lambda: trial_cost(best.next_method, equation, best.span))
    if not shortage(problem, cost, grid, threads, components):
        return best
    if isinstance(best, SearchWithCheckRuns):
        warn_once(
            grid.comm,
            f"The memory has no room for the {CHECKING_SCHEME} trials that would check "
            f"{plain.scheme.name}, so the error can exceed its estimate and the tolerance. "
            "Use more nodes to avoid that.",
        )
    return plain


def resumed(goal: Goal, memory: SearchMemory) -> Search | None:
    """Restore a search from its memory. Returns None if it cannot continue towards this goal."""
    search = _SEARCHES[memory.kind](goal, memory)
    lacks_estimator = isinstance(search, SearchWithEstimator) and not _can_use_estimator(
        goal.equation
    )
    is_under_way = not memory.estimates and not memory.repeating
    return None if search.aim != memory.goal or (lacks_estimator and is_under_way) else search
