"""The runs that a study consists of. Each is an ordinary run, with its own directory.

Most are short, so the directory appears only with the first checkpoint that is needed. A run whose
solution others are compared with leaves it there, until the study no longer needs it.
"""

from __future__ import annotations

import functools
import shutil
import statistics
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from .._checks.checked_steps import missed_pulse
from .._checks.results import sum_of_step_errors
from .._config.schema import Config
from .._fields.grid import Grid
from .._run.course import Course
from .._run.job import Job, remembered
from .._run.launch import Launch
from .._run.observers import Checkpoints
from .._run.start import build
from .._run.stopping import reason_to_stop
from .._stepping.fixed_steps import FixedSteps
from .._stepping.loop import Observer, Wrapped, integrate
from .._stepping.schedule import Schedule
from .._stepping.solver import Solver
from .._stepping.tolerance.differences import rounding_of_force
from .._storage.directory import make_directory
from .._storage.reading import read_block
from .._storage.record import DamagedError, read_record
from .._support.errors import BlowUpError, Stopped
from .._support.memory import Memory
from .._support.parallel import on_root
from .directory import store, stored
from .measures import Measure, Sample
from .sharing import stopped

Notes = dict[str, Any]
# Its first argument counts the comparison times, from 1.
AtTime = Callable[[int, Solver, Notes], None]

_MOST_TIMED_STEPS = 25


class Outcome(NamedTuple):
    failure: str | None
    seconds: float
    transforms: int
    notes: Notes  # what was noted at the times of comparison


@dataclass
class _StudyMemory(Memory):
    key = "study"
    notes: Notes = field(default_factory=dict)


class _StudyJob(Job):
    def checkpoint(self, solver: Solver) -> None:
        first = self.last_good is None
        super().checkpoint(solver)
        if first:
            self.write_config()

    def stopped(self, solver: Solver, reason: str) -> Stopped:
        return stopped(reason)


class _StepTimer(Observer):
    """Times the first steps."""

    def __init__(self, notes: Notes) -> None:
        self._laps, self._before = notes.setdefault("laps", []), time.perf_counter()

    def __call__(self, solver: Solver, last: bool) -> None:
        if len(self._laps) < _MOST_TIMED_STEPS:
            self._laps.append(time.perf_counter() - self._before)
        self._before = time.perf_counter()


class _AtTimes(Observer):
    def __init__(self, config: Config, count: int, call: AtTime, notes: Notes) -> None:
        self._config, self._count, self._call, self._notes = config, count, call, notes
        self.schedule = Schedule(
            times=[config.start + config.span * n / count for n in range(1, count + 1)]
        )

    def __call__(self, solver: Solver, last: bool) -> None:
        share = (solver.state.time - self._config.start) / self._config.span
        self._notes["rounding"] = rounding_of_force(solver.state)
        self._call(round(share * self._count), solver, self._notes)


class StudyRuns:
    """Carries out study runs on one group of ranks. Every method is collective."""

    def __init__(self, launch: Launch, times: int) -> None:
        self._launch, self._times, self._has_worked = launch, times, False
        self._saving = 0.0

    def run(
        self, config: Config, path: Path, at_time: AtTime, steps: type[Wrapped] = Wrapped
    ) -> Outcome:
        """Run the config, from a checkpoint if there is one. A launch takes at least one step."""
        launch = self._launch
        needed = 4 * self._saving
        if self._has_worked and (reason := reason_to_stop(launch.comm, launch.deadline, needed)):
            raise stopped(reason)
        job, self._has_worked = _StudyJob(config, path, launch), True
        started = time.monotonic()
        solver, notes = self._begin(job)
        # Making a state takes about as long as writing one.
        job.saving = self._saving or time.monotonic() - started
        job.memories.keep(_StudyMemory(notes))
        # Building the stepper must not count as a step's time.
        solver.stepper(solver.scheme, solver.dt)
        observers = [_StepTimer(notes), _AtTimes(config, self._times, at_time, notes)]
        try:
            controller = steps(FixedSteps(solver, config.end))
            integrate(solver, controller, [*observers, Checkpoints(job, at_end=False)])
        except BlowUpError as error:
            return Outcome(str(error), 0.0, 0, {})
        finally:
            self._saving = job.saving
        # The median leaves out the first step's compiling and planning.
        seconds = statistics.median_low(notes.pop("laps")) * config.steps
        transforms = solver.latest_cost.transforms * solver.state.space.components * config.steps
        return Outcome(None, seconds, transforms, notes)

    def keep(
        self, config: Config, path: Path, steps: type[Wrapped] = Wrapped, is_reference: bool = True
    ) -> Outcome:
        """Run the config unless that is already done, and store the solution at each time."""
        comm, job = self._launch.comm, Job(config, path, self._launch)
        if known := on_root(comm, lambda: stored(path / "outcome.json")):
            return Outcome(*(known[name] for name in Outcome._fields))

        def write(number: int, solver: Solver, notes: Notes) -> None:
            job.write(sample_file(path, number), solver)
            if is_reference and number == self._times:
                notes["step_errors"] = sum_of_step_errors(solver)
                notes["pulse"] = missed_pulse(solver, solver.state.start, solver.state.time)

        outcome = self.run(config, path, write, steps)
        on_root(comm, lambda: make_directory(path))
        on_root(comm, lambda: store(path / "outcome.json", outcome._asdict()))
        self.discard(path / "checkpoints")
        return outcome

    def discard(self, path: Path) -> None:
        on_root(self._launch.comm, lambda: shutil.rmtree(path, ignore_errors=True))

    def _begin(self, job: Job) -> tuple[Solver, Notes]:
        config, launch = job.config, job.launch
        grid = Grid(config.shape, config.domain, comm=launch.comm, precision=config.precision)
        job.on_root(job.directory.sweep)
        for path in reversed(job.on_root(job.directory.checkpoints).values()):
            with suppress(DamagedError):
                record = job.on_root(functools.partial(read_record, path))
                solver, job.last_good = Course(job).restore(path, record, grid), path
                return solver, remembered(record, _StudyMemory).notes
        return build(config, grid, launch.threads), {}


def sample_file(folder: Path, number: int) -> Path:
    return folder / f"time-{number}.h5"


def read_sample(path: Path, grid: Grid, measure: Measure) -> Sample:
    return Sample(grid, tuple(read_block(path, name, grid) for name in measure.datasets))
