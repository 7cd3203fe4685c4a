"""When to stop early: on a signal, or before the time runs out."""

from __future__ import annotations

import atexit
import functools
import os
import signal
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING

from .._support.errors import InputError
from .._support.parallel import on_root
from .._support.signals import HeldSignals

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

_STOPPING = HeldSignals((signal.SIGUSR1, signal.SIGTERM, signal.SIGINT), fatal=True)


def listen_for_signals() -> None:
    """Catch the signals that stop a run.

    Call this before MPI starts, so that no signal kills the process, and again afterwards, since
    MPI may replace the handlers.
    """
    _STOPPING.hold()
    _keep_exit_code()


@contextmanager
def listening_for_signals() -> Iterator[None]:
    """Catch the signals within this context, and then restore the calling program's handlers."""
    _STOPPING.hold()
    try:
        yield
    finally:
        _STOPPING.release()
        _keep_exit_code()


@functools.cache
def _keep_exit_code() -> None:
    # Python drops its handlers as it shuts down. A signal would then replace the exit code, on
    # which a requeue depends.
    for number in (signal.SIGUSR1, signal.SIGTERM):
        atexit.register(signal.signal, number, signal.SIG_IGN)


def _ask_squeue(job: str) -> str:
    """squeue's output for this job, or "" if it fails.

    squeue obeys filters such as SQUEUE_PARTITION, so those are unset. A busy controller can time
    out, so the call is retried.
    """
    command = ["squeue", "--noheader", "--jobs", job, "--format", "%A %L"]
    plain = {name: value for name, value in os.environ.items() if not name.startswith("SQUEUE_")}
    for _ in range(3):
        with suppress(OSError, subprocess.SubprocessError):
            return subprocess.check_output(
                command, stderr=subprocess.DEVNULL, env=plain, text=True, timeout=15
            )
    return ""


def slurm_seconds_left() -> float | None:
    """The seconds left in the SLURM job, or None if unknown.

    squeue is asked first: it knows of a changed limit, and SLURM before 23.02 sets no end time in
    the environment.
    """
    from .._config.table import duration

    if job := os.environ.get("SLURM_JOB_ID"):
        # The last task of an array has the array's own id, which lists all its tasks.
        lines = (line.split() for line in _ask_squeue(job).splitlines())
        with suppress(InputError):
            if left := [words[-1] for words in lines if words[:1] == [job]]:
                return duration(left[0], "squeue's answer")
    end = os.environ.get("SLURM_JOB_END_TIME", "")
    return int(end) - time.time() if end.isdecimal() else None


def deadline_of(comm: Intracomm, wall_time: float | None, since: float | None = None) -> float:
    """The time by which the run must have stopped, on this rank's monotonic clock.

    The budget counts from `since`, a time.time(), or else from the launch.
    """

    def seconds_left() -> float:
        import psutil

        limits = [float("inf")]
        if wall_time is not None:
            used = max(0.0, time.time() - (since or psutil.Process().create_time()))
            limits.append(0.99 * wall_time - 0.5 - used)
        if (left := slurm_seconds_left()) is not None:
            limits.append(left - min(60.0, 5 + 0.02 * left))
        return min(limits)

    return on_root(comm, seconds_left) + time.monotonic()


def reason_to_stop(comm: Intracomm, deadline: float, needed: float) -> str | None:
    """Why the run must stop now, or None. The answer is the same on all ranks.

    `needed` is the number of seconds to reach the next chance to stop and to save there.
    """
    from mpi4py import MPI

    received = _STOPPING.received
    mine = received[0] + 1 if received else int(time.monotonic() + needed > deadline)
    code = comm.allreduce(mine, op=MPI.MAX)
    return (
        None if not code else "the wall-time limit" if code == 1 else signal.Signals(code - 1).name
    )
