"""A run with a tolerance. Each trial is an ordinary run, and the accepted one is what remains."""

from __future__ import annotations

from typing import Any

from .._config.schema import Config
from .._fields.grid import Grid
from .._stepping.simulation import Simulation
from .._stepping.tolerance.choice import choose, resumed
from .._stepping.tolerance.gauge import Gauged
from .._stepping.tolerance.search import Search, Trial
from .._stepping.tolerance.verdict import conclude
from .._storage.reading import read_block, restore
from .._storage.record import DATASETS
from .._support.errors import BlowUpError, InputError
from .job import Job
from .memory import goal_of, problem_of
from .stopping import reason_to_stop


def search_of(config: Config, notes: dict[str, Any]) -> Search:
    return resumed(goal_of(config), notes)


def has_same_goal(config: Config, notes: dict[str, Any]) -> bool:
    """Whether the search that wrote these notes is after what the config asks for."""
    return notes.get("goal") == search_of(config, notes).goal


def new_search(job: Job, grid: Grid, components: int) -> Search:
    return choose(goal_of(job.config), problem_of(job.config), grid, job.launch.threads, components)


def open_trial(job: Job, grid: Grid, search: Search) -> Simulation:
    """Start the trial that the search asks for."""
    dt, kind = search.span / search.next(), search.next_kind
    job.notes = search.notes
    simulation = restore(
        job.directory.trial(0),
        grid,
        scheme=kind.name,
        dt=dt,
        threads=job.launch.threads,
        gauged=kind is Gauged,
    )
    job.begin(simulation)
    return simulation


def can_go_on(job: Job, grid: Grid, notes: dict[str, Any]) -> bool:
    """Whether a checkpoint's search still serves, or must start again. Raises if it cannot."""
    search, say = search_of(job.config, notes), job.launch.reporter.say
    for name in DATASETS:
        read_block(job.directory.trial(0), name, grid)
    if not has_same_goal(job.config, notes):
        say("The tolerance holds at the end time, so the search starts again from t = 0.")
        return False
    try:
        for name in DATASETS:
            read_block(job.directory.trial(search.finest()), name, grid)
    except InputError:
        say(f"{job.directory.trial(search.finest())} is lost, so the search starts again.")
        return False
    return True


def _remove_trials(job: Job, keep: set[int]) -> None:
    directory = job.directory
    job.on_root(
        lambda: directory.remove([p for n, p in directory.trials().items() if n not in keep])
    )


def _try(job: Job, search: Search, simulation: Simulation) -> Trial:
    def goes_on() -> bool:
        answer = search.goes_on(simulation)
        job.notes = search.notes
        return answer

    grid, steps = simulation.grid, search.steps_of(simulation)
    try:
        job.advance(simulation, steps - simulation.step, goes_on)
    except BlowUpError:
        return Trial(steps, failed_at=simulation.time)
    if simulation.step < steps:
        return Trial(steps, abandoned_after=simulation.step)
    if not search.finest():
        return Trial(steps)
    finest = job.directory.trial(search.finest())
    return Trial(steps, search.difference(simulation, lambda name: read_block(finest, name, grid)))


def run_trials(job: Job, grid: Grid, search: Search, under_way: list[Simulation]) -> Simulation:
    """Finish the search. The list hands over the current trial, so that only one is in memory."""
    directory, launch = job.directory, job.launch
    while True:
        simulation = under_way.pop()
        search.add(simulation, _try(job, search, simulation))
        launch.reporter.say(search.describe_last())
        if search.done:
            job.notes = job.notes | conclude(search, simulation)
            return simulation
        if search.finest() == len(search.trials):
            job.write(directory.trial(len(search.trials)), simulation)
        del simulation
        under_way.append(open_trial(job, grid, search))
        # Either checkpoint may be resumed from, so the trial that each compares with stays.
        _remove_trials(job, keep={0, search.finest(), search.finest(len(search.trials) - 1)})
        if reason := reason_to_stop(launch.comm, launch.deadline, 4 * job.saving):
            raise job.stopped(under_way[0], reason)
