"""A run's progress, checkpoints and early stop, and the order of all its observers."""

from __future__ import annotations

import time
from collections.abc import Sequence

from .._python.simulation import observe_listed
from .._stepping.loop import Controller, Observer, integrate, observe, prepare_first_step
from .._stepping.solver import Solver
from .._support.errors import BlowUpError
from .job import Job
from .stopping import reason_to_stop
from .writers import Rows, Slices, Snapshots, Spectra


class Progress(Observer):
    def __init__(self, job: Job, solver: Solver, controller: Controller) -> None:
        self._reporter, self._controller = job.launch.reporter, controller
        self._reporter.begin(controller.last_step(solver), "step")

    def __call__(self, solver: Solver, last: bool) -> None:
        state, total = solver.state, self._controller.last_step(solver)
        self._reporter.progress(state.step, f"t = {float(state.time):.6g}", total)


class Checkpoints(Observer):
    """Writes checkpoints. On a signal or near the deadline, it writes one and raises Stopped."""

    def __init__(self, job: Job, at_end: bool = True) -> None:
        self._job, self._at_end, self._step_seconds, self._before = (
            job,
            at_end,
            0.0,
            time.monotonic(),
        )

    def __call__(self, solver: Solver, last: bool) -> None:
        if last and not self._at_end:
            return
        job, now = self._job, time.monotonic()
        launch, output = job.launch, job.config.output
        self._step_seconds = max(now - self._before, 0.9 * self._step_seconds)
        # Allow time for one more step with its check and, if that is the last, for the final files.
        needed = 4 * self._step_seconds + 4 * job.saving + 2 * job.indexing
        reason = reason_to_stop(launch.comm, launch.deadline, needed)
        overdue = launch.comm.bcast(0 < output.checkpoint_interval <= now - job.saved_at)
        every = output.checkpoint_every
        if reason or overdue or last or (every and solver.state.step % every == 0):
            job.checkpoint(solver)
        if reason and not last:
            raise job.stopped(solver, reason)
        self._before = time.monotonic()


class Output:
    """Runs the time-stepping loop for a job's solvers, with all the job's observers."""

    def __init__(self, job: Job) -> None:
        self._job, self.rows, self._files = (
            job,
            Rows(job),
            [Spectra(job), Snapshots(job), Slices(job)],
        )

    def begin(self, solver: Solver, will_be_rewritten: bool = True) -> None:
        """Start the output anew, at the solver's present step."""
        self._job.rewind(-1, will_be_rewritten)
        self.rows(solver, False)
        observe(solver, self._files)

    def integrate(
        self,
        solver: Solver,
        controller: Controller,
        checks: Sequence[Observer] = (),
        callbacks: bool = True,
    ) -> None:
        job = self._job
        own = job.callbacks if callbacks else []
        if job.at_start(solver):
            observe_listed(solver, own)
        prepare_first_step(solver, controller)
        # A callback may change the state. Output files get the state before that change, and
        # checkpoints the state after it.
        observers = [self.rows, *checks, *self._files, *own, Progress(job, solver, controller)]
        try:
            integrate(solver, controller, [*observers, Checkpoints(job)])
        except BlowUpError:
            job.failed_at = solver.state.step if solver.edits == job.edits_saved else None
            raise
        finally:
            job.try_to_index_snapshots()
