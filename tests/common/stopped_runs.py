"""Runs that have stopped, and the check that they finish."""

import os
import subprocess
from pathlib import Path

import pytest
from helpers import KGMPI, NOW, config_file, launch, settings, state, steps_recorded

from kgmpi._storage.directory import RunDirectory

OUTPUT = settings("output.checkpoint_every=2", "output.snapshot_every=3")
RUN = RunDirectory(Path("out"))


def assert_finishes(cli, calm, directory="out"):
    outcome = cli("resume", directory)
    assert abs(state(directory) - calm).max() < 1e-14
    assert steps_recorded(directory) == list(range(11))
    assert [each.step for each in RunDirectory(Path(directory)).snapshots()] == [0, 3, 6, 9]
    return outcome


def run_to(cli, step, *options):
    cli("run", config_file(), "-o", "out", *options, *NOW, code=75)
    for _ in range(step - 1):
        cli("resume", "out", *NOW, code=75)


def on_a_small_disk(script, megabytes):
    """Runs a shell script where ./disk is a tmpfs, in a mount namespace of its own."""
    Path("disk").mkdir()
    mount = f"mount -t tmpfs -o size={megabytes}m tmpfs disk"
    unshare = ["unshare", "--mount", *["--map-root-user"] * (os.geteuid() != 0), "bash", "-ec"]
    if subprocess.run([*unshare, mount], capture_output=True).returncode:
        pytest.skip("this machine does not let the tests mount a file system")
    return launch(0, f'{mount}; kgmpi() {{ {" ".join(KGMPI)} "$@"; }}; {script}', program=unshare)
