"""The work of a study, on one group of ranks: references, cases, and the Schrödinger limit."""

from __future__ import annotations

import functools
import math
import os
import shutil
from collections.abc import Callable
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from .._checks.floor import has_floor
from .._checks.results import UNRESOLVED_FORCE, contradicts
from .._fields.grid import Grid
from .._initial.data import sample
from .._run.launch import Launch
from .._schemes import SCHEMES
from .._stepping.solver import Solver
from .._storage.atomic import commit, partial_beside, writing
from .._storage.record import DamagedError
from .._support.errors import BlowUpError
from .._support.parallel import on_root, warn_once
from .directory import StudyDirectory, store
from .kept_runs import KeptRuns, Solution, no_solution
from .limit import distance_to_limit
from .measures import Measure, Sample, Sizes, largest
from .points import RESOLVED
from .references import LARGEST_ERROR, cheapest_first, next_run, size_of_floor, steps_for_jumps
from .study import Case, Shape, Study
from .study_runs import Notes, Outcome, read_sample, sample_file

T = TypeVar("T")
# The error of a reference's steps is at most a quarter of their last change. A floor counts whole.
_FLOOR_MARGIN = 4


class Reference(NamedTuple):
    at: Solution
    size: Sizes
    error: Sizes


class _Attempt(NamedTuple):
    """The finest run of one scheme towards a reference."""

    case: Case
    reference: Reference
    change: Sizes
    history: dict[str, Sizes]  # the hardest case's error at each time
    shortfall: str | None  # "cap" or "floor", if that keeps it from resolving the hardest case


