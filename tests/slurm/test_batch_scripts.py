"""The batch scripts."""

import os
import sys
from pathlib import Path

import pytest
from common.python_runs import PLUGIN
from helpers import ROOT, config_file, launch, settings, steps_recorded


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


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["script", "plug-in"])
def test_the_batch_script_requeues_until_the_run_is_done(tmp_path, kind):
    """Scripts stand in for squeue and scontrol."""
    for name, body in (("squeue", "echo RUNNING"), ("scontrol", "echo requeued")):
        config_file(tmp_path / "bin", f"#!/bin/sh\n{body}", name).chmod(0o755)
    script = """
import kgmpi
run = kgmpi.Simulation(kgmpi.KleinGordon(1), kgmpi.Grid((8, 8)), 0.1, dt=0.1)
kgmpi.run(run, "out", until=0.2, callback=lambda run: None, wall_time=0, resume=True)
"""
    words = [config_file(tmp_path, script, "mine.py")]
    if kind == "plug-in":
        own = settings("time.scheme=lawson4", "time.steps=2", "equation.c=1")
        words = ["run", config_file(tmp_path), *own, *PLUGIN, "-o", "out", "--wall-time", "0"]
    folders = (tmp_path / "bin", Path(sys.executable).parent, os.environ["PATH"])
    env = {
        "PATH": ":".join(map(str, folders)),
        "SLURM_JOB_ID": "1",
        "KGMPI_LAUNCHER": "mpirun -n 2",
    }
    for restarts, code in enumerate((75, 0)):
        outcome = launch(
            0,
            *words,
            program=["bash", ROOT / "slurm/run.sbatch"],
            cwd=tmp_path,
            code=code,
            env=env | {"SLURM_RESTART_COUNT": str(restarts)},
        )
        assert outcome.out.count("requeued") == outcome.err.count("Stopped by") == bool(code)
    assert steps_recorded(tmp_path / "out") == [0, 1, 2]


@pytest.mark.parametrize("script", ["run.sbatch", "scaling.sbatch"])
def test_srun_gets_the_protocol_of_kgmpi_and_no_unasked_share_of_cpus(tmp_path, script):
    programs = {"srun": "echo $1 ${SRUN_CPUS_PER_TASK:-unset}", "kgmpi": "echo srun --mpi=pmi2"}
    for name, body in programs.items():
        config_file(tmp_path, f"#!/bin/sh\n{body}", name).chmod(0o755)
    env = {"PATH": f"{tmp_path}:{os.environ['PATH']}", "SLURM_JOB_ID": "1"}
    outcome = launch(0, ROOT / "slurm" / script, "resume", program=["bash"], env=env)
    assert outcome.out.strip() == "--mpi=pmi2 unset"
