"""What a convergence study will need, worked out without MPI."""

from __future__ import annotations

import functools
import math

from .._checks.floor import has_floor
from .._fft.model import Machine
from .._fft.processes import choose_processes
from .._run.memory import problem_of, step_cost
from .._schemes import SCHEMES
from .._schemes.footprint import IDLE_BYTES, footprint, layout_of
from .._studies.limit import MOST_STEPS, next_steps
from .._studies.references import cheapest_first, largest_runs, limit_run, next_run
from .._studies.sharing import group_sizes
from .._studies.study import Case, Study
from .._support.units import bytes_text, seconds_text, table_text

_MOST_COUNTED = 200  # cases whose cost is counted, since each count builds a tableau


def plan_study(
    study: Study, ranks: int, ranks_per_case: int | None, threads: int, machine: Machine
) -> str:
    size = group_sizes(
        [*study.shapes, study.reference_shape], len(study.cases), ranks, ranks_per_case
    )[0]
    groups, components = ranks // size, study.base.components

    @functools.cache
    def needs(case: Case) -> tuple[float, float]:
        """A rank's bytes, and the seconds of a step."""
        is_reference = case.scheme not in study.schemes
        config = study.config(case, *["grid.precision=double"] * is_reference)
        problem, cost = problem_of(config)._replace(trials=True), step_cost(config)
        layout = layout_of(problem, choose_processes(case.shape, size), threads)
        return footprint(problem, cost, layout, components), sum(
            machine.step_seconds(layout, cost.passes(components, problem.itemsize))
        )

    def seconds(cases: list[Case]) -> float:
        """The cases' total time, extrapolated from a sample if there are many.

        A comparison time between two steps costs one more step.
        """
        sample = cases[:: 1 + len(cases) // _MOST_COUNTED]
        extra = [study.times - math.gcd(case.steps, study.times) for case in sample]
        total = sum(
            needs(case)[1] * (case.steps + more) for case, more in zip(sample, extra, strict=True)
        )
        return total * len(cases) / max(len(sample), 1)

    least, most, schemes = _reference_runs(study)
    # One reference cannot be divided among groups.
    in_turn = math.ceil(len(study.c) / groups) / len(study.c)
    of_cases = seconds(study.cases) / min(groups, len(study.cases))
    of_references = [seconds(runs) * in_turn for runs in (least, most)]
    needed, wanted = largest_runs(study)
    memory, for_any = (
        max(needs(case)[0] for case in runs) + IDLE_BYTES for runs in (needed, needed + wanted)
    )
    state = 16 * components * math.prod(study.reference_shape)
    kept = len(study.c) * study.times * bool(schemes)
    under_way = groups * (3 + study.times * (1 + len(most) / len(study.c)))
    rows = {
        "cases": str(len(study.cases)),
        "at a time": f"{groups}, on {size} rank(s) each",
        "memory per rank": bytes_text(memory),
        "memory per node": bytes_text(min(ranks, machine.ranks_per_node) * memory),
        "the same, with any reference": bytes_text(min(ranks, machine.ranks_per_node) * for_any),
        "references tried first": ", ".join(sorted(schemes)) or "none",
        "disk at the end": bytes_text(kept * state),
        "disk at most": bytes_text((kept + under_way) * state),
        "cap on a reference's steps": str(study.reference_cap) if schemes else "none",
        "time of the cases (model)": seconds_text(of_cases),
        "time of the references (model)": " to ".join(map(seconds_text, of_references)),
        "time in all (model)": " to ".join(seconds_text(of_cases + each) for each in of_references),
    }
    return (
        f"{table_text([list(row) for row in rows.items()])}\n\nThe references, with the "
        "Schrödinger limit, take the least if their first tries suffice, and the most at "
        f"their cap.\n{machine}"
    )


def _reference_runs(study: Study) -> tuple[list[Case], list[Case], set[str]]:
    """The fewest and the most reference runs if the cheapest scheme suffices, and their schemes."""
    least, most, schemes = list[Case](), list[Case](), set[str]()
    for c in study.c:
        ladder = cheapest_first(study, c, lambda _: True)[:1]
        schemes |= {run.scheme for run in ladder}
        while ladder and ladder[-1].steps < study.reference_cap:
            ladder.append(next_run(study, ladder[-1]))
        limit = [limit_run(study, c)] * study.has_limit
        while limit and limit[-1].steps < MOST_STEPS:
            limit.append(limit[-1]._replace(steps=next_steps(limit[-1].steps)))
        # Finding an envelope scheme's error floor takes one more run, and a measurement that costs
        # about four steps.
        floor = [
            run._replace(steps=run.steps + 4) for run in ladder if has_floor(SCHEMES[run.scheme])
        ]
        least += ladder[:2] + limit[:2] + floor[:1]
        most += ladder + limit + floor[-2:-1]
    if study.finest:
        least = most = [
            case._replace(steps=study.finest) for case in study.cases[:: len(study.steps)]
        ]
    return least, most, schemes
