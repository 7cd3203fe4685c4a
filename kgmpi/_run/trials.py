"""A run with a tolerance. Each trial is an ordinary run, and the accepted one is what remains."""

from __future__ import annotations

from typing import Any

from .._config.schema import Config
from .._errors import BlowUpError, InputError
from .._parallel import warn_once
from .._referee import REFEREE, RefereedSearch, needs_a_referee
from .._simulation import Simulation
from .._spectral.grid import Grid
from .._storage.reading import read_block, restore
from .._tolerance import Search, Trial, conclude, relative_difference
from .job import Job
from .memory import refuse_unless_it_fits
from .stopping import reason_to_stop


def search_of(config: Config, notes: dict[str, Any]) -> Search:
    trials = [Trial(*values) for values in notes.get("trials", [])]
    problem = (config.equation, config.end, config.tolerance or 0, config.scheme, trials)
    if "referee_trials" in notes:
        return RefereedSearch(*problem, notes["referee_trials"])
    return Search(*problem)


def new_search(job: Job, grid: Grid, components: int) -> Search:
    """With a referee, if the scheme needs one and the memory has room for it."""
    config = job.config
    if not needs_a_referee(config.scheme, config.equation):
        return search_of(config, {})
    try:
        refuse_unless_it_fits(config, grid, job.launch.threads, components, REFEREE)
    except InputError:
        warn_once(
            grid.comm,
            f"The memory has no room for the {REFEREE} trials that would check {config.scheme}, so "
            "the error can exceed its estimate and the tolerance. Use more nodes to avoid that.",
        )
        return search_of(config, {})
    return search_of(config, {"referee_trials": 0})


def open_trial(job: Job, grid: Grid, search: Search) -> Simulation:
    """Start the trial that the search asks for."""
    steps = search.next()
    job.notes = search.notes
    start = job.directory.trial(0)
    simulation = restore(
        start, grid, scheme=search.next_scheme, dt=search.span / steps, threads=job.launch.threads
    )
    job.begin(simulation)
    return simulation


def can_go_on(job: Job, grid: Grid, notes: dict[str, Any]) -> bool:
    """Whether a checkpoint's search still serves, or must start again. Raises if it cannot."""
    search, say = search_of(job.config, notes), job.launch.reporter.say
    read_block(job.directory.trial(0), "field", grid)
    read_block(job.directory.trial(0), "velocity", grid)
    if notes.get("goal") != search.goal:
        say("The tolerance holds at the end time, so the search starts again from t = 0.")
        return False
    try:
        read_block(job.directory.trial(search.finest()), "field", grid)
    except InputError:
        say(f"{job.directory.trial(search.finest())} is lost, so the search starts again.")
        return False
    return True


def _remove_trials(job: Job, keep: set[int]) -> None:
    directory = job.directory
    job.on_root(
        lambda: directory.remove([p for n, p in directory.trials().items() if n not in keep])
    )


def run_trials(job: Job, grid: Grid, search: Search, under_way: list[Simulation]) -> Simulation:
    """Finish the search. The list hands over the current trial, so that only one is in memory."""
    directory, launch = job.directory, job.launch
    while True:
        simulation = under_way.pop()
        steps = round(search.span / simulation._dt)
        try:
            job.advance(simulation, steps - simulation.step)
        except BlowUpError:
            search.add(simulation.scheme, Trial(steps, failed_at=simulation.time))
        else:
            difference = None
            if search.finest():
                earlier = read_block(directory.trial(search.finest()), "field", grid)
                difference = relative_difference(grid, simulation.field, earlier)
                del earlier
            search.add(simulation.scheme, Trial(steps, difference))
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
