"""The work of a study, on one group of ranks: references, cases, and the Schrödinger limit."""

from __future__ import annotations

import math
import statistics
import time
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._analysis.norms import Norms, norms
from .._fields.grid import Grid
from .._fields.resample import resample
from .._run.launch import Launch
from .._run.start import build
from .._run.stopping import reason_to_stop
from .._schemes import SCHEMES
from .._stepping.fixed_steps import FixedSteps
from .._stepping.loop import Observer, integrate
from .._stepping.saving import write_solver
from .._stepping.solver import Solver
from .._storage.reading import read_block
from .._storage.record import DamagedError, read_record
from .._support.errors import BlowUpError, InputError, Stopped
from .._support.parallel import on_root
from .study import Case, Shape, Study, StudyDirectory, store, stored

Block = NDArray[Any]

RESOLVED = 10  # an error counts when it is this many times that of the reference
_INFINITE = Norms(*[math.inf] * 4)


class Reference(NamedTuple):
    grid: Grid
    field: Block
    size: Norms
    error: Norms


class Outcome(NamedTuple):
    field: Block | None  # None after a blow-up
    seconds: float
    transforms: int


def _largest(*values: Norms) -> Norms:
    return Norms(*map(max, *values))


class _Clock(Observer):
    """Times the first steps, and stops the study on a signal or before the time runs out."""

    def __init__(self, launch: Launch, laps: list[float]) -> None:
        self._launch, self._laps, self._before = launch, laps, time.perf_counter()

    def __call__(self, solver: Solver, last: bool) -> None:
        seconds = time.perf_counter() - self._before
        if len(self._laps) < 1000:
            self._laps.append(seconds)
        if reason := reason_to_stop(self._launch.comm, self._launch.deadline, 2 * seconds):
            raise Stopped(
                f"Stopped by {reason}. Finished cases are kept: repeat the command, without "
                "--overwrite, to go on."
            )
        self._before = time.perf_counter()


