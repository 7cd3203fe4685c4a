"""Keeps two jobs out of one directory, without staying stuck when a job is killed.

The kernel's lock ends with its process. Where the file system has no such locks, or keeps them for
each node separately, the owner's name in the file and a heartbeat decide instead.
"""

from __future__ import annotations

import fcntl
import os
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from .._support.errors import InputError
from .atomic import writing

HEARTBEAT = 2.0  # seconds
SILENCE = 30.0  # seconds without a heartbeat, after which the owner counts as dead
_EXIT_GRACE = 3.0  # seconds; the ranks of a killed launcher take a moment to exit


def _kernel_lock(descriptor: int) -> bool | None:
    """Try to take the lock. Return whether that worked, or None if the file system has no locks."""
    deadline = time.monotonic() + _EXIT_GRACE
    while True:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            if time.monotonic() > deadline:
                return False
            time.sleep(0.1)
        except OSError:
            return None
        else:
            return True


def _has_heartbeat(path: Path) -> bool:
    """Whether the file changes. It is opened anew each time, which makes NFS ask its server."""
    first, deadline = path.read_bytes(), time.monotonic() + SILENCE
    while time.monotonic() < deadline and time.time() - path.stat().st_mtime < 4 * SILENCE:
        time.sleep(HEARTBEAT / 4)
        if (now := path.read_bytes()) != first:
            return bool(now.strip())
    return False


@contextmanager
def locked(path: Path) -> Iterator[None]:
    host, done = socket.gethostname(), threading.Event()

    def write_owner(text: str) -> None:
        with suppress(OSError):  # a full disk is reported by the writes that matter
            os.pwrite(descriptor, text.ljust(300).encode(), 0)
            os.fsync(descriptor)

    def beat() -> None:
        while not done.wait(HEARTBEAT):
            write_owner(f"{host} {os.getpid()} {time.time()}")

    with writing(path.parent):
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
    try:
        acquired = _kernel_lock(descriptor)
        owner = os.pread(descriptor, 300, 0).decode(errors="replace").split()
        # NFSv3 keeps a dead node's lock until it reboots, so judge other hosts by their heartbeat.
        unsure = len(owner) > 1 and (acquired is None or owner[0] != host)
        if _has_heartbeat(path) if unsure else acquired is False:
            who = f" (process {owner[1]} on {owner[0]})" if len(owner) > 1 else ""
            raise InputError(
                f"{path.parent} is in use by another job{who}. Wait for it to end, or choose "
                "another directory."
            )
        write_owner(f"{host} {os.getpid()} {time.time()}")
        heartbeat = threading.Thread(target=beat, daemon=True)
        heartbeat.start()
        try:
            yield
        finally:
            done.set()
            heartbeat.join()
            write_owner("")
    finally:
        os.close(descriptor)
