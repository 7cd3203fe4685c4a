"""The time loop of a run, with its diagnostics, snapshots and checkpoints."""

from __future__ import annotations

import shlex
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from .._config.schema import Config
from .._stepping.simulation import Simulation
from .._storage.diagnostics_csv import Recorder
from .._storage.directory import RunDirectory, make_directory
from .._storage.lock import locked
from .._storage.writing import write_state
from .._support.parallel import on_root, warn_once
from .reporter import Reporter
from .stopping import Stopped, reason_to_stop

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

T = TypeVar("T")

_COARSE = 1e-8  # a spectral tail above this leaves fewer than about six good digits


@dataclass(frozen=True)
class Launch:
    """What belongs to this launch rather than to the run."""

    comm: Intracomm
    reporter: Reporter = field(default_factory=Reporter)
    threads: int = 1
    deadline: float = float("inf")


@contextmanager
def holding(comm: Intracomm, lock: Path) -> Iterator[None]:
    """Rank 0 holds the lock for all."""
    with ExitStack() as stack:
        on_root(comm, lambda: stack.enter_context(locked(lock)))
        yield


class Job:
    """Advances simulations in a run's directory. `notes` go into every state it writes."""

    def __init__(self, config: Config, directory: RunDirectory, launch: Launch) -> None:
        self.config, self.directory, self.launch = config, directory, launch
        self.notes: dict[str, Any] = {}
        self.last_good: Path | None = None  # the checkpoint to keep beside the next one
        self._recorder = Recorder(directory.diagnostics)
        self.saving = 0.0  # the longest that a checkpoint has taken
        self._saved_at = time.monotonic()
        self._warned = False

    def on_root(self, task: Callable[[], T]) -> T:
        return on_root(self.launch.comm, task)

    def write(self, path: Path, simulation: Simulation, **options: Any) -> None:
        self.on_root(lambda: make_directory(path.parent))
        write_state(path, simulation, self.config.text, self.notes, **options)

    def begin(self, simulation: Simulation) -> None:
        """Start the output at step 0, with a checkpoint that frees the run from its input files."""
        self.rewind(simulation, -1)
        self._observe(simulation, last=True)
        self.checkpoint(simulation)

    def rewind(self, simulation: Simulation, step: int) -> int | None:
        """Drop the output of later steps. Returns the step of the last diagnostics kept."""
        self.on_root(lambda: self.directory.drop_snapshots_after(step))
        return self._recorder._rewind(simulation, step)

    def checkpoint(self, simulation: Simulation) -> None:
        """Everything that the checkpoint vouches for is on the disk before it is."""
        started, directory = time.monotonic(), self.directory
        self.on_root(directory.sync_diagnostics)
        older = self.on_root(directory.checkpoints)
        path = directory.checkpoint(max(older, default=-1) + 1)
        self.write(path, simulation, in_modes=True)
        self.on_root(lambda: directory.remove([p for p in older.values() if p != self.last_good]))
        self.last_good, self._saved_at = path, time.monotonic()
        self.saving = max(self.saving, self._saved_at - started)

    def advance(
        self, simulation: Simulation, steps: int, goes_on: Callable[[], bool] = lambda: True
    ) -> None:
        """Take steps for as long as `goes_on` says, or raise Stopped after a checkpoint."""
        launch, output, last = self.launch, self.config.output, simulation.step + steps
        if steps:
            simulation._prepare(simulation._dt)
        launch.reporter.begin(simulation.step, last, "step")
        pace = 0.0
        try:
            while simulation.step < last:
                started = time.monotonic()
                simulation._take_step()
                if not goes_on():
                    return
                self._observe(simulation, simulation.step == last)
                launch.reporter.progress(simulation.step, f"t = {simulation.time:.6g}")
                now = time.monotonic()
                pace = max(now - started, 0.9 * pace)
                # Room for one more step and, should it be the last, both closing files.
                reason = reason_to_stop(launch.comm, launch.deadline, 2 * pace + 4 * self.saving)
                overdue = launch.comm.bcast(0 < output.checkpoint_interval <= now - self._saved_at)
                if (
                    reason
                    or overdue
                    or simulation.step == last
                    or _due(simulation, output.checkpoint_every)
                ):
                    self.checkpoint(simulation)
                if reason and simulation.step < last:
                    raise self.stopped(simulation, reason)
        finally:
            if launch.comm.rank == 0 and output.snapshot_every:
                self.directory.try_to_index_snapshots()

    def stopped(self, simulation: Simulation, reason: str) -> Stopped:
        return Stopped(
            f"Stopped by {reason} at step {simulation.step}, t = {simulation.time:.6g}, with a "
            f"checkpoint. Go on with: kgmpi resume {shlex.quote(str(self.directory.path))}"
        )

    def finish(self, simulation: Simulation) -> None:
        self.write(self.directory.final, simulation)
        self.on_root(self.directory.index_final)

    def record(self, simulation: Simulation) -> None:
        self._recorder(simulation)
        tail = simulation.diagnostics.spectral_tail
        # The trials of a tolerance may be poor on purpose, and the grid is judged at its end.
        if tail > _COARSE and not self._warned and not self.config.tolerance:
            self._warned = True
            warn_once(
                self.launch.comm,
                f"The grid is too coarse: at t = {simulation.time:.4g} its highest modes hold "
                f"{tail:.1e} of the spectrum. Raise grid.shape.",
            )

    def _observe(self, simulation: Simulation, last: bool) -> None:
        output = self.config.output
        if last or _due(simulation, output.diagnostics_every):
            self.record(simulation)
        if _due(simulation, output.snapshot_every):
            path = self.directory.snapshot(simulation.step)
            self.write(
                path, simulation, stride=output.snapshot_stride, single=output.snapshot_single
            )


def _due(simulation: Simulation, every: int) -> bool:
    return every > 0 and simulation.step % every == 0
