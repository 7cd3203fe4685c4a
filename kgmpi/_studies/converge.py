"""Runs a convergence study, or one share of it."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path

from .._config.schema import Config
from .._fields.grid import Grid
from .._run.launch import Launch, holding
from .._run.plugins import rehearse
from .._run.start import build
from .._storage.atomic import PARTIAL
from .._storage.directory import make_directory
from .._storage.record import DamagedError
from .._support.errors import InputError
from .._support.parallel import on_root, warn_once
from .directory import StudyDirectory, find_origin
from .references import largest_runs
from .report import Row, report
from .sharing import RankGroups, Share, group_sizes
from .study import Case, Study
from .worker import Worker

_CASE_NAME = "{0.scheme}, c = {0.c:g}"


def _check_initial_data(study: Study, group: Launch) -> None:
    """Build the initial data for each c, so that bad data are refused before any file changes."""
    for c in study.c:
        config = study.config(Case(c, study.shapes[0], study.schemes[0], study.steps[0]))
        build(config, Grid(config.shape, config.domain, comm=group.comm))


def _configs(study: Study, runs: list[Case]) -> list[Config]:
    """The runs' configs. A run that is not a case is for a reference, and uses double precision."""
    cases = set(study.cases)
    return [study.config(run, *["grid.precision=double"] * (run not in cases)) for run in runs]


def _open(directory: StudyDirectory, share: Share, overwrite: bool) -> None:
    if overwrite:
        directory.clear()
    if not share.parts:
        for path in directory.pieces.glob(f"{PARTIAL}*"):
            path.unlink()
    make_directory(directory.pieces)
    directory.claim()


def converge(study: Study, path: Path, launch: Launch, share: Share, overwrite: bool) -> list[Row]:
    """Run the study. Returns the rows of convergence.csv, or [] after only a share of the work."""
    comm = launch.comm
    share.refuse_to_overwrite(overwrite)
    origin = on_root(comm, lambda: find_origin(path, study, overwrite))
    directory = StudyDirectory(path, study, origin, share.part if share.parts else None)
    if overwrite and (
        inside := set(map(Path.resolve, study.base.initial.files))
        & set(map(Path.resolve, on_root(comm, directory.contents)))
    ):
        raise InputError(
            f"--overwrite would delete {inside.pop()}, the study's own input. Copy it elsewhere."
        )
    if origin.notice:
        warn_once(comm, origin.notice)
    if share.merge_only:
        return on_root(comm, lambda: report(study, directory, launch.reporter.say))
    sizes = group_sizes(
        [*study.shapes, study.reference_shape], len(study.cases), comm.size, share.ranks_per_case
    )
    for scheme in sorted({*study.schemes, study.reference} - {"auto", "next"}):
        rehearse(study.config(study.hardest(study.c[0])._replace(scheme=scheme)), comm)
    rank_groups = RankGroups(
        launch, sizes, *(_configs(study, runs) for runs in largest_runs(study))
    )
    rank_groups.each_group(lambda: _check_initial_data(study, rank_groups.group))
    worker = Worker(
        study, directory, rank_groups.group, lambda run: run.scheme not in rank_groups.too_large
    )
    # Neighbours in this order cost about the same, so dealing them out in turn balances the load.
    by_cost = sorted(
        study.cases, key=lambda case: (case.shape, case.scheme, case.steps), reverse=True
    )

    def unfinished() -> list[Case]:
        cases = [case for case in share.of(by_cost) if not directory.result(case)]
        return [] if share.references_only else cases

    def references() -> list[float]:
        """The values of c whose references to compute: this share's, and missing ones it needs."""
        missing = {case.c for case in unfinished()}
        for c in list(missing):
            with suppress(DamagedError):
                missing -= {c} if study.is_exact or directory.reference_result(c) else set()
        return sorted({*share.of(study.c), *missing})

    def lines() -> list[Case]:
        """The first case of each line, for --reference next.

        A line is the cases that differ only in their steps. They are run together.
        """
        firsts = share.of([case for case in by_cost if case.steps == study.steps[0]])
        return [] if share.references_only else list(firsts)

    on_root(comm, lambda: make_directory(path))
    with holding(comm, share.lock(path)):
        on_root(comm, lambda: _open(directory, share, overwrite))
        launch.reporter.say(
            f"{len(by_cost)} cases, {len(on_root(comm, unfinished))} to do here, "
            f"{rank_groups.groups} at a time on {rank_groups.size} rank(s) each, in {path}"
        )
        if study.reference == "next":
            rank_groups.work_through(lines(), worker.do_neighbours, "line", _CASE_NAME.format)
        else:
            tasks = on_root(comm, references)
            rank_groups.work_through(tasks, worker.do_reference, "reference", "c = {:g}".format)
            name = f"{_CASE_NAME}, {{0.steps}} steps".format
            rank_groups.work_through(on_root(comm, unfinished), worker.do_case, "case", name)
        if comm.rank == 0:
            with suppress(OSError):
                directory.runs.rmdir()
        if share.parts or share.references_only:
            return []
        return on_root(comm, lambda: report(study, directory, launch.reporter.say))
