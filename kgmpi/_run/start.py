"""Starts a new run."""

from __future__ import annotations

import math
from pathlib import Path

from .._checks.watch import begin_watching
from .._config.schema import Config
from .._fields.grid import Grid
from .._python.simulation import solver_of
from .._python.starting import new_solver, warn_of_range
from .._schemes import SCHEMES
from .._stepping.solver import Solver
from .._stepping.stop_condition import holds
from .._storage.directory import make_directory
from .._storage.writers import writer_name
from .._support.errors import InputError
from .._support.parallel import on_root, warn_once
from .failure import on_record
from .job import Job
from .launch import Launch, holding
from .memory import refuse_unless_it_fits
from .observers import Output, run_controller
from .plugins import rehearse
from .summary import announce, summarise
from .trials import TrialsOnDisk, new_search, search_of
from .writers import analysed


def build(config: Config, grid: Grid, threads: int = 1) -> Solver:
    """The solver at the start, with the step that the config asks for or the search starts with."""
    if config.tolerance or config.scheme is None:
        search = search_of(config, {})
        scheme, steps = search.scheme, search.next()
    else:
        scheme, steps = SCHEMES[config.scheme], config.steps
    return new_solver(
        config.form,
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
    """Everything that can refuse a config, before any file is touched.

    The solver comes in a list, from which its next owner pops the only reference to it.
    """
    on_root(launch.comm, writer_name)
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
        if not config.tolerance:
            warn_of_range(solver)
    if not math.isfinite(solver.diagnostics.energy):
        raise InputError("The initial data are so large that their energy overflows. Rescale them.")
    return [solver]


def from_the_start(job: Job, under_way: list[Solver]) -> Solver:
    """What the directory still holds of the run's input goes once the first state is safe."""
    directory, grid = job.directory, under_way[0].grid
    inputs = job.on_root(lambda: list(filter(directory.is_input, directory.contents())))
    job.write_config()
    announce(job, under_way[0])
    if job.config.tolerance:
        components = under_way[0].state.space.components
        job.remove([path for path in inputs if path == directory.trial(0)])
        job.write(directory.trial(0), under_way.pop())
        job.remove([path for path in inputs if path != directory.trial(0)])
        return conclude(job, TrialsOnDisk(job, grid, new_search(job, grid, components)).run([]))
    solver, output = under_way.pop(), Output(job)
    begin_watching(solver)  # so that the first checkpoint holds the energy to compare with
    job.checkpoint(solver)  # which frees the run from its input files
    job.remove(inputs)
    output.begin(solver)
    return to_the_end(job, output, solver)


def to_the_end(job: Job, output: Output, solver: Solver) -> Solver:
    output.integrate(solver, run_controller(job.config, solver))
    return conclude(job, solver)


def conclude(job: Job, solver: Solver) -> Solver:
    if (condition := job.config.stop_when) and holds(condition, solver):
        job.notes = lambda: {"stopped_when": condition.text}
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
        refuse_a_used_directory()  # another job may have come and gone
        if directory.contents():
            directory.remove_pictures(config.equation.fields)
        directory.remove([file for file in directory.contents() if not directory.is_input(file)])
        directory.sweep()

    job.on_root(refuse_a_used_directory)
    under_way = prepare(config, launch)
    analysed(job, under_way[0])  # an integral may turn out to be complex
    job.on_root(lambda: make_directory(path))
    with holding(launch.comm, directory.lock):
        job.on_root(clear)
        return on_record(job, lambda: from_the_start(job, under_way))
