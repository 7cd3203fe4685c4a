"""Shares a list of runs among the tasks of a job array, and among groups of one task's ranks."""

from __future__ import annotations

import math
import re
import warnings
from collections.abc import Callable, Sequence
from contextlib import nullcontext, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar

from .._config.schema import Config
from .._fft.processes import choose_processes
from .._fields.grid import Grid
from .._run.launch import Launch
from .._run.memory import lack_of_memory
from .._storage.atomic import write_text
from .._support.errors import InputError, KgmpiError, KgmpiWarning, Stopped
from .._support.parallel import raised_on_all_ranks, split, together, warn_once

T = TypeVar("T")

_POINTS_PER_RANK = 64**3  # below this, separate runs on each rank are faster than a divided grid


@dataclass(frozen=True)
class Share:
    """The part of a study or sweep that this launch does."""

    part: int = 0
    parts: int = 0  # 0 unless this launch is a task of a job array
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

    def lock(self, path: Path) -> Path:
        return path / (f"kgmpi-part-{self.part}.lock" if self.parts else "kgmpi.lock")

    def refuse_to_overwrite(self, overwrite: bool) -> None:
        if overwrite and (self.parts or self.merge_only):
            raise InputError(
                "--overwrite would delete the other parts' work. Leave it out, or choose another "
                "--output."
            )

    def of(self, work: Sequence[T]) -> Sequence[T]:
        return work[self.part :: self.parts or 1]


def stopped(reason: str) -> Stopped:
    return Stopped(
        f"Stopped by {reason}. Finished cases are kept, and the others have checkpoints: repeat "
        "the command, without --overwrite, to go on.",
        reason,
    )


def unfinished(path: Path, missing: int, total: int, unit: str) -> KgmpiError:
    """The error for a merge of unfinished work.

    It is Stopped, which asks for a requeue, only if work was finished since the last merge.
    """
    message = f"{missing} of {total} {unit} are not done"
    remedy, last = "Repeat the command without --merge to finish them.", path / ".kgmpi-merge"
    if last.exists() and last.read_bytes() == message.encode():
        return InputError(f"{message}, as at the last merge. {remedy}")
    write_text(last, message)
    return Stopped(f"{message}. {remedy}")


def group_sizes(
    shapes: Sequence[Sequence[int]], runs: int, ranks: int, wanted: int | None
) -> list[int]:
    """The possible numbers of ranks per run, best first. Larger ones help if memory is short."""
    if wanted is not None:
        if wanted < 1 or ranks % wanted:
            raise InputError(f"--ranks-per-case is {wanted}. Give a divisor of the {ranks} ranks.")
        for shape in shapes:
            choose_processes(shape, wanted)
        return [wanted]
    possible = [1]
    for size in (n for n in range(2, ranks + 1) if ranks % n == 0 and len(shapes[0]) > 1):
        with suppress(InputError):
            for shape in shapes:
                choose_processes(shape, size)
            possible.append(size)
    least = max(max(map(math.prod, shapes)) / _POINTS_PER_RANK, ranks / runs)
    return [size for size in possible if size >= least] or possible[-1:]


class RankGroups:
    """A launch's ranks in equal groups, each of which does one run at a time."""

    def __init__(
        self,
        launch: Launch,
        sizes: Sequence[int],
        largest: Sequence[Config],
        wanted: Sequence[Config] = (),
    ) -> None:
        """Choose the first of `sizes` at which all these runs fit in memory, or else the last.

        Raises unless the runs in `largest` fit. `too_large` holds the schemes of the runs in
        `wanted` that do not.
        """
        comm, self._launch = launch.comm, launch
        for size in sizes:
            self.size, self.groups, self._own_group = size, comm.size // size, comm.rank // size
            self.group = replace(launch, comm=split(comm, ("cases", size), self._own_group))
            shortages = [self._memory_shortage(config) for config in largest]
            self.too_large = {config.scheme for config in wanted if self._memory_shortage(config)}
            if not any(shortages) and not self.too_large:
                return
        if any(shortages):
            raise InputError(
                f"{next(filter(None, shortages))} That is for {self.groups} run(s) at a time on "
                f"{size} rank(s) each. Use more nodes, a smaller grid or a larger "
                "--ranks-per-case; --plan gives a study's figures."
            )

    def _memory_shortage(self, config: Config) -> str | None:
        grid = Grid(config.shape, comm=self.group.comm)
        return lack_of_memory(
            config, grid, self.group.threads, everyone=self._launch.comm, compared=True
        )

    def each_group(self, task: Callable[[], None]) -> None:
        """Run each group's task. Then all ranks fail if any group did, and warnings come once."""
        comm, failure = self._launch.comm, None
        with warnings.catch_warnings(record=True) if self.groups > 1 else nullcontext() as caught:
            try:
                task()
            except Exception as error:
                if not raised_on_all_ranks(error):
                    raise
                failure = error
        ours = [str(each.message) for each in caught or () if each.category is KgmpiWarning]
        for message in dict.fromkeys(text for texts in comm.gather(ours) or () for text in texts):
            warn_once(comm, message)
        with together(comm):
            if failure:
                raise failure

    def own(self, tasks: Sequence[T]) -> Sequence[T]:
        return tasks[self._own_group :: self.groups]

    def work_through(
        self, tasks: Sequence[T], do: Callable[[T], None], unit: str, name: Callable[[T], str]
    ) -> None:
        def own_share() -> None:
            reporter = self._launch.reporter
            reporter.begin(len(tasks), unit)
            for turn, task in enumerate(self.own(tasks), 1):
                do(task)
                reporter.progress(min(turn * self.groups, len(tasks)), name(task))

        self.each_group(own_share)