class Worker:
    def __init__(self, study: Study, directory: StudyDirectory, launch: Launch) -> None:
        self._study, self._directory, self._launch = study, directory, launch
        self._latest: tuple[tuple[float, Shape], Reference] | None = None

    def do_case(self, case: Case) -> None:
        path = self._directory.case(case)
        if not self._has(path):
            reference = self.reference(case.c, case.shape)
            if not self._has(path):  # making a reference runs one case
                self._judge(case, self._outcome(case), reference)

    def do_reference(self, c: float) -> None:
        """The reference, and its distance from the Schrödinger limit."""
        reference, path = self.reference(c, self._study.shapes[-1]), self._directory.limit(c)
        if self._study.has_limit and not self._has(path):
            self._store(path, self._limit(c, reference))

    def reference(self, c: float, shape: Shape) -> Reference:
        key = (c, shape if self._study.base.initial.solution else self._study.reference_shape)
        if self._latest is None or self._latest[0] != key:
            self._latest = None
            grid = self._grid(key[1])
            make = self._exact if self._study.base.initial.solution else self._computed
            self._latest = key, make(c, grid)
        return self._latest[1]

    def _has(self, path: Path) -> bool:
        return on_root(self._launch.comm, lambda: stored(path) is not None)

    def _store(self, path: Path, values: dict[str, Any]) -> None:
        on_root(self._launch.comm, lambda: store(path, values))

    def _grid(self, shape: Shape) -> Grid:
        return Grid(shape, self._study.base.domain, comm=self._launch.comm)

    def _simulate(self, case: Case, laps: list[float] | None = None) -> Solver:
        config = self._study.config(case)
        solver = build(config, self._grid(case.shape), self._launch.threads)
        solver.stepper(solver.dt)  # so that building it does not count as the time of a step
        clock = _Clock(self._launch, [] if laps is None else laps)
        integrate(solver, FixedSteps(solver, config.end), [clock])
        return solver

    def _outcome(self, case: Case) -> Outcome:
        laps: list[float] = []
        try:
            solver = self._simulate(case, laps)
        except BlowUpError:
            return Outcome(None, 0.0, 0)
        # The median leaves out the first step's compiling and planning.
        seconds = statistics.median_low(laps) * case.steps
        transforms = solver.latest_cost.transforms * solver.state.space.components * case.steps
        return Outcome(solver.state.field(), seconds, transforms)

    def _distance(
        self, field: Block | None, shape: Shape, grid: Grid, other: Block | None
    ) -> Norms:
        if field is None or other is None:
            return _INFINITE
        with np.errstate(all="ignore"):
            distance = norms(grid, resample(field, shape, grid) - other)
        return distance if all(map(math.isfinite, distance)) else _INFINITE

    def _judge(self, case: Case, outcome: Outcome, reference: Reference) -> None:
        error = self._distance(outcome.field, case.shape, reference.grid, reference.field)
        values = {
            "error": error._asdict(),
            "reference_error": reference.error._asdict(),
            "size": reference.size._asdict(),
        }
        self._store(
            self._directory.case(case),
            values | {"seconds": outcome.seconds, "transforms": outcome.transforms},
        )

    def _rounding(self, grid: Grid, size: Norms) -> Norms:
        """Rounding spreads over all modes, so the norms with derivatives amplify it."""
        axes = zip(grid.shape, grid.domain, strict=True)
        k2 = 1 + sum((math.pi * n / (high - low)) ** 2 for n, (low, high) in axes) / 3
        return Norms(
            4e-15 * size.L2, 4e-15 * size.L2 * k2**0.5, 4e-15 * size.L2 * k2, 1e-14 * size.max
        )

    def _exact(self, c: float, grid: Grid) -> Reference:
        config = self._study.config(self._study.hardest(c))
        assert config.initial.solution
        field = config.initial.solution.state(config.equation, grid, config.end)[0]
        size = norms(grid, field)
        error = self._rounding(grid, size)
        if len(self._study.shapes) == 1:  # the grid's error is then a floor, not the subject
            error = _largest(error, norms(grid, field, edge_only=True))
        return Reference(grid, field, size, error)

    def _computed(self, c: float, grid: Grid) -> Reference:
        path = self._directory.reference(c)
        if on_root(grid.comm, path.exists):
            try:
                notes = on_root(grid.comm, lambda: read_record(path).notes)
                return self._assess(grid, read_block(path, "field", grid), Norms(**notes["change"]))
            except DamagedError as error:
                self._launch.reporter.say(f"{path} is damaged: {error.reason}. Computing it again.")
        hardest = self._study.hardest(c)
        probe = self._outcome(hardest)
        solver, change = self._refine(hardest, probe, grid)
        write_solver(path, solver, self._study.config(hardest).text, {"change": change._asdict()})
        reference = self._assess(grid, solver.state.field(), change)
        self._judge(hardest, probe, reference)
        return reference

    def _assess(self, grid: Grid, field: Block, change: Norms) -> Reference:
        size = norms(grid, field)
        error = _largest(change, self._rounding(grid, size))
        if len(self._study.shapes) > 1:
            error = _largest(error, norms(grid, field, edge_only=True))
        return Reference(grid, field, size, error)

    def _refine(self, hardest: Case, probe: Outcome, grid: Grid) -> tuple[Solver, Norms]:
        """Shorten the step until the reference resolves the hardest case, or rounding stops it.

        Its error is taken to be its distance from the run before, which errs on the safe side.
        """
        norm, order = self._study.norm, SCHEMES[hardest.scheme].order
        scheme = "fitted8" if order > 4 else "fitted6"
        steps = max(4, round(hardest.steps ** min(1, order / 5)))
        earlier, last_change = None, math.inf
        while True:
            out_of_patience = steps > max(8 * hardest.steps, 256)
            try:
                solver = self._simulate(Case(hardest.c, grid.shape, scheme, steps))
            except BlowUpError as error:
                if out_of_patience:
                    raise BlowUpError(
                        f"There is no reference for c = {hardest.c:g}. {error}"
                    ) from None
                earlier, steps = None, 3 * steps
                continue
            field = solver.state.field()
            change = self._distance(earlier, grid.shape, grid, field)
            _, _, size, floor = self._assess(grid, field, Norms(0, 0, 0, 0))
            needed = getattr(self._distance(probe.field, hardest.shape, grid, field), norm)
            now, scale = getattr(change, norm), getattr(size, norm)
            enough = now <= max(min(needed, 1e-3 * scale) / (2 * RESOLVED), getattr(floor, norm))
            if enough or last_change / 2 < now < 1e-11 * scale or out_of_patience:
                return solver, change
            earlier, last_change, steps = field, now, math.ceil(1.5 * steps)
            del solver

    def _limit(self, c: float, reference: Reference) -> dict[str, Any]:
        """Strang splitting of the limit system, extrapolated to order 4 and refined as needed."""
        grid, norm = reference.grid, self._study.norm
        steps, coarse, earlier = 16, None, None
        while True:
            fine = self._outcome(Case(c, grid.shape, "nls-strang", steps)).field
            if fine is None:
                raise InputError(
                    f"The Schrödinger limit overflows at c = {c:g}. Scale the velocity by c²."
                )
            limit = None if coarse is None else (4 * fine - coarse) / 3
            distance = self._distance(limit, grid.shape, grid, reference.field)
            change = self._distance(limit, grid.shape, grid, earlier)
            if 2 * RESOLVED * getattr(change, norm) < getattr(distance, norm) or steps >= 1024:
                return {
                    "distance": distance._asdict(),
                    "error": _largest(change, reference.error)._asdict(),
                }
            steps, coarse, earlier = 2 * steps, fine, limit
