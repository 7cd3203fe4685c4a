"""Resumes a run from its newest undamaged state."""

from __future__ import annotations

import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from .._config.document import Document, Setting, parse
from .._config.schema import check
from .._python.simulation import simulation_of
from .._stepping.solver import Solver
from .._storage.directory import RunDirectory
from .._storage.reading import is_exact, verify
from .._storage.record import DamagedError, Record, read_record
from .._support.errors import BlowUpError, InputError
from .._support.parallel import on_root
from .amending import amended, read_own_config, with_settings
from .failure import saving_last_good_state
from .job import Job, Outcome, remembered
from .launch import Launch, holding
from .memory import refuse_unless_it_fits
from .observers import Output
from .plugins import rehearse
from .regridding import warn_of_lost_modes
from .start import conclude, from_the_start, prepare
from .summary import announce
from .trials import course_of, is_of_a_trial


def resume(
    path: Path, settings: Sequence[Setting], launch: Launch, given: Document | None = None
) -> Solver | None:
    """Returns None if the run was complete already. A given config replaces the run's own."""
    directory, comm = RunDirectory(path), launch.comm
    if not on_root(comm, directory.contents):
        raise InputError(f"{path} holds no run. Give the --output directory of 'kgmpi run'.")
    with holding(comm, directory.lock):
        on_root(comm, directory.sweep)
        damaged: list[DamagedError] = []
        own = on_root(comm, lambda: read_own_config(directory))
        for state in on_root(comm, lambda: _candidates(directory)):
            try:
                record = on_root(comm, lambda: read_record(state))  # noqa: B023
                if not on_root(comm, lambda: _can_resume_from(state, record)):  # noqa: B023
                    continue
                if _is_only_its_input(state, record, own):
                    continue
                job = Job(amended(directory, record, given, settings, launch), path, launch)
                if _is_complete(job, record):
                    job.on_root(directory.index_final)
                    unused = ", so the new settings change nothing" * bool(settings)
                    launch.reporter.say(f"{path} is complete{unused}. {_how_to_extend(job)}")
                    return None
                _refuse_to_fail_again(job)
                started = time.monotonic()
                under_way = [_restore(job, state, record)]
                job.saving = time.monotonic() - started  # a guess, until a checkpoint is written
                warn_of_lost_modes(state, record, under_way[0].state)
            except DamagedError as error:
                damaged.append(error)
                continue
            if damaged:
                job.warn(f"{_listed(damaged)} Using {state} instead.")
                job.set_aside([error.path for error in damaged], "it is damaged")
            launch.reporter.say(
                f"Resuming from {state}, step {record.step}, t = {float(record.time):.6g}."
            )
            job.last_good = state
            return saving_last_good_state(job, lambda: _go_on(job, record, under_way))  # noqa: B023
        if damaged or any(each.step for each in on_root(comm, directory.snapshots)):
            raise InputError(
                f"{_listed(damaged)} No whole checkpoint is left in {path}, and no snapshot can "
                "stand in for one, which takes every point in double precision at the end of a "
                "step. Restore one from a copy, or start a new run from a snapshot with "
                "initial.file.".strip()
            )
        return _start_again(directory, given, settings, launch)


def _listed(damaged: Sequence[DamagedError]) -> str:
    named = [f"{error.path} is damaged: {error.reason}." for error in damaged[:3]]
    return " ".join(named + [f"So are {len(damaged) - 3} more."] * (len(damaged) > 3))


def _candidates(directory: RunDirectory) -> list[Path]:
    """The state files to resume from, best first. Snapshots come after all checkpoints."""
    snapshots = [each.path for each in reversed(directory.snapshots()) if each.ends_step]
    return [*directory.states_to_resume(), *snapshots]


def _can_resume_from(path: Path, record: Record) -> bool:
    """Whether a file holds the whole state. A trial's snapshot lacks its estimate of the error."""
    return record.in_modes or (is_exact(path, record) and not is_of_a_trial(record))