class Worker:
    """`fits` says whether the memory has room for a run that the study could do without."""

    def __init__(
        self, study: Study, directory: StudyDirectory, launch: Launch, fits: Callable[[Case], bool]
    ) -> None:
        self._study, self._directory, self._launch = study, directory, launch
        self._runs = runs = KeptRuns(study, directory, launch)
        self._study_runs, self._numbers, self._fits = runs.study_runs, runs.numbers, fits
        self._grid, self._measure = runs.grid, runs.measure
        self._latest: tuple[tuple[float, Shape], Reference] | None = None

    def do_case(self, case: Case) -> None:
        if self._on_root(lambda: self._directory.result(case)):
            return
        reference, measure = self.reference(case.c, case.shape), self._measure(case.c)

        def compare(number: int, solver: Solver, notes: Notes) -> None:
            error = measure.distance(measure.sample(solver.state), reference.at(number))
            notes["error"] = largest(error, notes.get("error", error))
            notes.setdefault("history", {})[str(number)] = error

        folder = self._directory.run_of(case)
        outcome = self._study_runs.run(self._study.config(case), folder, compare)
        error = outcome.notes.get("error", measure.all_equal(math.inf))
        self._store_case(case, outcome, error, outcome.notes.get("history", {}), reference)
        self._study_runs.discard(folder)

    def do_neighbours(self, first: Case) -> None:
        """Each case of the first one's c, grid and scheme, against that of the next finer step."""
        directory, runs, measure = self._directory, self._runs, self._measure(first.c)
        for case in (first._replace(steps=steps) for steps in self._study.steps):
            pair = (case, self._study.next_finer(case))
            folders = list(map(directory.run_for_neighbours, pair))
            if not self._on_root(functools.partial(directory.result, case)):
                (outcome, solution), (failed, finer) = map(runs.as_a_case, pair, folders)
                history = {str(n): measure.distance(solution(n), finer(n)) for n in self._numbers}
                reference = Reference(finer, measure.all_equal(0.0), measure.all_equal(0.0))
                if not failed.failure:
                    reference = self._assess(case.c, finer, None, edges=False)
                self._store_case(case, outcome, largest(*history.values()), history, reference)
            self._study_runs.discard(folders[0])
        self._study_runs.discard(folders[1])

    def do_reference(self, c: float) -> None:
        """The reference, and its distance from the Schrödinger limit."""
        directory = self._directory
        reference = self.reference(c, self._study.shapes[-1])
        if not self._on_root(lambda: directory.bounds_result(c)):
            bounds = self._bounds(c, reference)
            self._on_root(lambda: store(directory.bounds(c), bounds))
        if self._study.has_limit and not self._on_root(lambda: directory.limit_result(c)):
            known = (reference.at, reference.error)
            values = distance_to_limit(self._study, self._runs, c, known, self._fits)
            self._on_root(lambda: store(directory.limit(c), values))
        self._study_runs.discard(directory.runs_of_reference(c))

    def reference(self, c: float, shape: Shape) -> Reference:
        exact = self._study.is_exact
        key = (c, shape if exact else self._study.reference_shape)
        if self._latest is None or self._latest[0] != key:
            self._latest = key, (self._exact if exact else self._computed)(c, self._grid(*key))
        return self._latest[1]

    def _on_root(self, task: Callable[[], T]) -> T:
        return on_root(self._launch.comm, task)

    def _bounds(self, c: float, reference: Reference) -> dict[str, Any]:
        """An error says nothing below the reference's own, nor near the solution's amplitude."""
        config, measure = self._study.configs[c], self._measure(c)
        grid, solution, cut = self._grid(c, config.shape), config.initial.solution, 0.0
        # An exact solution may vanish at both ends of the run.
        shares = [Fraction(n, 7) for n in range(7)] if solution else [Fraction(0)]
        amplitude = reference.size
        for share in shares:
            data = config.initial.data(config.equation, grid, config.start + share * config.span)
            blocks = [sample(each, grid, "data") for each in data]
            amplitude = largest(amplitude, measure.amplitude(grid, blocks, float(config.span)))
        is_soliton = self._study.is_exact and getattr(solution, "name", None) == "soliton"
        if is_soliton:  # which is exact only on the whole line
            face = grid.coordinates[0] == grid.domain[0][0]
            cut = grid.maximum(abs(blocks[0]) * face) / grid.maximum(abs(blocks[0]))
        error = largest(
            reference.error, {name: cut * size for name, size in reference.size.items()}
        )
        if self._study.shapes[1:] and not self._study.is_exact:
            grid, with_velocity = (
                self._grid(c, self._study.reference_shape),
                Measure("energy", config.equation),
            )
            for number in self._numbers:
                state = read_sample(self._directory.reference(c, number), grid, with_velocity)
                error = largest(error, measure.beyond_grid(state))
        return {"error": error, "amplitude": amplitude, "cut": cut}

    def _store_case(
        self,
        case: Case,
        outcome: Outcome,
        error: Sizes,
        history: dict[str, Sizes],
        reference: Reference,
    ) -> None:
        if rounding := outcome.notes.get("rounding"):  # which no error may be mistaken for
            grid = self._grid(case.c, case.shape)
            floor = self._measure(case.c).rounding(grid, reference.size, rounding)
            reference = reference._replace(error=largest(reference.error, floor))
        values: dict[str, dict[str, Any]] = {
            "error": error,
            "reference_error": reference.error,
            "size": reference.size,
        }
        if self._study.times > 1:
            values["history"] = {norm: {n: history[n][norm] for n in history} for norm in error}
        work = {"seconds": outcome.seconds, "transforms": outcome.transforms}
        self._on_root(lambda: self._directory.add_result(case, values, work))

    def _assess(self, c: float, solution: Solution, change: Sizes | None, edges: bool) -> Reference:
        """With `edges`, the highest modes count towards its error."""
        measure, sizes, errors = self._measure(c), [], [change] if change else []
        for each in map(solution, self._numbers):
            assert each
            sizes.append(measure.size(each))
            errors.append(measure.rounding(each.grid, sizes[-1]))
            errors += [measure.size(each, edge_only=True)] if edges else []
        return Reference(solution, largest(*sizes), largest(*errors))

    def _exact(self, c: float, grid: Grid) -> Reference:
        config, count = self._study.configs[c], len(self._measure(c).datasets)

        def at(number: int) -> Sample:
            assert config.initial.solution
            time = config.start + config.span * number / self._study.times
            return Sample(grid, config.initial.solution.state(config.equation, grid, time)[:count])

        # With one grid, its error is a floor and not the subject.
        return self._assess(c, at, None, edges=len(self._study.shapes) == 1)

    def _computed(self, c: float, grid: Grid) -> Reference:
        directory, measure, edges = self._directory, self._measure(c), len(self._study.shapes) > 1

        def at(number: int) -> Sample:
            return read_sample(directory.reference(c, number), grid, measure)

        try:
            if known := self._on_root(lambda: directory.reference_result(c)):
                return self._assess(c, at, known["change"], edges)
        except DamagedError as error:
            self._launch.reporter.say(
                f"{error.path} is damaged: {error.reason}. Computing it again."
            )
        try:
            return self._assess(c, at, self._make_reference(c), edges)
        except DamagedError as error:  # one of the runs that it is made from
            self._study_runs.discard(error.path.parent)
            return self._assess(c, at, self._make_reference(c), edges)

    def _make_reference(self, c: float) -> Sizes:
        """Its runs also give the result of the hardest case, unless that is in mixed precision."""
        study, directory, hardest = self._study, self._directory, self._study.hardest(c)
        outcome, probe = self._runs.in_double(hardest)
        firsts, attempts = (
            self._on_root(lambda: cheapest_first(study, c, self._fits)),
            list[_Attempt](),
        )
        for first in firsts:
            if attempt := self._refine(first, probe, is_last=first is firsts[-1] and not attempts):
                attempts.append(attempt)
                if attempt.shortfall is None:
                    break
        best = min(attempts, key=lambda each: (bool(each.shortfall), each.change[study.norm]))
        case, reference, change, history, shortfall = best

        def install() -> None:
            directory.drop_reference(c, with_cases=directory.cap_was_raised(c))
            for number in self._numbers:
                _link(
                    sample_file(directory.run_for_reference(case), number),
                    directory.reference(c, number),
                )
            about = {"change": change, "steps": case.steps, "capped": shortfall == "cap"}
            store(
                directory.about_reference(c),
                about | {"scheme": case.scheme, "floor": shortfall == "floor"},
            )

        self._on_root(install)
        if study.base.precision == "double":
            reference = reference._replace(error=largest(reference.error, change))
            self._store_case(hardest, outcome, largest(*history.values()), history, reference)
        return change

    def _refine(self, case: Case, probe: Solution, is_last: bool) -> _Attempt | None:
        """Shorten the step until the reference resolves the hardest case, or rounding stops it.

        Its error is taken to be its distance from the run before, which errs on the safe side,
        plus any floor. Unless it `is_last`, a scheme that proves hopeless is given up.
        """
        study, runs, c, norm = self._study, self._runs, case.c, self._study.norm
        earlier: Solution = no_solution
        floor_is_known = False
        coarser, last_change, measure = case, math.inf, self._measure(c)
        while True:
            capped = case.steps >= study.reference_cap
            outcome, solution = runs.in_double(case)
            if outcome.failure and capped:
                if not is_last:
                    return None
                raise BlowUpError(f"There is no reference for c = {c:g}. {outcome.failure}")
            if not outcome.failure and (capped or earlier is not no_solution):
                change = runs.distance(c, earlier, solution)
                reference = self._assess(c, solution, None, edges=len(study.shapes) > 1)
                history = {str(n): measure.distance(probe(n), solution(n)) for n in self._numbers}
                needed = largest(*history.values())[norm]
                now, scale = change[norm], reference.size[norm]
                if needed < size_of_floor(study, case) * scale and not is_last:
                    return None
                wanted = min(needed / (2 * RESOLVED), LARGEST_ERROR * scale)
                wanted = max(wanted, reference.error[norm])
                enough = now <= wanted or last_change / 2 < now < 1e-11 * scale
                if has_floor(SCHEMES[case.scheme]) and not (is_last or enough or floor_is_known):
                    floor_is_known = True  # roughly, which saves refining a hopeless reference
                    if runs.floor(coarser)[norm] > wanted:
                        return None
                if enough or capped:
                    shortfall = None if enough else "cap"
                    change = self._checked(case, change, reference, outcome)
                    if has_floor(SCHEMES[case.scheme]):
                        floor = runs.floor(coarser)
                        change = {name: size + floor[name] for name, size in change.items()}
                        shortfall = "floor" if floor[norm] > wanted / _FLOOR_MARGIN else shortfall
                    return _Attempt(case, reference, change, history, shortfall)
                last_change = now
            earlier, coarser = solution, case
            case = next_run(study, case, failed=bool(outcome.failure))

    def _checked(self, case: Case, change: Sizes, reference: Reference, outcome: Outcome) -> Sizes:
        """The reference's error, which is larger than its last change if single steps say so."""
        c, norm, of_steps = case.c, self._study.norm, outcome.notes.get("step_errors", 0.0)
        if case.steps < (needed := steps_for_jumps(self._study, c)):
            warn_once(
                self._launch.comm,
                f"The reference for c = {c:g} is in doubt: beside one of its jumps, the equation "
                "is smooth for less than a step, and the error of that interval is not measured. "
                f"If a strong force acts in it, give --reference-steps {math.ceil(8 * needed)}.",
            )
        if missed := outcome.notes.get("pulse"):
            warn_once(self._launch.comm, f"The reference for c = {c:g} is in doubt. {missed}")
        if not contradicts(of_steps * reference.size[norm], change[norm]):
            return change
        warn_once(
            self._launch.comm,
            f"The reference for c = {c:g} is in doubt: a check of single steps puts its relative "
            f"error at up to {of_steps:.1e}, and errors below that are marked. {UNRESOLVED_FORCE} "
            "Give the study more steps.",
        )
        return largest(change, {name: of_steps * size for name, size in reference.size.items()})


def _link(source: Path, target: Path) -> None:
    """The source stays, so that a kill before the reference is complete loses nothing."""
    partial = partial_beside(target)
    with writing(target):
        try:
            os.link(source, partial)
        except OSError:  # some file systems have no hard links
            shutil.copyfile(source, partial)
        commit(partial, target)
