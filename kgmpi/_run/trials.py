"""A run with a tolerance. Each trial is an ordinary run, and the accepted one is what remains."""

from __future__ import annotations

from fractions import Fraction
from typing import Any

from .._config.schema import Config
from .._fields.grid import Grid
from .._python.saving import restore
from .._schemes.base import Scheme
from .._schemes.stepper import Stepper
from .._stepping.fixed_steps import FixedSteps
from .._stepping.loop import Controller
from .._stepping.solver import Solver
from .._stepping.tolerance.choice import choose, resumed
from .._stepping.tolerance.controller import Trials, conclude, run_search
from .._stepping.tolerance.differences import Earlier
from .._stepping.tolerance.search import Search
from .._storage.reading import read_block
from .._support.errors import InputError
from .job import Job
from .memory import goal_of, problem_of
from .observers import Output
from .stopping import reason_to_stop


def search_of(config: Config, notes: dict[str, Any]) -> Search:
    return resumed(goal_of(config), notes)


def has_same_goal(config: Config, notes: dict[str, Any]) -> bool:
    """Whether the search that wrote these notes is after what the config asks for."""
    return notes.get("goal") == search_of(config, notes).notes["goal"]


def new_search(job: Job, grid: Grid, components: int) -> Search:
    return choose(goal_of(job.config), problem_of(job.config), grid, job.launch.threads, components)


def can_go_on(job: Job, grid: Grid, notes: dict[str, Any]) -> bool:
    """Whether a checkpoint's search still serves, or must start again. Raises if it cannot."""
    search, say = search_of(job.config, notes), job.launch.reporter.say
    names = job.config.form.names + job.config.form.velocity_names
    for name in names:
        read_block(job.directory.trial(0), name, grid)
    if not has_same_goal(job.config, notes):
        say("The tolerance holds at the end time, so the search starts again from its start.")
        return False
    if notes.get("repeating"):  # the accepted trial, which is compared with no other
        return True
    try:
        for name in names:
            read_block(job.directory.trial(search.finest()), name, grid)
    except InputError:
        say(f"{job.directory.trial(search.finest())} is lost, so the search starts again.")
        return False
    return True


class TrialsOnDisk(Trials):
    """They start from trial 0, and each has the run's output and checkpoints while it lasts."""

    def __init__(self, job: Job, grid: Grid, search: Search, output_is_final: bool = False) -> None:
        self._job, self._grid, self._search, self._output = job, grid, search, Output(job)
        self._output_is_final = output_is_final  # the directory holds that of an accepted trial
        job.notes = lambda: search.notes

    def run(self, under_way: list[Solver], repeating: bool = False) -> Solver:
        """The accepted trial. For a callback, which sees no other, it is run once more."""
        job, search = self._job, self._search
        if not repeating:
            under_way.append(run_search(search, self, under_way))
        if repeating or job.callbacks:
            job.notes = lambda: search.notes | {"repeating": True}
            if not repeating:
                under_way.clear()
                under_way.append(
                    self.open(search.scheme, search.scheme, search.span / search.trials[-1].steps)
                )
            self._output.integrate(under_way[0], FixedSteps(under_way[0], job.config.end))
        notes = search.notes | conclude(search, under_way[0].state)
        job.notes = lambda: notes
        return under_way.pop()

    def open(self, scheme: type[Scheme], method: type[Stepper], dt: Fraction) -> Solver:
        job, search, launch = self._job, self._search, self._job.launch
        how: dict[str, Any] = {"scheme": scheme.name, "dt": dt, "threads": launch.threads}
        solver = restore(
            job.directory.trial(0), self._grid, options=job.config.options, method=method, **how
        )
        if self._output_is_final:
            self._output_is_final = False
            job.rewind(-1, comes_again=False)
        job.checkpoint(solver)
        self._output.begin(solver)
        if search.trials:
            # Either checkpoint may be resumed from, so the trial that each compares with stays.
            keep = {0, search.finest(), search.finest(len(search.trials) - 1)}
            job.remove([p for n, p in job.on_root(job.directory.trials).items() if n not in keep])
            if reason := reason_to_stop(launch.comm, launch.deadline, 4 * job.saving):
                raise job.stopped(solver, reason)
        return solver

    def integrate(self, solver: Solver, controller: Controller) -> None:
        self._output.integrate(solver, controller, callbacks=False)

    def keep(self, number: int, solver: Solver) -> None:
        self._job.write(self._job.directory.trial(number), solver)

    def kept(self, number: int) -> Earlier:
        return lambda name: read_block(self._job.directory.trial(number), name, self._grid)

    def report(self, text: str) -> None:
        self._job.launch.reporter.say(text)
