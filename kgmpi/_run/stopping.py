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
    """Call before MPI starts, so that no signal kills, and after, as MPI may take handlers."""
    _STOPPING.hold()
    _keep_exit_code()


@contextmanager
def listening_for_signals() -> Iterator[None]:
    """For a run within a program, which gets its own handlers back."""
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
    """It obeys filters such as SQUEUE_PARTITION, and a busy controller can time out."""
    command = ["squeue", "--noheader", "--jobs", job, "--format", "%A %L"]
    plain = {name: value for name, value in os.environ.items() if not name.startswith("SQUEUE_")}
    for _ in range(3):
        with suppress(OSError, subprocess.SubprocessError):
            return subprocess.check_output(
                command, stderr=subprocess.DEVNULL, env=plain, text=True, timeout=15
            )
    return ""


def slurm_seconds_left() -> float | None:
    """squeue knows of a limit that was changed, and SLURM before 23.02 sets no end time."""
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
    """When to be done by, on this rank's monotonic clock.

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
    """The same on all ranks. `needed` is the time to the next chance to stop, and to save."""
    from mpi4py import MPI

    received = _STOPPING.received
    mine = received[0] + 1 if received else int(time.monotonic() + needed > deadline)
    code = comm.allreduce(mine, op=MPI.MAX)
    return (
        None if not code else "the wall-time limit" if code == 1 else signal.Signals(code - 1).name
    )
