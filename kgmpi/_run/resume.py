"""Goes on with a run from its newest whole checkpoint."""

from __future__ import annotations

import time
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from .._config.document import Document, overridden, parse, read
from .._config.schema import Config, anchored, check
from .._fields.grid import Grid
from .._schemes import SCHEMES
from .._stepping.simulation import Simulation
from .._stepping.tolerance.gauge import Gauged
from .._storage.atomic import write_text
from .._storage.directory import RunDirectory
from .._storage.reading import restore, verify
from .._storage.record import DamagedError, Record, read_record
from .._support.errors import InputError
from .._support.parallel import on_root, warn_once
from .job import Job, Launch, holding
from .memory import refuse_unless_it_fits
from .start import from_the_start, prepare, to_the_end
from .summary import announce
from .trials import can_go_on, has_same_goal, new_search, open_trial, search_of


def _new_config(
    directory: RunDirectory, record: Record, settings: Sequence[str], launch: Launch
) -> Config:
    """The run's config with the settings, unless they make it another problem."""

    def current() -> Document:
        return read(directory.config) if directory.config.exists() else stored

    def checked(document: Document) -> Config:
        """Fixed steps go on with the scheme that a tolerance chose, and not with the default."""
        table = document.get("time")
        unnamed = isinstance(table, dict) and not table.keys() & {"scheme", "tolerance"}
        kept = [f"time.scheme={record.scheme}"] if unnamed and old.scheme is None else []
        return check(overridden(document, kept))

    stored = parse(record.config, "The checkpoint's config")
    old, document = check(stored), on_root(launch.comm, current)
    before = checked(document)
    config = checked(anchored(overridden(document, settings), Path()))
    keys = {setting.partition("=")[0].strip().lower() for setting in settings}
    if (
        before.dt
        and config.end != before.end
        and not keys & {"time.steps", "time.dt", "time.tolerance"}
    ):
        # A new end keeps the step, not the number of steps.
        step = record.dt if before.dt == old.dt else before.dt
        count = config.end / step
        config = config.changed(
            f"time.steps={count}" if count.denominator == 1 else f"time.dt={float(step)!r}"
        )
    fixed = {
        "equation.c": (old.equation.c, config.equation.c),
        "equation.coupling": (old.equation.coupling, config.equation.coupling),
        "grid.shape": (old.shape, config.shape),
        "grid.domain": (old.domain, config.domain),
        "grid.dealias": (old.dealias, config.dealias),
        "[initial]": (old.document.get("initial"), config.document.get("initial")),
    }
    for key, (was, now) in fixed.items():
        if was != now:
            raise InputError(
                f"Changing {key} from {was} to {now} would make this run a different problem. "
                "Start a new run; initial.file can take its first state from this one."
            )
    if config.tolerance and not old.tolerance:
        raise InputError("A run with fixed steps cannot take a tolerance midway. Start a new run.")
    if old.tolerance and not config.tolerance and not on_root(launch.comm, directory.final.exists):
        raise InputError(
            "This run is still among the trials for its tolerance, whose states are not accurate. "
            "Let it finish before you give it fixed steps, or start a new run."
        )
    if config.end < record.time and not config.tolerance:
        raise InputError(
            f"time.end = {float(config.end):g} lies before the checkpoint at "
            f"t = {float(record.time):g}. Give a later end."
        )
    if config.processes and "grid.processes" not in keys:
        try:
            Grid(config.shape, comm=launch.comm, processes=config.processes)
        except InputError:
            launch.reporter.say(
                f"grid.processes does not suit {launch.comm.size} ranks; choosing anew."
            )
            config = replace(config, processes=None)
    return config


def _is_complete(job: Job) -> bool:
    """Whether final.h5 is whole and is the result that the config asks for."""
    config, final = job.config, job.directory.final
    if not job.on_root(final.exists):
        return False
    try:
        result = job.on_root(lambda: verify(final))
    except DamagedError as error:
        warn_once(job.launch.comm, f"{final} is damaged: {error.reason}. Writing it again.")
        return False
    same_goal = not config.tolerance or has_same_goal(config, result.notes)
    return result.time == config.end and same_goal