def _is_only_its_input(path: Path, record: Record, own: Document) -> bool:
    """Whether the file is left from an overwritten run, only as this run's initial data."""
    initial = own.get("initial")
    if initial is None or parse(record.config, "The checkpoint's config").get("initial") == initial:
        return False
    with suppress(InputError):  # the error is raised again later, unless a setting fixes it
        return RunDirectory(path.parent, check(own).initial.files).is_input(path)
    return False


def _is_complete(job: Job, newest: Record) -> bool:
    """Whether final.h5 is undamaged and is the result that the config asks for."""
    final = job.directory.final
    if not job.on_root(final.exists) or (newest.step == 0 and job.directory.is_input(final)):
        return False
    try:
        result = job.on_root(lambda: verify(final))
    except DamagedError as error:
        job.warn(f"{final} is damaged: {error.reason}. Writing it again.")
        return False
    return course_of(job).has_ended(result)


def _how_to_extend(job: Job) -> str:
    result, config = job.on_root(lambda: read_record(job.directory.final)), job.config
    if not (config.stop_when and remembered(result, Outcome).stopped_when == config.stop_when.text):
        return "To extend it, add --set time.end=..."
    return (
        f"It ended at t = {float(result.time):.6g} because {config.stop_when.text}. To go on, add "
        "--set time.stop_when=false, or give another condition."
    )


def _refuse_to_fail_again(job: Job) -> None:
    path = job.directory.last_good
    if job.on_root(path.exists) and not job.callbacks:
        with suppress(DamagedError):
            record = job.on_root(lambda: read_record(path))
            if record.config == job.config.text:
                raise BlowUpError(
                    f"{remembered(record, Outcome).failure} The run would do the same again: "
                    "change a setting with --set, or start a new one."
                )


def _restore(job: Job, path: Path, record: Record) -> Solver:
    config, launch, own = job.config, job.launch, job.launch.hooks.simulation
    rehearse(config, launch.comm)
    grid = own.grid if own else config.grid(launch.comm)
    refuse_unless_it_fits(config, grid, launch.threads, record.components)
    return course_of(job).restore(path, record, grid)


def _go_on(job: Job, record: Record, under_way: list[Solver]) -> Solver:
    config, directory, course = job.config, job.directory, course_of(job)
    if remembered(record, Outcome).callback and not job.callbacks:
        job.warn("This run had a callback, and goes on without it. kgmpi.resume can take one.")
    if job.launch.hooks.simulation:
        simulation_of(under_way[0], job.launch.hooks.simulation)
    course.take_over(record, under_way[0].grid)
    # Output after the checkpoint is written again only if nothing has changed since it was.
    own = job.on_root(lambda: read_own_config(directory))
    unchanged = config.text == record.config and own in ({}, config.document)
    output = Output(job)
    if job.at_start(under_way[0]):
        output.begin(under_way[0], will_be_rewritten=unchanged)
    elif not job.rewind(record.step, will_be_rewritten=unchanged):
        output.rows(under_way[0], False)
    # Checkpoint a changed config, or a state that only final.h5 holds, before final.h5 is moved.
    if config.text != record.config or not record.in_modes:
        job.checkpoint(under_way[0])
    job.write_config()
    job.on_root(directory.set_final_aside)
    job.set_aside([directory.last_good], "the run tries again")
    announce(job, under_way[0], course.describe(under_way[0]))
    return conclude(job, course.go_on(under_way, output))


def _start_again(
    directory: RunDirectory, given: Document | None, settings: Sequence[Setting], launch: Launch
) -> Solver:
    document = given or on_root(launch.comm, lambda: read_own_config(directory))
    if not document or ("initial" not in document and not launch.hooks.simulation):
        cause = (
            "the run was built in Python" if document else f"{directory.config} is empty or gone"
        )
        raise InputError(
            f"{directory.path} holds no checkpoint, and {cause}. Start the run again, with "
            "--overwrite or overwrite=True."
        )
    before = check(document, "initial" not in document)
    config = with_settings(before, settings, before.dt and before.span / before.steps)
    launch.reporter.say("The run has no checkpoint; starting it again.")
    job, under_way = Job(config, directory.path, launch), prepare(config, launch)
    job.rewind(0, will_be_rewritten=False)
    return saving_last_good_state(job, lambda: from_the_start(job, under_way))
