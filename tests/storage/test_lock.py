"""The lock on a run's directory."""

import errno
import fcntl
import os
import threading
import time

import pytest
from helpers import config_file

import kgmpi
from kgmpi._storage import lock

pytestmark = pytest.mark.quick


def test_a_dead_nodes_kernel_lock_does_not_keep_its_successor_out(tmp_path, monkeypatch):
    for name, value in (("SILENCE", 0.5), ("HEARTBEAT", 0.1), ("_EXIT_GRACE", 0)):
        monkeypatch.setattr(lock, name, value)
    path = config_file(tmp_path, "dead-node 12 0", "lock")
    with path.open() as held:
        fcntl.flock(held, fcntl.LOCK_EX)
        with lock.locked(path):
            assert str(os.getpid()) in path.read_text()


@pytest.mark.parametrize("kernel_locks", [True, False])
def test_a_lock_from_another_node_holds_only_while_its_owner_lives(
    tmp_path, monkeypatch, kernel_locks
):
    def unsupported(*_):
        raise OSError(errno.ENOSYS, "no locks here")

    monkeypatch.setattr(lock, "SILENCE", 1.0)
    monkeypatch.setattr(lock, "HEARTBEAT", 0.1)
    if not kernel_locks:
        monkeypatch.setattr(fcntl, "flock", unsupported)
    path, done = tmp_path / "lock", threading.Event()
    path.write_text("other-node 12 0")

    def beat():
        while not done.wait(0.05):
            with path.open("r+") as file:
                file.write(f"other-node 12 {time.time()}")

    owner = threading.Thread(target=beat)
    owner.start()
    try:
        with pytest.raises(kgmpi.InputError, match="process 12 on other-node"), lock.locked(path):
            pass
    finally:
        done.set()
        owner.join()
    with lock.locked(path):
        assert str(os.getpid()) in path.read_text()