def _restore(job: Job, path: Path, record: Record) -> Simulation:
    config, launch = job.config, job.launch
    grid = Grid(config.shape, config.domain, comm=launch.comm, processes=config.processes)
    refuse_unless_it_fits(config, grid, launch.threads, record.components)
    if config.tolerance:
        search, lean = search_of(config, record.notes), search_of(config, {})
        if not has_same_goal(config, record.notes):  # the trial will be dropped: give it no room
            return restore(path, grid, scheme=lean.scheme, threads=launch.threads)
        kind = Gauged if search.kind is Gauged else SCHEMES[record.scheme]
        if kind is not lean.kind:
            refuse_unless_it_fits(config, grid, launch.threads, record.components, kind)
        return restore(path, grid, threads=launch.threads, gauged=kind is Gauged)
    steps = config.steps_from(record.time)
    dt = (config.end - record.time) / steps if steps else record.dt
    if dt != record.dt and (notice := config.notice(record.time)):
        warn_once(launch.comm, notice)
    return restore(path, grid, scheme=config.scheme, dt=dt, threads=launch.threads)


def _go_on(job: Job, record: Record, under_way: list[Simulation]) -> None:
    config, directory, grid = job.config, job.directory, under_way[0].grid
    start_again = config.tolerance and not can_go_on(job, grid, record.notes)
    job.notes = record.notes if config.tolerance and not start_again else {}
    if job.rewind(under_way[0], record.step) is None:
        job.record(under_way[0])
    # The changes, and a state that only the result still holds, are secured before it moves.
    if config.text != record.config or job.last_good == directory.final:
        job.checkpoint(under_way[0])
    job.on_root(lambda: write_text(directory.config, config.text))
    job.on_root(directory.set_final_aside)
    announce(job, under_way[0])
    if start_again:
        under_way.clear()
        under_way.append(open_trial(job, grid, new_search(job, grid, record.components)))
    to_the_end(job, under_way)


def resume(path: Path, settings: Sequence[str], launch: Launch) -> None:
    directory, comm = RunDirectory(path), launch.comm
    if not on_root(comm, directory.contents):
        raise InputError(f"{path} holds no run. Give the --output directory of 'kgmpi run'.")
    with holding(comm, directory.lock):
        on_root(comm, directory.sweep)
        states, damaged = on_root(comm, directory.states_to_resume), []
        for state in states:
            try:
                record = on_root(comm, lambda: read_record(state))  # noqa: B023
                job = Job(_new_config(directory, record, settings, launch), directory, launch)
                if _is_complete(job):
                    job.on_root(directory.index_final)
                    launch.reporter.say(f"{path} is complete. To extend it, add --set time.end=...")
                    return
                started = time.monotonic()
                under_way = [_restore(job, state, record)]
                job.saving = time.monotonic() - started  # a guess, until it has written one
            except DamagedError as error:
                damaged.append(f"{error.path} is damaged: {error.reason}.")
                continue
            if damaged:
                warn_once(comm, f"{' '.join(damaged)} Using {state} instead.")
            launch.reporter.say(
                f"Resuming from {state}, step {record.step}, t = {float(record.time):.6g}."
            )
            job.last_good = state
            _go_on(job, record, under_way)
            return
        if damaged:
            raise InputError(
                f"{' '.join(damaged)} No whole checkpoint is left. Restore one from a copy, or "
                "start a new run from a snapshot with initial.file."
            )
        launch.reporter.say("The run ended before its first checkpoint; starting it again.")
        config = check(
            on_root(comm, lambda: anchored(overridden(read(directory.config), settings), Path()))
        )
        from_the_start(Job(config, directory, launch), prepare(config, launch))
