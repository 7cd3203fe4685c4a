"""Starts a new run."""

from __future__ import annotations

import math
from pathlib import Path

from .._config.schema import Config
from .._fft.engine import wanted_engine
from .._fields.grid import Grid
from .._python.simulation import solver_of
from .._python.starting import new_solver
from .._schemes import SCHEMES
from .._stepping.solver import Solver
from .._stepping.tolerance.search import Search
from .._storage.directory import make_directory
from .._storage.writers import writer_name
from .._support.errors import InputError
from .._support.parallel import on_root, warn_once
from .failure import saving_last_good_state
from .job import Job
from .launch import Launch, holding
from .memory import goal_of, refuse_unless_it_fits
from .plugins import rehearse
from .summary import announce, summarise
from .trials import course_of
from .writers import analysed


def build(config: Config, grid: Grid, threads: int = 1) -> Solver:
    """The initial solver, with the config's step or else the step of the search's first trial."""
    if config.dt is None or config.scheme is None:
        search = Search(goal_of(config))
        scheme, steps = search.scheme, search.next()
    else:
        scheme, steps = SCHEMES[config.scheme], config.steps
    return new_solver(
        config.compiled_equation,
        grid,
        config.initial.data(config.equation, grid, config.start),
        scheme,
        config.dt if config.dt and config.options.local_tolerance else config.span / steps,
        config.options,
        time=config.start,
        dealias=config.dealias,
        threads=threads,
    )


def prepare(config: Config, launch: Launch) -> list[Solver]:
    """Build the solver, and make every check that can refuse the config, before touching a file.

    The solver is returned in a list, so that the next owner can pop the only reference to it.
    """
    on_root(launch.comm, lambda: (writer_name(), wanted_engine()))
    rehearse(config, launch.comm)
    if notice := config.notice(config.start):
        warn_once(launch.comm, notice)
    if launch.hooks.simulation:
        solver = solver_of(launch.hooks.simulation)
        if not config.options.local_tolerance:
            solver.dt = (config.end - solver.state.time) / config.steps
    else:
        grid = config.grid(launch.comm)
        refuse_unless_it_fits(config, grid, launch.threads)
        solver = build(config, grid, launch.threads)
    if not math.isfinite(solver.diagnostics.energy):
        raise InputError("The initial data are so large that their energy overflows. Rescale them.")
    return [solver]


def from_the_start(job: Job, under_way: list[Solver]) -> Solver:
    directory, course = job.directory, course_of(job)
    inputs = job.on_root(lambda: list(filter(directory.is_input, directory.contents())))
    job.write_config()
    announce(job, under_way[0], course.describe(under_way[0]))
    return conclude(job, course.start(under_way, inputs))


def conclude(job: Job, solver: Solver) -> Solver:
    job.finish(solver)
    summarise(job, solver)
    return solver


def start(config: Config, path: Path, launch: Launch, overwrite: bool = False) -> Solver:
    job = Job(config, path, launch)
    directory = job.directory

    def refuse_a_used_directory() -> None:
        if directory.contents() and not overwrite:
            raise InputError(
                f"{path} already holds a run. Go on with it by 'kgmpi resume', replace it with "
                "--overwrite, or choose another --output."
            )

    def clear() -> None:
        refuse_a_used_directory()  # another job may have used it since the first check
        if directory.contents():
            directory.remove_pictures(config.equation.fields)
        directory.remove([file for file in directory.contents() if not directory.is_input(file)])
        directory.sweep()

    job.on_root(refuse_a_used_directory)
    under_way = prepare(config, launch)
    analysed(job, under_way[0])  # refuses a complex-valued integral before any file is written
    job.on_root(lambda: make_directory(path))
    with holding(launch.comm, directory.lock):
        job.on_root(clear)
        return saving_last_good_state(job, lambda: from_the_start(job, under_way))
