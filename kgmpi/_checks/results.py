"""Checks a result whose error was estimated by comparing runs: for a tolerance or a reference."""

from __future__ import annotations

import math
import statistics

from .._analysis.norms import l2_norm, norms
from .._equations.klein_gordon import is_plain
from .._stepping.solver import Solver
from .._stepping.tolerance.differences import rounding_of_force
from .._stepping.tolerance.search import Search
from .._support.parallel import warn_once
from .checked_steps import missed_pulse, set_estimate
from .step_error import errors_from_state, keeps_history, memory_shortage

UNRESOLVED_FORCE = "The steps seem not to resolve how the force changes in time."

_CHECKS = 3
_USUAL_OVERESTIMATE = 30  # how far a sum of the steps' errors commonly lies above the true error
_ROUNDING = 1e-13  # of one step


def sum_of_step_errors(solver: Solver) -> float:
    """An estimate for a finished run from a check of single steps, or 0 where none is needed.

    Two runs can agree by chance if neither resolves the force. That cannot happen with powers of
    |z| alone, whose harmonics are known. Collective.
    """
    state, dt = solver.state, solver.dt
    if is_plain(state.equation.statement) or not solver.options.check or keeps_history(solver):
        return 0.0
    if lack := memory_shortage(solver, dt, solver.scheme):
        warn_once(solver.grid.comm, f"Single steps are not checked, since memory is short. {lack}")
        return 0.0
    steps, count = round((state.time - state.start) / dt), _CHECKS if state.equation.driven else 1
    numbers = sorted({steps * (2 * n + 1) // (2 * count) for n in range(count)})
    starts = [state.start + number * dt for number in numbers]
    error = statistics.mean(errors_from_state(solver, solver.scheme, dt, starts, by_field=False))
    return 0.0 if error < max(_ROUNDING, rounding_of_force(state)) else min(steps * error, 1.0)


def contradicts(sum_of_errors: float, claimed: float) -> bool:
    return sum_of_errors > _USUAL_OVERESTIMATE * claimed


def conclude(search: Search, solver: Solver) -> dict[str, float]:
    """The estimates of an accepted trial, with a warning for each that exceeds the tolerance."""
    state, estimate = solver.state, search.estimate
    grid, fields = state.grid, map(state.values, state.equation.names)
    sizes = [(norms(grid, field, edge_only=True).L2, l2_norm(grid, field)) for field in fields]
    edge, whole = (math.hypot(*each) for each in zip(*sizes, strict=True))
    of_grid = edge / (whole or 1)
    if search.estimate > search.tolerance:
        warn_once(
            grid.comm,
            f"The tolerance {search.tolerance:g} cannot be met: shorter steps stopped helping at "
            f"an error of about {search.estimate:.1e}. That is rounding, which a long or "
            "unstable run amplifies. The result is the best one found."
            + ' Use precision = "double" for more.'
            * (grid.precision == "mixed"),
        )
    if search.shortest_interval < search.span / state.step:
        warn_once(
            grid.comm,
            f"The equation is smooth for only {search.shortest_interval:.2g} in time beside one of "
            "its jumps, which is less than a step. The estimate leaves out the error of that "
            "interval. If a strong force acts in it, use time.local_tolerance.",
        )
    if missed := missed_pulse(solver, state.start, state.time):
        warn_once(grid.comm, f"The result may miss the tolerance {search.tolerance:g}. {missed}")
    if contradicts(of_steps := sum_of_step_errors(solver), max(search.tolerance, estimate)):
        estimate = of_steps
        warn_once(
            grid.comm,
            f"The result may miss the tolerance {search.tolerance:g}: a check of single steps "
            f"puts its error at up to {estimate:.1e}. {UNRESOLVED_FORCE} Run it with fixed steps "
            "that resolve it.",
        )
    if of_grid > max(search.tolerance, search.estimate):
        warn_once(
            grid.comm,
            f"The grid's own error, about {of_grid:.1e}, is larger than the tolerance "
            f"{search.tolerance:g}, which covers the error in time only. Use a finer grid.",
        )
    set_estimate(solver, estimate)
    return {"error_estimate": estimate, "grid_error_estimate": of_grid}
