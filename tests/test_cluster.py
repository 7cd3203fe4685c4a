"""Several hosts, and the ways of launchers and batch systems."""

import fcntl
import os
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import KGMPI, ROOT, config_file, launch, settings, state

from kgmpi._run.stopping import slurm_seconds_left
from kgmpi._storage import lock
from kgmpi._support.parallel import launched


@pytest.mark.slow
def test_slabs_and_pencils_across_hosts_give_one_ranks_answer(cli):
    probe = [
        "unshare",
        "--net",
        "--pid",
        "--fork",
        "ip",
        "link",
        "add",
        "name",
        "one",
        "type",
        "veth",
    ]
    if subprocess.run(probe, capture_output=True).returncode:
        pytest.skip("the test cluster needs root and network namespaces, which are not to be had")
    problem = settings(
        "grid.shape=[13, 12, 10]", "initial.field=cos(x) * sin(y + z) + 0.5j * sin(x)"
    )
    cli("run", config_file(), *problem, "-o", "alone")
    script = """
mpirun -n 6 hostname | sort -u | xargs
for writer in "" mpi-io; do for processes in 6,1 3,2 2,3; do
    mpirun -n 6 -x PATH -x KGMPI_WRITER="$writer" "$@" \\
        --set grid.processes=$processes -o "out$writer$processes"
done; done
"""
    command = ["bash", "-ec", script, "-", *KGMPI, "run", "config.toml", *problem]
    assert (
        "node1 node2 node3"
        in launch(0, *command, program=[ROOT / "scripts/cluster"], timeout=500).out
    )
    results = list(Path().glob("out*"))
    assert len(results) == 6
    assert max(abs(state(path) - state("alone")).max() for path in results) < 1e-14


def test_a_dead_nodes_kernel_lock_does_not_keep_its_successor_out(tmp_path, monkeypatch):
    for name, value in (("SILENCE", 0.5), ("HEARTBEAT", 0.1), ("_DYING", 0)):
        monkeypatch.setattr(lock, name, value)
    path = config_file(tmp_path, "dead-node 12 0", "lock")
    with path.open() as held:
        fcntl.flock(held, fcntl.LOCK_EX)
        with lock.locked(path):
            assert str(os.getpid()) in path.read_text()


def test_squeue_is_asked_again_and_without_inherited_filters(tmp_path, monkeypatch):
    body = f"[ -e {tmp_path}/asked ] || {{ : > {tmp_path}/asked; exit 1; }}\n"
    body += '[ -n "$SQUEUE_STATES" ] || echo 7 2:00'
    config_file(tmp_path, f"#!/bin/sh\n{body}", "squeue").chmod(0o755)
    for name, value in (("PATH", tmp_path), ("SLURM_JOB_ID", 7), ("SQUEUE_STATES", "PD")):
        monkeypatch.setenv(name, str(value))
    assert slurm_seconds_left() == 120


@pytest.mark.parametrize(
    ("variables", "expected"),
    [
        ({"SLURM_STEP_NUM_TASKS": "4", "SLURM_PROCID": "0", "SLURM_PTY_PORT": "1"}, (0, 1)),
        ({"SLURM_STEP_NUM_TASKS": "4", "SLURM_PROCID": "2"}, (2, 4)),
        ({"PALS_RANKID": "3"}, (3, 4)),
        ({"PMIX_RANK": "1"}, (1, 2)),
    ],
)
def test_launchers_are_understood(monkeypatch, variables, expected):
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    assert launched() == expected


@pytest.mark.parametrize(
    ("launcher", "expected"), [("srun", "srun 4"), ("mpirun", "mpiexec unset")]
)
def test_the_installed_batch_script_suits_its_launcher(cli, launcher, expected):
    for name in ("srun", "mpirun", "mpiexec"):
        config_file("bin", f"#!/bin/sh\necho {name} ${{SRUN_CPUS_PER_TASK:-unset}}", name).chmod(
            0o755
        )
    config_file(text=cli("example", "run.sbatch").out, name="run.sbatch")
    env = {"PATH": f"{Path('bin').absolute()}:{os.environ['PATH']}", "SLURM_CPUS_PER_TASK": "4"}
    outcome = launch(
        0, "run.sbatch", "resume", "out", program=["bash"], env=env | {"KGMPI_LAUNCHER": launcher}
    )
    assert outcome.out.strip() == expected


@pytest.mark.parametrize(("threads", "level"), [(1, "THREAD_FUNNELED"), (2, "THREAD_MULTIPLE")])
def test_mpi_is_asked_for_threads_only_when_they_call_it(cli, threads, level):
    script = "from kgmpi._cli.main import main; main(); from mpi4py import MPI\n"
    script += f"assert MPI.Query_thread() == MPI.{level}"
    launch(0, "run", config_file(), "--threads", threads, program=[sys.executable, "-c", script])
