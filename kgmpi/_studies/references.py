"""Which scheme makes a study's reference, and with which steps."""

from __future__ import annotations

import math
from collections.abc import Callable

from .._checks.floor import changes_in_time, has_floor, power_of_floor
from .._schemes import SCHEMES
from .._schemes.cost import cost_of
from .._schemes.envelope.scheme import obstacle_to_averaging
from .._schemes.splittings import Splitting
from .._support.errors import InputError
from .points import RESOLVED
from .study import Case, Study

LARGEST_ERROR = 1e-3 / (2 * RESOLVED)  # of any reference, against the size of the solution


def first_run(study: Study, c: float, scheme: str) -> Case:
    """The first of the ever finer runs of a scheme whose last would be the reference."""
    hardest, config, kind = study.hardest(c), study.configs[c], SCHEMES[scheme]
    order = SCHEMES[hardest.scheme].order
    if kind.uniform:
        steps = max(4, round(hardest.steps ** min(1, order / 5)))
    else:
        steps = max(2, round(hardest.steps ** min(2, order / kind.order)))
    # Steps end at jumps, so shorter ones change nothing within an interval that is shorter still.
    steps = math.ceil(min(max(steps, 2 * steps_for_jumps(study, c)), study.reference_cap // 2))
    if issubclass(kind, Splitting):  # longer steps could agree by resonance
        steps = max(steps, math.ceil(config.compiled_equation.frequency * config.span))
    return Case(c, study.reference_shape, scheme, steps)


def steps_for_jumps(study: Study, c: float) -> float:
    """With so many, a step is as long as the shortest interval between jumps of the equation."""
    config = study.configs[c]
    start, span = float(config.start), float(config.span)
    return span / config.compiled_equation.switching.shortest_interval(start, span)


def next_run(study: Study, case: Case, failed: bool = False) -> Case:
    """One that would lie just below the cap goes to it, since close runs tell little."""
    steps, cap = math.ceil((3 if failed else 1.5) * case.steps), study.reference_cap
    return case._replace(steps=steps if 1.3 * steps < cap else cap)


def size_of_floor(study: Study, case: Case) -> float:
    """Roughly, for a force of size 1. It only decides whether an envelope scheme is tried."""
    config = study.configs[case.c]
    if not has_floor(SCHEMES[case.scheme]):
        return 0.0
    return config.compiled_equation.epsilon ** power_of_floor(config.compiled_equation) * (
        1 + float(config.span)
    )


def candidates(study: Study, c: float) -> list[Case]:
    """The first runs of the schemes that may serve, with those that need less memory first."""
    if study.is_exact or study.reference == "next":
        return []
    if study.reference != "auto":
        if (first := first_run(study, c, study.reference)).steps >= study.reference_cap:
            raise InputError(
                f"At c = {c:g}, a reference of {first.scheme} needs over {first.steps} steps, and "
                f"the cap is {study.reference_cap}. Leave out --reference, or raise "
                "--reference-steps."
            )
        return [first]
    order = SCHEMES[study.hardest(c).scheme].order
    own_order = 4 if order <= 2 else 6
    lean = [f"splitting{own_order}"]
    equation = study.configs[c].compiled_equation
    if not (obstacle_to_averaging(equation) or changes_in_time(equation)):
        lean.append(f"envelope{own_order}")
    return [
        *(
            run
            for run in (first_run(study, c, scheme) for scheme in lean)
            if 2 * run.steps <= study.reference_cap and size_of_floor(study, run) < LARGEST_ERROR
        ),
        first_run(study, c, "fitted8" if order > 4 else "fitted6"),
    ]


def cheapest_first(study: Study, c: float, fits: Callable[[Case], bool]) -> list[Case]:
    """The candidates that fit in memory, by the transforms of their first runs."""

    def transforms(run: Case) -> int:
        config = study.configs[c]
        step = cost_of(SCHEMES[run.scheme], config.compiled_equation, config.span / run.steps)
        return run.steps * step.transforms

    found = candidates(study, c)
    found = list(filter(fits, found)) or found[:1]
    return sorted(found, key=transforms) if found[1:] else found


def limit_run(study: Study, c: float, scheme: str = "nls4") -> Case:
    """The first of the ever finer runs that measure the distance to the Schrödinger limit."""
    shape = study.shapes[-1] if study.is_exact else study.reference_shape
    return Case(c, shape, scheme, 2)


def largest_runs(study: Study) -> tuple[list[Case], list[Case]]:
    """Among the first is the run that needs the most memory. The study can do without the rest."""
    last = study.hardest(study.c[-1])
    cases = [last._replace(scheme=scheme, steps=study.steps[0]) for scheme in study.schemes]
    several = dict.fromkeys((study.c[0], study.c[len(study.c) // 2], study.c[-1]))
    of_each = [candidates(study, c) for c in several]
    others = [run for runs in of_each for run in runs[1:]]
    others += [limit_run(study, last.c, "envelope4")] * study.has_limit
    return cases + [runs[0] for runs in of_each if runs], others
