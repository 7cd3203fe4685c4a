"""Records the failure of a run that blew up or went unstable, and saves its last good state."""

from __future__ import annotations

import traceback
from collections.abc import Callable
from contextlib import suppress

from .._checks.watch import begin_watching, energy_is_plausible
from .._equations.state import State
from .._python.saving import restore
from .._stepping.loop import Observer, integrate
from .._stepping.solver import Solver
from .._stepping.variable_steps import controller_for
from .._support.errors import BlowUpError, Stopped
from .job import Job
from .stopping import reason_to_stop

_STEPS_TO_CHECK = 400  # before the failure; a Watch never lets more steps pass between two checks


def saving_last_good_state(job: Job, work: Callable[[], Solver]) -> Solver:
    try:
        return work()
    except BlowUpError as error:
        # The frames keep the failed solver's arrays alive.
        traceback.clear_frames(error.__traceback__)
        solver = _last_good(job)
        job.outcome.failure = str(error)
        job.write(job.directory.last_good, solver)
        raise BlowUpError(
            f"{error} The last good state, at t = {float(solver.state.time):.6g}, is in "
            f"{job.directory.last_good}."
        ) from None


def _last_good(job: Job) -> Solver:
    """Find the last good state by repeating the steps from the checkpoint, so runs keep no copy."""
    config, launch = job.config, job.launch
    assert job.last_good
    grid = config.grid(launch.comm)
    solver = restore(job.last_good, grid, threads=launch.threads)
    if job.failed_at is not None:
        begin_watching(solver)
        keeper = _LastGoodKeeper(job, solver.state.copy(), job.failed_at)
        with suppress(BlowUpError, Stopped):
            integrate(solver, controller_for(solver, config.end), [keeper])
        solver.replace_state(keeper.state)
    return solver


class _LastGoodKeeper(Observer):
    def __init__(self, job: Job, state: State, failed_at: int) -> None:
        self._job, self.state, self._failed_at = job, state, failed_at

    def __call__(self, solver: Solver, last: bool) -> None:
        job, step = self._job, solver.state.step
        must_stop = reason_to_stop(job.launch.comm, job.launch.deadline, 4 * job.saving)
        if must_stop or step >= self._failed_at - _STEPS_TO_CHECK:
            if not energy_is_plausible(solver):
                raise solver.blow_up()
            self.state = solver.state.copy()
        if must_stop or step >= self._failed_at:
            raise Stopped("The last good state has been found.")
