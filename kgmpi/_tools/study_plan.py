"""What a convergence study will need, worked out without MPI."""

from __future__ import annotations

import functools
import math

from .._fft.model import Machine
from .._fft.processes import choose_processes
from .._run.memory import problem_of, step_cost
from .._schemes.footprint import IDLE_BYTES, footprint, layout_of
from .._studies.sharing import group_sizes
from .._studies.study import Case, Study
from .._support.units import bytes_text, seconds_text, table_text

_LIMIT_STEPS = (16, 32, 64, 128, 256, 512, 1024)  # at least the first three are taken
_MOST_COUNTED = 200  # different steps; counting one builds its tableau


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
        """A long list is sampled. A time between two steps costs one more."""
        sample = cases[:: 1 + len(cases) // _MOST_COUNTED]
        extra = [study.times - math.gcd(case.steps, study.times) for case in sample]
        total = sum(
            needs(case)[1] * (case.steps + more) for case, more in zip(sample, extra, strict=True)
        )
        return total * len(cases) / max(len(sample), 1)

    least, most = _reference_runs(study)
    in_turn = math.ceil(len(study.c) / groups) / len(study.c)  # references do not share their work
    of_cases = seconds(study.cases) / min(groups, len(study.cases))
    of_references = [seconds(runs) * in_turn for runs in (least, most)]
    memory = max(needs(case)[0] for case in study.largest_runs) + IDLE_BYTES
    state = 16 * components * math.prod(study.reference_shape)
    kept = len(study.c) * study.times * (not study.base.initial.solution)
    under_way = groups * (3 + study.times * (1 + len(most) / len(study.c)))
    rows = {
        "cases": str(len(study.cases)),
        "at a time": f"{groups}, on {size} rank(s) each",
        "memory per rank": bytes_text(memory),
        "memory per node": bytes_text(min(ranks, machine.ranks_per_node) * memory),
        "disk at the end": bytes_text(kept * state),
        "disk at most": bytes_text((kept + under_way) * state),
        "cap on a reference's steps": str(study.reference_cap),
        "time of the cases (model)": seconds_text(of_cases),
        "time of the references (model)": " to ".join(map(seconds_text, of_references)),
        "time in all (model)": " to ".join(seconds_text(of_cases + each) for each in of_references),
    }
    return (
        f"{table_text([list(row) for row in rows.items()])}\n\nThe references, with the "
        "Schrödinger limit, take the least if their first tries suffice, and the most at "
        f"their cap.\n{machine}"
    )


def _reference_runs(study: Study) -> tuple[list[Case], list[Case]]:
    least, most = list[Case](), list[Case]()
    for c in study.c:
        ladder = [] if study.base.initial.solution else [study.first_reference(c)]
        while ladder and ladder[-1].steps < study.reference_cap:
            ladder.append(study.next_reference(ladder[-1]))
        limit = [
            Case(c, study.reference_shape, "nls-strang", n) for n in _LIMIT_STEPS if study.has_limit
        ]
        least += ladder[:2] + limit[:3]
        most += ladder + limit
    return least, most
