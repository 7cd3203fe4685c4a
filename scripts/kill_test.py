"""Kills a run with SIGKILL at random moments, most of them during writes, and resumes it.

After each kill, every file must be whole and no checkpoint lost. After each resume, the result,
the diagnostics and the snapshots must equal those of a run that was left alone.
"""

import argparse
import os
import random
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import h5py
import numpy as np
import psutil

from kgmpi._storage.atomic import PARTIAL
from kgmpi._storage.directory import RunDirectory
from kgmpi._storage.reading import verify

CONFIG = """
equation = { c = 1000 }
grid = { shape = [34, 32, 30] }
initial = { field = "cos(x) * sin(y) + 0.5 * cos(z)", velocity = "c**2 * sin(x + z) / 2" }
time = { scheme = "ua2", end = 0.24, steps = 12 }
output = { checkpoint_every = 2, snapshot_every = 3 }
"""
FILES = 13  # seven checkpoints, five snapshots and the result
ENVIRONMENT = os.environ | {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
}


def launch(chance: random.Random, *arguments: object) -> psutil.Popen:
    """Start kgmpi on one to three ranks, with either writer."""
    ranks = chance.choice([1, 2, 2, 3])
    command = ["mpirun", "-n", str(ranks), sys.executable, "-m", "kgmpi", *map(str, arguments)]
    writer = {"KGMPI_WRITER": chance.choice(["", "mpi-io"])}
    return psutil.Popen(command, env=ENVIRONMENT | writer, stdout=subprocess.DEVNULL)


def finish(job: psutil.Popen) -> None:
    assert job.wait(timeout=300) == 0


def partial_states(path: Path) -> set[Path]:
    return {p for folder in ("checkpoints", "snapshots") for p in path.glob(f"{folder}/{PARTIAL}*")}


def kill(job: psutil.Popen, run: RunDirectory, chance: random.Random) -> int:
    """Kill the launcher and its ranks. Returns the newest checkpoint seen before that."""
    writes, seen, newest = chance.randrange(1, FILES - 1), set[Path](), -1
    while not run.config.exists() and job.poll() is None:
        time.sleep(0.001)
    family = [*job.children(recursive=True), job]
    while len(seen) < writes and job.poll() is None:
        seen |= partial_states(run.path)
        newest = max([newest, *run.checkpoints()])
        time.sleep(0.0002)
    time.sleep(chance.uniform(0, 0.003 if chance.random() < 0.8 else 0.1))
    for process in family:
        with suppress(psutil.NoSuchProcess):
            process.kill()
    job.wait()
    return newest


def fields(path: Path) -> np.ndarray:
    with h5py.File(path) as file:
        return np.array([file["field"][:], file["velocity"][:] / 1000**2])


def compare(run: RunDirectory, calm: RunDirectory) -> float:
    assert [s.path.name for s in run.snapshots()] == [s.path.name for s in calm.snapshots()]
    table, expected = (np.loadtxt(d.diagnostics, delimiter=",", skiprows=1) for d in (run, calm))
    np.testing.assert_allclose(table[:, :5], expected[:, :5], rtol=1e-12)
    pairs = zip(
        [run.final, *(s.path for s in run.snapshots())],
        [calm.final, *(s.path for s in calm.snapshots())],
        strict=True,
    )
    difference = max(abs(fields(a) - fields(b)).max() for a, b in pairs)
    assert difference < 1e-13, difference
    return float(difference)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    chance, during, worst = random.Random(arguments.seed), 0, 0.0
    with tempfile.TemporaryDirectory() as name:
        config, calm, run = (
            Path(name, "config.toml"),
            RunDirectory(Path(name, "calm")),
            RunDirectory(Path(name, "run")),
        )
        config.write_text(CONFIG)
        finish(launch(chance, "run", config, "--output", calm.path))
        for _ in range(arguments.rounds):
            newest = kill(launch(chance, "run", config, "--output", run.path), run, chance)
            during += bool(partial_states(run.path))
            assert max(run.checkpoints(), default=-1) >= newest
            for state in (*run.states_to_resume(), *(s.path for s in run.snapshots())):
                verify(state)
            finish(launch(chance, "resume", run.path))
            assert not partial_states(run.path)
            worst = max(worst, compare(run, calm))
            shutil.rmtree(run.path)
    print(
        f"{arguments.rounds} kills, {during} during a write: nothing lost, "
        f"largest difference {worst:.1e}"
    )


if __name__ == "__main__":
    main()
