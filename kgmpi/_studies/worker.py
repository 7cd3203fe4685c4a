"""The work of a study, on one group of ranks: references, cases, and the Schrödinger limit."""

from __future__ import annotations

import math
import os
import shutil
from collections.abc import Callable
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from .._checks.results import UNRESOLVED_FORCE, contradicts
from .._fields.grid import Grid
from .._initial.data import sample
from .._run.launch import Launch
from .._stepping.solver import Solver
from .._stepping.tolerance.differences import rounding_of_force
from .._storage.atomic import commit, partial_beside, writing
from .._storage.record import DamagedError
from .._support.errors import BlowUpError, InputError
from .._support.parallel import on_root, warn_once
from .directory import StudyDirectory, store
from .legs import Legs, Notes, Outcome, read_sample, sample_file
from .measures import Measure, Sample, Sizes, largest
from .points import RESOLVED
from .study import Case, Shape, Study

T = TypeVar("T")
Solution = Callable[[int], Sample | None]  # at each time of comparison; None after a blow-up

_MOST_LIMIT_STEPS = 1024


class Reference(NamedTuple):
    at: Solution
    size: Sizes
    error: Sizes


class Worker:
    def __init__(self, study: Study, directory: StudyDirectory, launch: Launch) -> None:
        self._study, self._directory, self._launch = study, directory, launch
        self._legs, self._numbers = Legs(launch, study.times), range(1, study.times + 1)
        self._latest: tuple[tuple[float, Shape], Reference] | None = None

    def do_case(self, case: Case) -> None:
        if self._on_root(lambda: self._directory.result(case)):
            return
        reference, measure = self.reference(case.c, case.shape), self._measure(case.c)

        def compare(number: int, solver: Solver, notes: Notes) -> None:
            error = measure.distance(measure.sample(solver.state), reference.at(number))
            notes["error"] = largest(error, notes.get("error", error))
            notes.setdefault("history", {})[str(number)] = error
            notes["rounding"] = rounding_of_force(solver.state)

        folder = self._directory.run_of(case)
        outcome = self._legs.run(self._study.config(case), folder, compare)
        if rounding := outcome.notes.get("rounding"):  # which no error may be mistaken for
            floor = measure.rounding(self._grid(case.c, case.shape), reference.size, rounding)
            reference = reference._replace(error=largest(reference.error, floor))
        error = outcome.notes.get("error", measure.all_equal(math.inf))
        self._store_case(case, outcome, error, outcome.notes.get("history", {}), reference)
        self._legs.discard(folder)

    def do_reference(self, c: float) -> None:
        """The reference, and its distance from the Schrödinger limit."""
        directory = self._directory
        reference = self.reference(c, self._study.shapes[-1])
        if not self._on_root(lambda: directory.bounds_result(c)):
            bounds = self._bounds(c, reference)
            self._on_root(lambda: store(directory.bounds(c), bounds))
        if self._study.has_limit and not self._on_root(lambda: directory.limit_result(c)):
            values = self._limit(c, reference)
            self._on_root(lambda: store(directory.limit(c), values))
        self._legs.discard(directory.runs_of_reference(c))

    def reference(self, c: float, shape: Shape) -> Reference:
        exact = self._study.base.initial.solution is not None
        key = (c, shape if exact else self._study.reference_shape)
        if self._latest is None or self._latest[0] != key:
            self._latest = key, (self._exact if exact else self._computed)(c, self._grid(*key))
        return self._latest[1]

    def _on_root(self, task: Callable[[], T]) -> T:
        return on_root(self._launch.comm, task)

    def _grid(self, c: float, shape: Shape) -> Grid:
        return Grid(shape, self._study.configs[c].domain, comm=self._launch.comm)

    def _measure(self, c: float) -> Measure:
        return Measure(self._study.norm, self._study.configs[c].equation)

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
        if getattr(solution, "name", None) == "soliton":  # which is exact only on the whole line
            face = grid.coordinates[0] == grid.domain[0][0]
            cut = grid.maximum(abs(blocks[0]) * face) / grid.maximum(abs(blocks[0]))
        error = largest(
            reference.error, {name: cut * size for name, size in reference.size.items()}
        )
        if self._study.shapes[1:] and not solution:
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
        values: dict[str, dict[str, Any]] = {
            "error": error,
            "reference_error": reference.error,
            "size": reference.size,
        }
        if self._study.times > 1:
            values["history"] = {norm: {n: history[n][norm] for n in history} for norm in error}
        work = {"seconds": outcome.seconds, "transforms": outcome.transforms}
        self._on_root(lambda: self._directory.add_result(case, values, work))

    def _kept(self, case: Case) -> tuple[Outcome, Solution]:
        """A run that serves the reference, in double. It stays on the disk until that is done."""
        folder, grid = self._directory.run_for_reference(case), self._grid(case.c, case.shape)
        config = self._study.config(case, "grid.precision=double")
        outcome, measure = self._legs.keep(config, folder), self._measure(case.c)
        if outcome.failure:
            return outcome, lambda _: None
        return outcome, lambda number: read_sample(sample_file(folder, number), grid, measure)

    def _distance(self, c: float, solution: Solution, other: Solution) -> Sizes:
        return largest(*(self._measure(c).distance(solution(n), other(n)) for n in self._numbers))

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
            return self._assess(c, at, self._make_reference(c, grid), edges)
        except DamagedError as error:  # one of the runs that it is made from
            self._legs.discard(error.path.parent)
            return self._assess(c, at, self._make_reference(c, grid), edges)

    def _make_reference(self, c: float, grid: Grid) -> Sizes:
        """Its runs also give the result of the hardest case, unless that is in mixed precision."""
        directory, hardest = self._directory, self._study.hardest(c)
        outcome, probe = self._kept(hardest)
        case, reference, change, enough = self._refine(hardest, probe, grid)
        measure = self._measure(c)
        history = {str(n): measure.distance(probe(n), reference.at(n)) for n in self._numbers}

        def install() -> None:
            directory.drop_reference(c, with_cases=directory.cap_was_raised(c))
            for number in self._numbers:
                _link(
                    sample_file(directory.run_for_reference(case), number),
                    directory.reference(c, number),
                )
            store(
                directory.about_reference(c),
                {"change": change, "steps": case.steps, "capped": not enough},
            )

        self._on_root(install)
        if self._study.base.precision == "double":
            reference = reference._replace(error=largest(reference.error, change))
            self._store_case(hardest, outcome, largest(*history.values()), history, reference)
        return change

    def _refine(
        self, hardest: Case, probe: Solution, grid: Grid
    ) -> tuple[Case, Reference, Sizes, bool]:
        """Shorten the step until the reference resolves the hardest case, or rounding stops it.

        Its error is taken to be its distance from the run before, which errs on the safe side. The
        last result is false if the cap on its steps stopped it first.
        """
        study, c, norm = self._study, hardest.c, self._study.norm
        case = study.first_reference(c)
        earlier: Solution = lambda _: None  # noqa: E731
        last_change, edges = math.inf, len(study.shapes) > 1
        while True:
            capped = case.steps >= study.reference_cap
            outcome, solution = self._kept(case)
            if outcome.failure and capped:
                raise BlowUpError(f"There is no reference for c = {c:g}. {outcome.failure}")
            if not outcome.failure:
                change = self._distance(c, earlier, solution)
                reference = self._assess(c, solution, None, edges)
                needed = self._distance(c, probe, solution)[norm]
                now, scale = change[norm], reference.size[norm]
                wanted = max(min(needed, 1e-3 * scale) / (2 * RESOLVED), reference.error[norm])
                enough = now <= wanted or last_change / 2 < now < 1e-11 * scale
                if enough or capped:
                    return case, reference, self._checked(c, change, reference, outcome), enough
                last_change = now
            earlier, case = solution, study.next_reference(case, failed=bool(outcome.failure))

    def _checked(self, c: float, change: Sizes, reference: Reference, outcome: Outcome) -> Sizes:
        """The reference's error, which is larger than its last change if single steps say so."""
        norm, of_steps = self._study.norm, outcome.notes.get("step_errors", 0.0)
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

    def _limit(self, c: float, reference: Reference) -> dict[str, Any]:
        """Strang splitting of the limit system, extrapolated to order 4 and refined as needed."""
        norm, steps = self._study.norm, 16
        shape = (
            self._study.shapes[-1]
            if self._study.base.initial.solution
            else self._study.reference_shape
        )
        coarse = earlier = _extrapolated(None, None)
        while True:
            outcome, fine = self._kept(Case(c, shape, "nls-strang", steps))
            if outcome.failure:
                raise InputError(
                    f"The Schrödinger limit overflows at c = {c:g}. Scale the velocity by c²."
                )
            limit = _extrapolated(fine, coarse)
            distance, change = (
                self._distance(c, limit, other) for other in (reference.at, earlier)
            )
            if 2 * RESOLVED * change[norm] < distance[norm] or steps >= _MOST_LIMIT_STEPS:
                return {"distance": distance, "error": largest(change, reference.error)}
            steps, coarse, earlier = 2 * steps, fine, limit


def _extrapolated(fine: Solution | None, coarse: Solution | None) -> Solution:
    def at(number: int) -> Sample | None:
        if not (fine and coarse and (b := coarse(number)) and (a := fine(number))):
            return None
        return Sample(
            a.grid, tuple((4 * p - q) / 3 for p, q in zip(a.blocks, b.blocks, strict=True))
        )

    return at


def _link(source: Path, target: Path) -> None:
    """The source stays, so that a kill before the reference is complete loses nothing."""
    partial = partial_beside(target)
    with writing(target):
        try:
            os.link(source, partial)
        except OSError:  # some file systems have no hard links
            shutil.copyfile(source, partial)
        commit(partial, target)
