"""Stopping on a signal, or before the time runs out."""

import os
import signal
import subprocess
import time
from contextlib import suppress

import pytest
from common.stopped_runs import RUN
from helpers import KGMPI, NOW, config_file, environment, mpirun, settings, steps_recorded

import kgmpi
from kgmpi._run.stopping import slurm_seconds_left
from kgmpi._storage import lock


def test_squeue_is_asked_again_and_without_inherited_filters(tmp_path, monkeypatch):
    body = f"[ -e {tmp_path}/asked ] || {{ : > {tmp_path}/asked; exit 1; }}\n"
    body += '[ -n "$SQUEUE_STATES" ] || echo 7 2:00'
    config_file(tmp_path, f"#!/bin/sh\n{body}", "squeue").chmod(0o755)
    for name, value in (("PATH", tmp_path), ("SLURM_JOB_ID", 7), ("SQUEUE_STATES", "PD")):
        monkeypatch.setenv(name, str(value))
    assert slurm_seconds_left() == 120


@pytest.mark.parametrize(
    ("ranks", "number"),
    [(0, signal.SIGINT), (0, signal.SIGTERM), (0, signal.SIGUSR1), (2, signal.SIGUSR1)],
)
def test_a_signal_stops_with_a_checkpoint_and_a_second_job_is_kept_out(
    cli, ranks, number, monkeypatch
):
    command = [
        *mpirun(ranks),
        *KGMPI,
        "run",
        config_file(),
        "-o",
        "out",
        *settings("time.steps=1e9", "time.end=1e7"),
    ]
    with subprocess.Popen(
        command, env=environment(), stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as job:
        try:
            next(line for line in job.stdout if "step 1/" in line)
            monkeypatch.setattr(lock, "_EXIT_GRACE", 0)
            assert "in use by another job" in cli("resume", "out", code=2).message
            job.send_signal(number)
            assert job.communicate(timeout=60)[1].count(f"Stopped by {number.name}") == 1
        finally:
            job.terminate()
    assert job.returncode == 75
    assert kgmpi.load(RUN.states_to_resume()[0]).step == steps_recorded("out")[-1] > 0


@pytest.mark.parametrize("number", [signal.SIGUSR1, signal.SIGTERM])
def test_a_signal_on_the_way_out_leaves_the_exit_code(cli, number):
    """A job is requeued on 75 alone, and SLURM's signal can come just as kgmpi stops itself."""
    command = [*KGMPI, "run", config_file(), "-o", "out", *NOW]
    with subprocess.Popen(command, env=environment(), stderr=subprocess.PIPE, text=True) as job:
        next(line for line in job.stderr if "Stopped by" in line)
        while job.poll() is None:
            job.send_signal(number)
            with suppress(subprocess.TimeoutExpired):
                job.wait(0.002)
    assert job.returncode == 75


def test_the_limit_of_a_slurm_job_is_a_budget(cli, monkeypatch):
    squeue = config_file("bin", "#!/bin/sh\necho 8 9:00\necho 7 0:03", "squeue")
    squeue.chmod(0o755)
    monkeypatch.setenv("PATH", f"{squeue.parent.absolute()}:{os.environ['PATH']}")
    monkeypatch.setenv("SLURM_JOB_ID", "7")
    assert "wall-time limit" in cli("run", config_file(), code=75).err
    squeue.write_text("#!/bin/sh\necho 7 UNLIMITED")
    assert slurm_seconds_left() is None
    monkeypatch.setenv("SLURM_JOB_END_TIME", str(int(time.time()) + 5000))
    assert 4000 < slurm_seconds_left() <= 5000
