"""Stopping, resuming, and what can go wrong with files."""

import errno
import fcntl
import os
import resource
import shutil
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

import h5py
import numpy as np
import pytest
from helpers import (
    KGMPI,
    ROOT,
    config_file,
    environment,
    flip_byte,
    launch,
    mpirun,
    settings,
    state,
    steps_recorded,
)

import kgmpi
from kgmpi._run.stopping import slurm_seconds_left
from kgmpi._schemes import SCHEMES
from kgmpi._schemes.fitted import tableau
from kgmpi._stepping.saving import restore
from kgmpi._stepping.simulation import simulation_of
from kgmpi._storage import lock
from kgmpi._storage.directory import RunDirectory
from kgmpi._tools.plots.cuts import View, read_frame

OUTPUT = settings("output.checkpoint_every=2", "output.snapshot_every=3")
NOW = ("--wall-time", "0")  # stops after one step
RUN = RunDirectory(Path("out"))


@pytest.fixture
def calm(cli):
    cli("run", config_file(), "-o", "calm", *OUTPUT)
    return state("calm")


@pytest.fixture
def stopped(cli, calm):
    """A run that stopped at step 4. Returns its two checkpoints, the newest first."""
    cli("run", "config.toml", "-o", "out", *OUTPUT, *NOW, code=75)
    for _ in range(3):
        cli("resume", "out", *NOW, code=75)
    return RUN.states_to_resume()


def assert_finishes(cli, calm, directory="out"):
    outcome = cli("resume", directory)
    assert abs(state(directory) - calm).max() < 1e-14
    assert steps_recorded(directory) == list(range(11))
    assert [each.step for each in RunDirectory(Path(directory)).snapshots()] == [0, 3, 6, 9]
    return outcome


@pytest.mark.parametrize("scheme", SCHEMES)
def test_every_scheme_resumes_at_large_c_without_rebuilding_its_tableau(cli, scheme, monkeypatch):
    problem = settings(
        f"time.scheme={scheme}", "equation.c=1e4", "time.steps=3", "initial.field=exp(1j*x) / 2"
    )
    cli("run", config_file(), "-o", "calm", *problem)
    cli("run", "config.toml", "-o", "out", *problem, *NOW, code=75)
    monkeypatch.delattr(tableau, "build")
    monkeypatch.setattr("kgmpi._run.resume.refuse_unless_it_fits", lambda *_: None)
    cli("resume", "out")
    assert abs(state("out") - state("calm")).max() < 1e-13


@pytest.mark.parametrize(("old", "new"), [("nls-strang", "ua2"), ("ua2", "nls-lie")])
def test_a_checkpoint_keeps_its_velocity_under_another_scheme(cli, old, new):
    cli("run", config_file(), "-o", "out", *settings("equation.c=2", f"time.scheme={old}"))
    run = simulation_of(restore(RUN.states_to_resume()[0], kgmpi.Grid((12, 10)), scheme=new))
    assert abs(run.velocity / 4 - state("out")[1]).max() < 1e-15


@pytest.mark.parametrize("shape", ["[9]", "[8, 7]", "[5, 6, 8]", "[40, 3, 9]"])
def test_a_checkpoint_is_drawn_like_the_result(cli, shape):
    problem = settings(
        f"grid.shape={shape}", "initial.field={seed = 1, regularity = 0, complex = true}"
    )
    cli("run", config_file(), "-o", "out", *problem)
    ours, theirs = (read_frame(path, View()) for path in (RUN.states_to_resume()[0], RUN.final))
    for a, b in zip(ours.cuts, theirs.cuts, strict=True):
        np.testing.assert_allclose(a.values, b.values, atol=1e-14)
    assert "spectrum" in cli("plot", RUN.states_to_resume()[0]).out


def test_a_damaged_result_is_written_again(cli, calm):
    flip_byte("calm/final.h5", "velocity")
    assert "/velocity fails its checksum" in cli("resume", "calm").err
    assert np.array_equal(state("calm"), calm)


def test_a_moved_run_needs_nothing_else(cli, calm, stopped):
    assert len(stopped) == 2 and not RUN.final.exists()
    assert "not complete" in cli("info", "out").out
    Path("config.toml").unlink()
    RUN.config.unlink()
    Path("out").rename("else where")
    assert_finishes(cli, calm, "else where")
    assert "is complete" in cli("resume", "else where").out


def test_a_finished_run_is_extended_with_the_same_step(cli, calm):
    cli("run", "config.toml", "-o", "out", *OUTPUT, *settings("time.end=0.03", "time.steps=3"))
    early = state("out")
    cli("resume", "out", "--set", "time.end=0.1", *NOW, code=75)
    assert not RUN.final.exists() and np.array_equal(state("out/final-1.h5"), early)
    assert_finishes(cli, calm)


