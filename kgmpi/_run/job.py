"""Writes a run's files in its directory, and removes the output that a resumed run replaces."""

from __future__ import annotations

import shlex
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from .._analysis.diagnostics import last_names
from .._config.output import possible_columns
from .._config.schema import Config
from .._python.saving import write_solver
from .._python.simulation import callbacks
from .._stepping.solver import Solver
from .._storage.atomic import write_text
from .._storage.diagnostics_csv import SPECTRA, Row, TableFile, number
from .._storage.directory import RunDirectory, make_directory
from .._storage.record import Record
from .._storage.xdmf import describe
from .._support.errors import InputError, KgmpiError, Stopped
from .._support.memory import M, Memories, Memory
from .._support.parallel import on_root, warn_once
from .launch import Launch
from .plugins import plugin_options

T = TypeVar("T")


@dataclass
class Outcome(Memory):
    """How a run was made, and how it ended."""

    key = "outcome"
    callback: bool = False  # whether the run had a callback
    failure: str | None = None
    stopped_when: str | None = None  # the stop condition that ended the run

    def attributes(self) -> dict[str, Any]:
        return {"failure": self.failure} if self.failure else {}


def remembered(record: Record, kind: type[M]) -> M:
    """The memory of this kind that the job stored in a state file."""
    return Memories(record.job_memories).of(kind)


