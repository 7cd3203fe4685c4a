"""Runs a study: shares its work among groups of ranks and the tasks of a job array."""

from __future__ import annotations

import math
import os
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar

from .._fft.layout import choose_processes
from .._fields.grid import Grid
from .._run.launch import Launch, holding
from .._run.memory import refuse_unless_it_fits
from .._run.plugins import rehearse
from .._run.start import build
from .._storage.atomic import PARTIAL
from .._storage.directory import make_directory
from .._support.errors import InputError, KgmpiError, KgmpiWarning, Stopped
from .._support.parallel import agreed, on_root, split, together
from .report import report
from .study import Case, Study, StudyDirectory, stored
from .worker import Worker

T = TypeVar("T")

_POINTS_FOR_A_RANK = 64**3  # below this, whole cases side by side beat dividing the grid


@dataclass(frozen=True)
class Share:
    """The part of a study that this launch does."""

    part: int = 0
    parts: int = 0  # 0 unless it is a task of an array
    references_only: bool = False
    merge_only: bool = False
    ranks_per_case: int | None = None

    @classmethod
    def parse(cls, part: str | None, references: bool, merge: bool, ranks: int | None) -> Share:
        found = re.fullmatch(r"(\d+)/(\d+)", (part or "0/0").strip())
        if not found or (part and int(found[1]) >= int(found[2])):
            raise InputError(f"--part is '{part}'. Give K/N with K from 0 to N − 1, such as 0/8.")
        if merge and (part or references):
            raise InputError("--merge joins all parts. Give it without --part and --references.")
        return cls(int(found[1]), int(found[2]), references, merge, ranks)

    def of(self, work: Sequence[T]) -> Sequence[T]:
        return work[self.part :: self.parts or 1]


def _group_size(study: Study, ranks: int, wanted: int | None) -> int:
    if wanted is not None:
        if wanted < 1 or ranks % wanted:
            raise InputError(f"--ranks-per-case is {wanted}. Give a divisor of the {ranks} ranks.")
        return wanted
    possible = [1]
    for size in (n for n in range(2, ranks + 1) if ranks % n == 0 and len(study.base.shape) > 1):
        with suppress(InputError):
            for shape in study.shapes:
                choose_processes(shape, size)
            possible.append(size)
    least = max(math.prod(study.reference_shape) / _POINTS_FOR_A_RANK, ranks / len(study.cases))
    return next((size for size in possible if size >= least), possible[-1])


def _in_groups(launch: Launch, task: Callable[[], None]) -> None:
    """Run each group's task, and then let all ranks fail if any group did."""
    failure = None
    try:
        task()
    except Exception as error:
        if not agreed(error):
            raise
        failure = error
    with together(launch.comm):
        if failure:
            raise failure


def _try_out(study: Study, group: Launch) -> None:
    """Whatever would refuse the study does so now, before any file is touched."""
    for shape in study.shapes:
        choose_processes(shape, group.comm.size)
    for scheme in study.schemes:
        rehearse(study.config(study.hardest(study.c[0])._replace(scheme=scheme)), group.comm)
    config = study.config(
        study.hardest(study.c[0])._replace(shape=study.reference_shape, scheme="fitted6")
    )
    refuse_unless_it_fits(config, Grid(config.shape, comm=group.comm), group.threads)
    for c in study.c:
        config = study.config(Case(c, study.shapes[0], study.schemes[0], study.steps[0]))
        build(config, Grid(config.shape, config.domain, comm=group.comm))


def _open(directory: StudyDirectory, share: Share, overwrite: bool) -> None:
    if overwrite:
        for path in directory.contents():
            path.unlink()
    if not share.parts:
        for path in directory.pieces.glob(f"{PARTIAL}*"):
            path.unlink()
    make_directory(directory.pieces)
    directory.claim()


@contextmanager
def _refusing_to_loop(launch: Launch, directory: StudyDirectory) -> Iterator[None]:
    """A batch job that stops without having finished anything would requeue for ever."""
    before = on_root(launch.comm, directory.contents)
    try:
        yield
    except Stopped:
        if on_root(
            launch.comm, lambda: "SLURM_JOB_ID" in os.environ and directory.contents() == before
        ):
            raise KgmpiError(
                "The job ended before one case or reference was done. Give it more time or ranks."
            ) from None
        raise


def converge(study: Study, path: Path, launch: Launch, share: Share, overwrite: bool) -> None:
    comm, directory = launch.comm, StudyDirectory(path, study)
    # Taking schemes outside their range is what a study is for.
    warnings.filterwarnings("ignore", ".* which holds for every c", KgmpiWarning)
    if overwrite and (share.parts or share.merge_only):
        raise InputError(
            "--overwrite would delete the other parts' work. Leave it out, "
            "or choose another --output."
        )
    if not overwrite and on_root(comm, directory.holds_another):
        raise InputError(
            f"{path} holds a study of another problem. Replace it with "
            "--overwrite, or choose another --output."
        )
    if share.merge_only:
        on_root(comm, lambda: report(study, directory, launch.reporter.say))
        return
    size = _group_size(study, comm.size, share.ranks_per_case)
    groups, mine = comm.size // size, comm.rank // size
    group = replace(launch, comm=split(comm, ("cases", size), mine))
    _in_groups(launch, lambda: _try_out(study, group))
    worker = Worker(study, directory, group)

    def work_through(
        tasks: Sequence[T], do: Callable[[T], None], unit: str, name: Callable[[T], str]
    ) -> None:
        def own_share() -> None:
            launch.reporter.begin(0, len(tasks), unit)
            for number in range(mine, len(tasks), groups):
                do(tasks[number])
                launch.reporter.progress(min(number + groups, len(tasks)), name(tasks[number]))

        _in_groups(launch, own_share)

    def unfinished() -> list[Case]:
        cases = [case for case in share.of(by_cost) if not stored(directory.case(case))]
        return [] if share.references_only else cases

    # Neighbours in this order cost about the same, so dealing them out in turn balances the load.
    by_cost = sorted(
        study.cases, key=lambda case: (case.shape, case.scheme, case.steps), reverse=True
    )
    on_root(comm, lambda: make_directory(path))
    lock = path / (f"kgmpi-part-{share.part}.lock" if share.parts else "kgmpi.lock")
    with holding(comm, lock):
        on_root(comm, lambda: _open(directory, share, overwrite))
        left = len(on_root(comm, unfinished))
        launch.reporter.say(
            f"{len(by_cost)} cases, {left} to do here, {groups} at a time "
            f"on {size} rank(s) each, in {path}"
        )
        with _refusing_to_loop(launch, directory):
            work_through(
                share.of(study.c), worker.do_reference, "reference", lambda c: f"c = {c:g}"
            )
            work_through(
                on_root(comm, unfinished),
                worker.do_case,
                "case",
                lambda k: f"{k.scheme}, c = {k.c:g}, {k.steps} steps",
            )
        if not share.parts and not share.references_only:
            on_root(comm, lambda: report(study, directory, launch.reporter.say))