def test_the_step_and_the_scheme_can_change(cli, stopped):
    cli("resume", "out", *settings("time.scheme=fitted4", "time.dt=0.02"))
    expected = kgmpi.load("calm/checkpoints/checkpoint-000004.h5")
    assert expected.time == 0.08 and steps_recorded("out") == list(range(8))
    assert kgmpi.load(RUN.final).scheme == "fitted4"
    assert 1e-12 < abs(state("out") - state("calm")).max() < 1e-6


@pytest.mark.parametrize(
    "setting",
    [
        "equation.c=99",
        "equation.coupling=2",
        "grid.shape=[8, 8]",
        "grid.domain=[0, 1]",
        "grid.dealias=true",
        "initial.field=0",
        "time.end=0.01",
        "time.tolerance=1e-6",
    ],
)
def test_another_problem_is_refused(cli, stopped, setting):
    before = RUN.config.read_text()
    assert cli("resume", "out", "--set", setting, code=2).message
    assert RUN.config.read_text() == before and RUN.states_to_resume() == stopped


@pytest.mark.parametrize("stored", ["half/final.h5", "half/checkpoints/checkpoint-000001.h5"])
def test_a_new_run_from_a_stored_state(cli, stored):
    fine = settings("grid.shape=[32, 32]", "time.scheme=fitted6")
    cli("run", config_file(), "-o", "whole", *fine, "--set", "time.end=0.2")
    cli("run", "config.toml", "-o", "half", *fine)
    cli("run", "config.toml", "-o", "same", *fine, "--set", f"initial.file={stored}")
    cli(
        "run",
        "config.toml",
        "-o",
        "finer",
        *fine,
        *settings(f"initial.file={stored}", "grid.shape=[64, 96]"),
    )
    assert abs(state("same") - state("whole")).max() < 1e-12
    assert abs(state("finer")[:, ::2, ::3] - state("whole")).max() < 1e-12
    cli(
        "run",
        "config.toml",
        "-o",
        "coarser",
        *fine,
        *settings(f"initial.file={stored}", "grid.shape=[16, 32]"),
    )
    assert abs(state("coarser") - state("whole")[:, ::2]).max() < 1e-9
    other_box = settings(f"initial.file={stored}", "grid.domain=[0, 1]")
    assert "Set grid.domain" in cli("run", "config.toml", *other_box, code=2).message