class Job:
    """One launch's work on a run. Methods are collective. Each state file stores `memories`."""

    def __init__(self, config: Config, path: Path, launch: Launch) -> None:
        self.config, self.launch, hooks = config, launch, launch.hooks
        self.directory = RunDirectory(path, config.initial.files)
        self.callbacks = callbacks(
            hooks.callback, hooks.every, hooks.times, config.start, config.end
        )
        self.memories, self.outcome = Memories(), Outcome(callback=bool(self.callbacks))
        self.memories.keep(self.outcome)
        self.last_good: Path | None = None  # the checkpoint to keep beside the next one
        self.edits_saved = 0  # the solver's count of edits at the last checkpoint
        # The step that failed, if stepping from the last checkpoint reproduces the failure.
        self.failed_at: int | None = None
        self.saving = 0.0  # the longest time that a checkpoint has taken, in seconds
        self.indexing = 0.0  # the seconds that the last indexing of the snapshots took
        self.saved_at = self._indexed_at = time.monotonic()
        own = possible_columns(config.output, config.equation.fields)
        for name in set(own) & set(hooks.extra):
            raise InputError(f"The column '{name}' exists already. Choose another name.")
        own += [*hooks.extra, *last_names(config.equation)]
        self.table = TableFile(self.directory.diagnostics, own=own)
        self.spectra = TableFile(self.directory.spectra, SPECTRA)
        self._unindexed_snapshots: dict[str, str] = {}  # their descriptions, by file stem

    def on_root(self, task: Callable[[], T]) -> T:
        return on_root(self.launch.comm, task)

    def warn(self, message: str) -> None:
        warn_once(self.launch.comm, message)

    def at_start(self, solver: Solver) -> bool:
        """A simulation that was built in Python may have taken steps before its run began."""
        return float(solver.state.time) == float(self.config.start)

    def write(self, path: Path, solver: Solver, **options: Any) -> None:
        self.on_root(lambda: make_directory(path.parent))
        write_solver(path, solver, self.config.text, self.memories, **options)

    def write_config(self) -> None:
        self.on_root(lambda: write_text(self.directory.config, self.config.text))

    def snapshot(self, path: Path, solver: Solver) -> None:
        output = self.config.output
        self.write(path, solver, stride=output.snapshot_stride, single=output.snapshot_single)
        self._unindexed_snapshots[path.stem] = self.on_root(
            lambda: describe(path, self.directory.path)
        )

    def checkpoint(self, solver: Solver) -> None:
        """Write a checkpoint, after syncing the output that a resume from it relies on."""
        started, directory = time.monotonic(), self.directory
        self.on_root(directory.sync_diagnostics)
        older = self.on_root(directory.checkpoints)
        path = directory.checkpoint(max(older, default=-1) + 1)
        self.write(path, solver, in_modes=True)
        self.remove([each for each in older.values() if each != self.last_good])
        self.last_good, self.saved_at = path, time.monotonic()
        self.edits_saved = solver.edits
        self.saving = max(self.saving, self.saved_at - started)
        # After a kill, the next launch has to open each snapshot that the index lacks.
        if self.saved_at - self._indexed_at > 20 * self.indexing:
            self.try_to_index_snapshots()

    def remove(self, paths: Sequence[Path]) -> None:
        for place in self.on_root(lambda: self.directory.remove(paths)):
            self.launch.reporter.say(f"The file of the initial data is now {place}.")

    def set_aside(self, paths: Sequence[Path], reason: str) -> None:
        if places := self.on_root(lambda: self.directory.set_aside(paths)):
            what = places[0].name + (f" and {len(places) - 1} more" if places[1:] else "")
            self.warn(f"Moved {what} to {self.directory.aside}: {reason}.")

    def rewind(self, step: int, will_be_rewritten: bool) -> bool:
        """Delete the output after `step` if it `will_be_rewritten`, or else set it aside.

        Returns whether any row of diagnostics remains.
        """
        directory = self.directory
        later = self.on_root(
            lambda: [
                s.path
                for kind in ("snapshot", "slice")
                for s in directory.snapshots(kind)
                if s.step > step
            ]
        )
        if will_be_rewritten:
            self.remove(later)
        else:
            self.set_aside(later, "the run goes on from an earlier time, and may not repeat that")
        self._unindexed_snapshots.clear()
        self.on_root(self._index_snapshots)
        has_spectra = self.on_root(directory.spectra.exists)
        if has_spectra or self.config.output.spectra.times:
            self.on_root(lambda: self._rewind_table(self.spectra, step, will_be_rewritten))
        return self.on_root(lambda: self._rewind_table(self.table, step, will_be_rewritten))

    def try_to_index_snapshots(self) -> None:
        """Not collective. Errors are suppressed, so as not to hide the error that ends a run."""
        if self.launch.comm.rank == 0 and self._unindexed_snapshots:
            with suppress(KgmpiError):
                self._index_snapshots()

    def stopped(self, solver: Solver, reason: str) -> Stopped:
        path, hooks = shlex.quote(str(self.directory.path)), self.launch.hooks
        how = f"Go on with: kgmpi resume {path}{plugin_options()}"
        if hooks.callback or hooks.extra:
            how = "Go on with kgmpi.resume, or kgmpi.run(..., resume=True), and the same callbacks."
        return Stopped(
            f"Stopped by {reason} at step {solver.state.step}, t = {float(solver.state.time):.6g}, "
            f"with a checkpoint. {how}",
            reason,
        )

    def finish(self, solver: Solver) -> None:
        self.write(self.directory.final, solver)
        self.on_root(self.directory.index_final)

    def _index_snapshots(self) -> None:
        started = time.monotonic()
        for fault in self.directory.index_snapshots(self._unindexed_snapshots):
            self.warn(f"A snapshot is left out of snapshots.xdmf. {fault}")
        self._unindexed_snapshots.clear()
        self._indexed_at = time.monotonic()
        self.indexing = self._indexed_at - started

    def _rewind_table(self, file: TableFile, step: int, will_be_rewritten: bool) -> bool:
        def is_later(row: Row) -> bool:
            return step < 0 or number(row, "step") > step

        def keep_copy() -> None:
            (place,) = self.directory.set_aside([path], copy=True)
            cause = "has rows that the run may not repeat" if whole else "could not all be read"
            self.warn(f"{path} {cause}. It is kept as it was, as {place}.")

        path, table = file.path, file.read(is_later)
        whole = table.faithful
        if not will_be_rewritten and any(map(is_later, table.rows)):
            table = table._replace(faithful=False)
        return bool(file.rewrite(table, is_later, keep_copy))
