"""The distance of a study's solution from its Schrödinger limit."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from .._support.errors import InputError
from .kept_runs import KeptRuns, Solution, no_solution
from .measures import Sample, Sizes, largest
from .points import RESOLVED
from .references import limit_run
from .study import Case, Study

MOST_STEPS = 512


def next_steps(steps: int) -> int:
    return math.ceil(1.5 * steps) if steps < 8 else 2 * steps


def distance_to_limit(
    study: Study,
    runs: KeptRuns,
    c: float,
    reference: tuple[Solution, Sizes],
    fits: Callable[[Case], bool],
) -> dict[str, Any]:
    """With its error, given the reference and the error of that. Collective.

    At large c, the distance can lie below the error of a reference that suffices for the cases.
    It is then that between envelope4 and nls4 with the same steps, whose errors cancel.
    """
    norm, (solution, error) = study.norm, reference
    found = _refined(study, runs, c, lambda _: solution, error[norm])[0]
    found["error"] = largest(found["error"], error)
    first = limit_run(study, c, "envelope4")
    if 2 * RESOLVED * found["error"][norm] < found["distance"][norm] or not fits(first):
        return found
    paired, coarser = _refined(
        study, runs, c, lambda steps: runs.in_double(first._replace(steps=steps))[1], 0.0
    )
    paired["error"] = largest(paired["error"], runs.floor(first._replace(steps=coarser)))
    return min(found, paired, key=lambda each: each["error"][norm])


def _refined(
    study: Study, runs: KeptRuns, c: float, solution: Callable[[int], Solution], enough: float
) -> tuple[dict[str, Any], int]:
    """From the solution for each count of steps. The second result is the last count but one."""
    case, norm, measure = limit_run(study, c), study.norm, runs.measure(c)
    earlier: Solution = no_solution
    coarser, last_change = case.steps, math.inf
    while True:
        outcome, limit = runs.in_double(case)
        if outcome.failure:
            raise InputError(
                f"The Schrödinger limit overflows at c = {c:g}. Scale the velocity by c²."
            )
        gap = _difference(solution(case.steps), limit)
        if earlier is not no_solution:
            change = runs.distance(c, earlier, gap)
            distance = largest(*(measure.size_if_any(gap(n)) for n in runs.numbers))
            is_rounding = last_change / 2 < change[norm] < 1e-11
            wanted = max(distance[norm] / (2 * RESOLVED), enough)
            if change[norm] <= wanted or is_rounding or case.steps >= MOST_STEPS:
                return {"distance": distance, "error": change}, coarser
            last_change = change[norm]
        earlier, coarser, case = gap, case.steps, case._replace(steps=next_steps(case.steps))


def _difference(first: Solution, second: Solution) -> Solution:
    def at(number: int) -> Sample | None:
        if not ((a := first(number)) and (b := second(number))):
            return None
        return Sample(a.grid, tuple(p - q for p, q in zip(a.blocks, b.blocks, strict=True)))

    return at