DAMAGES = {
    "truncated": lambda path: os.truncate(path, path.stat().st_size // 2),
    "empty": lambda path: os.truncate(path, 0),
    "field": flip_byte,
    "velocity": lambda path: flip_byte(path, "modes/rate_re"),
    "coordinates": lambda path: flip_byte(path, "y"),
    "record": lambda path: flip_byte(path, "restart/record", 40),
}


@pytest.mark.parametrize("damage", DAMAGES)
def test_a_damaged_checkpoint_is_named_and_the_previous_one_used(cli, calm, stopped, damage):
    DAMAGES[damage](stopped[0])
    assert f"{stopped[0]}: damaged" in cli("info", "out", code=1).out
    assert f"{stopped[0]} is damaged" in assert_finishes(cli, calm).err
    cli("info", "out")


def test_a_flipped_byte_anywhere_is_noticed_or_harmless(cli, stopped):
    data, expected, noticed = stopped[0].read_bytes(), kgmpi.load(stopped[0]), 0
    for position in np.random.default_rng(0).choice(len(data), 300):
        Path("flipped.h5").write_bytes(
            data[:position] + bytes([data[position] ^ 0x44]) + data[position + 1 :]
        )
        try:
            found = kgmpi.load("flipped.h5")
        except kgmpi.InputError:
            noticed += 1
        else:
            assert (found.time, found.dt, found.energy) == (
                expected.time,
                expected.dt,
                expected.energy,
            )
    assert noticed > 100


def test_with_no_whole_checkpoint_nothing_is_touched(cli, stopped):
    for path in stopped:
        flip_byte(path)
    shutil.rmtree("out/snapshots")
    assert "No whole checkpoint" in cli("resume", "out", code=2).message
    assert RUN.states_to_resume() == stopped and steps_recorded("out") == list(range(5))


def test_a_run_killed_before_its_first_checkpoint_starts_again(cli, calm, stopped):
    shutil.rmtree("out/checkpoints")
    shutil.rmtree("out/snapshots")
    assert_finishes(cli, calm)


def test_a_torn_row_of_diagnostics_is_dropped(cli, calm, stopped):
    with RUN.diagnostics.open("a") as file:
        file.write("5,0.05,1,0,1,1,1,1\n6,0.0\0\0\0")
    assert_finishes(cli, calm)


def test_diagnostics_saved_by_a_spreadsheet_lose_no_row(cli, calm, stopped):
    text = RUN.diagnostics.read_text().replace(",", ";").replace(".", ",").replace("\n", "\r\n")
    RUN.diagnostics.write_bytes(text.rstrip().encode("utf-8-sig"))
    assert_finishes(cli, calm)


def test_an_extension_from_the_result_alone_survives_a_kill(cli, calm, monkeypatch):
    cli("run", "config.toml", "-o", "out", *OUTPUT, *settings("time.end=0.03", "time.steps=3"))
    shutil.rmtree("out/checkpoints")
    with monkeypatch.context() as patch:
        patch.delattr("kgmpi._stepping.solver.Solver.take_step")
        cli("resume", "out", "--set", "time.end=0.1", code=1)
    assert "step 3" in assert_finishes(cli, calm).out


def test_an_extension_keeps_a_step_that_was_shortened(cli):
    cli("run", config_file(), "-o", "out", "--set", "time.dt=0.03")
    cli("resume", "out", "--set", "time.end=0.4")
    assert kgmpi.load(RUN.final).dt == 0.025


def test_a_newer_format_is_refused_and_not_replaced(cli, stopped):
    with h5py.File(stopped[0], "r+") as file:
        file.attrs["format_version"] = 99
    for command in ("resume", "info"):
        assert "Upgrade" in cli(command, "out", code=2).message
    assert RUN.states_to_resume() == stopped


@pytest.mark.parametrize(
    "name",
    ["1/run", "1/tolerance", "1/automatic"]
    + [
        f"{version}/{run}"
        for version in (2, 3)
        for run in ("gauged", "run", "refereed", "compared")
    ],
)
def test_runs_of_every_format_resume(cli, name):
    shutil.copytree(ROOT / f"tests/data/format-{name}", "old")
    assert f"format version {name[0]}" in cli("info", "old").out
    outcome = cli("resume", "old")
    assert "Resuming from" in outcome.out and "starts again" not in outcome.out and not outcome.err
    run = kgmpi.load("old/final.h5")
    exact = kgmpi.ExactSolution("plane-wave").state(run.equation, run.grid, 1)[0]
    assert abs(run.field - exact).max() < 1e-6


def test_a_stored_run_of_several_fields_with_its_analysis_resumes(cli):
    shutil.copytree(ROOT / "tests/data/format-3/fields", "old")
    cli("run", "old/kgmpi-run.toml", "-o", "new")
    assert "Resuming from" in cli("resume", "old").out
    old, new = (kgmpi.load(f"{name}/final.h5") for name in ("old", "new"))
    assert all(abs(old.field[name] - new.field[name]).max() < 1e-6 for name in ("phi", "chi"))
    for table in ("diagnostics.csv", "spectra.csv"):
        rows = [np.genfromtxt(f"{name}/{table}", delimiter=",")[1:] for name in ("old", "new")]
        np.testing.assert_allclose(*rows, rtol=1e-5, atol=1e-5)
    assert sorted(os.listdir("old/slices")) == sorted(os.listdir("new/slices"))


@pytest.mark.parametrize("version", [1, 2, 3])
def test_studies_of_every_format_open(cli, version):
    shutil.copytree(ROOT / f"tests/data/format-{version}", "old")
    study = (
        "converge",
        "old/run/kgmpi-run.toml",
        "--steps",
        "2,4",
        "--c",
        "10,100",
        "-o",
        "old/study",
    )
    assert "0 to do" in cli(*study).out


@pytest.mark.parametrize("ranks", [0, 2])
@pytest.mark.slow
def test_a_full_disk(cli, calm, ranks):
    """A limit on the size of files stands in for it, since mounting one needs privileges."""
    cli("run", "config.toml", "-o", "out", "--set", "grid.shape=[1024, 1024]", *NOW, code=75)
    before = RUN.states_to_resume()
    outcome = launch(
        ranks,
        "resume",
        "out",
        *NOW,
        code=1,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (2**23 + 2**22,) * 2),
    )
    assert "Free some space" in outcome.message
    assert sorted(Path("out/checkpoints").iterdir()) == sorted(before)
    cli("info", "out")


def test_a_read_only_directory(cli, calm, stopped):
    for path in (Path("out"), *Path("out").rglob("*")):
        path.chmod(0o555)
    obedient = ["setpriv", "--bounding-set=-dac_override"] if os.geteuid() == 0 else []
    assert (
        "Make the directory writable"
        in launch(0, "resume", "out", program=[*obedient, *KGMPI], code=1).message
    )
    for path in (Path("out"), *Path("out").rglob("*")):
        path.chmod(0o755)
    assert_finishes(cli, calm)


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
            monkeypatch.setattr(lock, "_DYING", 0)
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


@pytest.mark.slow
def test_kills_at_random_moments():
    outcome = launch(
        0, "--rounds", 4, "--seed", 1, program=[sys.executable, ROOT / "scripts/kill_test.py"]
    )
    assert "4 kills" in outcome.out and "nothing lost" in outcome.out
