"""Starts a new run."""

from __future__ import annotations

import math
from fractions import Fraction
from pathlib import Path

from .._config.schema import Config
from .._fields.grid import Grid
from .._stepping.simulation import Simulation
from .._storage.atomic import write_text
from .._storage.directory import RunDirectory, make_directory
from .._storage.writers import writer_name
from .._support.errors import InputError
from .._support.parallel import on_root, warn_once
from .job import Job, Launch, holding
from .memory import refuse_unless_it_fits
from .summary import announce, summarise
from .trials import new_search, open_trial, run_trials, search_of


def build(config: Config, grid: Grid, threads: int = 1) -> Simulation:
    """The simulation at t = 0, with the step that the config asks for or the search starts with."""
    scheme, steps = config.scheme, config.steps_from(Fraction(0))
    if config.tolerance or scheme is None:
        search = search_of(config, {})
        scheme, steps = search.scheme, search.next()
    return Simulation(
        config.equation,
        grid,
        *config.initial.data(config.equation, grid),
        dt=config.end / steps,
        scheme=scheme,
        dealias=config.dealias,
        threads=threads,
    )


def prepare(config: Config, launch: Launch) -> list[Simulation]:
    """Everything that can refuse a config, before any file is touched.

    The simulation comes in a list, from which its next owner pops the only reference to it.
    """
    grid = Grid(config.shape, config.domain, comm=launch.comm, processes=config.processes)
    on_root(launch.comm, writer_name)
    refuse_unless_it_fits(config, grid, launch.threads)
    if notice := config.notice():
        warn_once(launch.comm, notice)
    simulation = build(config, grid, launch.threads)
    if not math.isfinite(simulation.energy):
        raise InputError("The initial data are so large that their energy overflows. Rescale them.")
    return [simulation]


def from_the_start(job: Job, under_way: list[Simulation]) -> None:
    config, grid = job.config, under_way[0].grid
    job.on_root(lambda: write_text(job.directory.config, config.text))
    announce(job, under_way[0])
    if config.tolerance:
        components = under_way[0]._space.components
        job.write(job.directory.trial(0), under_way.pop())
        under_way.append(open_trial(job, grid, new_search(job, grid, components)))
    else:
        job.begin(under_way[0])
    to_the_end(job, under_way)


def to_the_end(job: Job, under_way: list[Simulation]) -> None:
    config = job.config
    if config.tolerance:
        simulation = run_trials(job, under_way[0].grid, search_of(config, job.notes), under_way)
    else:
        simulation = under_way.pop()
        job.advance(simulation, config.steps_from(simulation._time))
    job.finish(simulation)
    summarise(job, simulation)


def start(config: Config, path: Path, launch: Launch, overwrite: bool = False) -> None:
    directory = RunDirectory(path)

    def refuse_a_used_directory() -> None:
        if directory.contents() and not overwrite:
            raise InputError(
                f"{path} already holds a run. Go on with it by 'kgmpi resume', replace it with "
                "--overwrite, or choose another --output."
            )

    on_root(launch.comm, refuse_a_used_directory)
    under_way = prepare(config, launch)
    on_root(launch.comm, lambda: make_directory(path))
    with holding(launch.comm, directory.lock):
        on_root(launch.comm, refuse_a_used_directory)  # another job may have come and gone
        on_root(launch.comm, lambda: directory.remove(directory.contents()))
        on_root(launch.comm, directory.sweep)
        from_the_start(Job(config, directory, launch), under_way)
