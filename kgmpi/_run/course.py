"""Takes a run with fixed or variable steps to its end. trials.py does so for a tolerance."""

from __future__ import annotations

from pathlib import Path

from .._checks.checked_steps import checked
from .._checks.watch import Watch, begin_watching
from .._config.schema import Config
from .._fields.grid import Grid
from .._python.saving import restore
from .._python.starting import warn_of_range
from .._stepping.solver import Solver
from .._stepping.stop_condition import Until, holds
from .._stepping.variable_steps import controller_for
from .._storage.record import Record
from .._support.parallel import warn_once
from .amending import stored_config
from .job import Job, Outcome, remembered
from .observers import Output


class Course:
    """Starts, restores and continues a run.

    A solver is passed in the list `under_way`. The receiver pops it, and so holds the only
    reference and can free its memory.
    """

    def __init__(self, job: Job) -> None:
        self._job, self._config = job, job.config

    def describe(self, solver: Solver) -> str:
        if tolerance := self._config.options.local_tolerance:
            return f"{solver.scheme.name}, local tolerance {tolerance:g}"
        theta = self._config.equation.c**2 * float(solver.dt)
        return f"{solver.scheme.name}, dt = {float(solver.dt):.6g} (c²·dt = {theta:.4g})"

    def start(self, under_way: list[Solver], inputs: list[Path]) -> Solver:
        """Run from the start. The `inputs` in the directory are removed once a state is saved."""
        job, solver, output = self._job, under_way.pop(), Output(self._job)
        if not job.launch.hooks.simulation:  # a Simulation has already given these warnings
            warn_of_range(solver)
        begin_watching(solver)  # so that the first checkpoint holds the energy to compare with
        job.checkpoint(solver)  # from here on, the run no longer needs its input files
        job.remove(inputs)
        output.begin(solver)
        return self._to_the_end(output, solver)

    def has_ended(self, result: Record) -> bool:
        """Whether this is the result that the config asks for."""
        condition = self._config.stop_when
        stopped = condition and remembered(result, Outcome).stopped_when == condition.text
        return bool(stopped) or result.time == self._config.end

    def restore(self, path: Path, record: Record, grid: Grid) -> Solver:
        config, launch = self._config, self._job.launch
        dt, steps = record.dt, config.steps_from(record.time)  # a callback may have set dt
        if config.dt and config.options.local_tolerance:
            dt = config.dt
        elif steps and _steps_differ(stored_config(record), config):
            dt = (config.end - record.time) / steps
            if dt != record.dt and (notice := config.notice(record.time)):
                warn_once(launch.comm, notice)
        return restore(
            path, grid, scheme=config.scheme, dt=dt, options=config.options, threads=launch.threads
        )

    def take_over(self, record: Record, grid: Grid) -> None:
        """Check the other files that resuming needs, before any file in the directory changes."""

    def go_on(self, under_way: list[Solver], output: Output) -> Solver:
        warn_of_range(under_way[0])
        return self._to_the_end(output, under_way.pop())

    def _to_the_end(self, output: Output, solver: Solver) -> Solver:
        condition, watch = self._config.stop_when, Watch(solver, strict=True)
        watch.look_at_diagnostics(solver)
        steps = checked(solver, controller_for(solver, self._config.end), bool(condition))
        output.integrate(solver, Until(condition, steps) if condition else steps, [watch])
        if condition and holds(condition, solver):
            self._job.outcome.stopped_when = condition.text
        return solver


def _steps_differ(old: Config, new: Config) -> bool:
    return (old.dt, old.end) != (new.dt, new.end) or bool(old.options.local_tolerance)
