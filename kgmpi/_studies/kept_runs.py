"""The runs whose solutions a study compares with others. Every method is collective."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

from .._checks.floor import FloorAdded
from .._fields.grid import Grid
from .._run.launch import Launch
from .directory import StudyDirectory
from .measures import Measure, Sample, Sizes, largest
from .study import Case, Shape, Study
from .study_runs import Outcome, StudyRuns, read_sample, sample_file

Solution = Callable[[int], Sample | None]  # at each time of comparison; None after a blow-up


def no_solution(_: int) -> None:
    return None


class KeptRuns:
    """Each is done once, and stays on the disk until what it serves is done."""

    def __init__(self, study: Study, directory: StudyDirectory, launch: Launch) -> None:
        self._study, self._directory, self._launch = study, directory, launch
        self.study_runs, self.numbers = StudyRuns(launch, study.times), range(1, study.times + 1)

    def grid(self, c: float, shape: Shape) -> Grid:
        return Grid(shape, self._study.configs[c].domain, comm=self._launch.comm)

    def measure(self, c: float) -> Measure:
        return Measure(self._study.norm, self._study.configs[c].equation)

    def in_double(self, case: Case) -> tuple[Outcome, Solution]:
        """A run that serves the reference."""
        config = self._study.config(case, "grid.precision=double")
        folder = self._directory.run_for_reference(case)
        return self._with_solution(case, folder, self.study_runs.keep(config, folder))

    def as_a_case(self, case: Case, folder: Path) -> tuple[Outcome, Solution]:
        outcome = self.study_runs.keep(self._study.config(case), folder, is_reference=False)
        return self._with_solution(case, folder, outcome)

    def floor(self, case: Case) -> Sizes:
        """Of an envelope scheme: how far the run moves if what the averaging loses is added to it.

        So it includes whatever the solution makes of that, by an instability for instance.
        """
        config = self._study.config(case, "grid.precision=double")
        folder = self._directory.run_for_reference(case, "-with-floor")
        outcome = self.study_runs.keep(config, folder, FloorAdded, is_reference=False)
        moved = self._with_solution(case, folder, outcome)[1]
        return self.distance(case.c, moved, self.in_double(case)[1])

    def distance(self, c: float, solution: Solution, other: Solution) -> Sizes:
        """The largest at the times of comparison."""
        return largest(*(self.measure(c).distance(solution(n), other(n)) for n in self.numbers))

    def _with_solution(
        self, case: Case, folder: Path, outcome: Outcome
    ) -> tuple[Outcome, Solution]:
        if outcome.failure:
            return outcome, no_solution
        grid, measure = self.grid(case.c, case.shape), self.measure(case.c)
        return outcome, lambda number: read_sample(sample_file(folder, number), grid, measure)
