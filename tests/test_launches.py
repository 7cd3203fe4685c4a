"""The program under mpirun, and as an installed package."""

import os
import pty
import re
import shutil
import subprocess
import sys
from contextlib import suppress

import pytest
from helpers import (
    KGMPI,
    ROOT,
    config_file,
    environment,
    launch,
    manual_blocks,
    mpirun,
    settings,
    state,
)


@pytest.mark.timeout(1500)
@pytest.mark.slow
def test_the_mpi_tests_pass_on_six_ranks_and_none_is_skipped():
    pytest_mpi = [
        sys.executable,
        "-m",
        "pytest",
        "--with-mpi",
        "-q",
        "-x",
        "-p",
        "no:cacheprovider",
    ]
    out = launch(6, "tests/mpi", program=pytest_mpi, cwd=ROOT, timeout=1400).out
    assert len(re.findall(r"\d+ passed", out)) == 6 and "skipped" not in out


@pytest.mark.parametrize(
    ("ranks", "arguments", "message"),
    [
        (3, ["--set", "time.stepz=1"], "Did you mean"),
        (3, ["--no-such-option"], "unrecognized"),
        (3, ["--set", "initial.field=sqrt(5 - x)"], "not finite"),  # on the last rank alone
        (4, ["--set", "grid.shape=[3, 8]"], "Use 3 or fewer ranks"),
    ],
)
def test_bad_input_is_reported_once(tmp_path, ranks, arguments, message):
    assert (
        message
        in launch(ranks, "run", config_file(tmp_path), *arguments, code=2, cwd=tmp_path).message
    )
    assert not (tmp_path / "runs").exists()


@pytest.mark.parametrize(
    "variables", [("PMI_SIZE", "PMI_RANK"), ("SLURM_STEP_NUM_TASKS", "SLURM_PROCID")]
)
def test_a_launcher_of_another_mpi_is_refused(tmp_path, variables):
    first, second = (
        launch(
            0,
            "run",
            config_file(tmp_path),
            code=2,
            cwd=tmp_path,
            env=dict(zip(variables, ("2", rank), strict=True)),
        )
        for rank in "01"
    )
    assert "does not belong" in first.message and second.err == ""
    assert not (tmp_path / "runs").exists()


FAILING = """
import kgmpi
from kgmpi._stepping.solver import Solver
def step(self, dt):
    if self.grid.comm.rank == 1:
        raise RuntimeError("rank one broke")
    self.grid.comm.Barrier()
Solver.take_step = step
"""


@pytest.mark.slow
def test_a_failure_on_one_rank_ends_all(tmp_path):
    command = [sys.executable, "-c", FAILING + "from kgmpi._cli.main import main; main()"]
    outcome = launch(
        3, "run", config_file(tmp_path), program=command, code=1, cwd=tmp_path, timeout=90
    )
    assert "rank one broke" in outcome.message
    script = (
        FAILING + "kgmpi.Simulation(kgmpi.KleinGordon(1), kgmpi.Grid((8, 8)), 0, dt=1).advance(1)"
    )
    assert (
        "rank one broke"
        in launch(3, program=[sys.executable, "-c", script], code=1, timeout=90).err
    )


@pytest.mark.parametrize("shape", ["[16]", "[16, 12]"])
@pytest.mark.slow
def test_blow_up_and_success_under_mpirun(cli, shape):
    problem = settings(f"grid.shape={shape}", "initial.field=cos(x)")
    cli("run", config_file(), *problem, "-o", "alone")
    outcome = launch(3, "run", "config.toml", *problem, "-o", "a:b " + "long" * 60)
    assert abs(state("alone") - state("a:b " + "long" * 60)).max() < 1e-13
    assert outcome.out.count("Done") == 1 and "\r" not in outcome.out
    violent = settings(
        "equation.c=1", "initial.field=30 + cos(x)", "time.steps=100", "output.diagnostics_every=0"
    )
    assert (
        "stopped being finite at t = 0.0"
        in launch(3, "run", "config.toml", *problem, *violent, code=3).message
    )
    assert launch(2, "info", "alone").out.count("The run is complete") == 1


@pytest.mark.parametrize("ranks", [0, 2])
@pytest.mark.slow
def test_a_terminal_gets_a_progress_bar(tmp_path, ranks):
    ours, theirs = pty.openpty()
    command, shown = [*mpirun(ranks), *KGMPI, "run", config_file(tmp_path)], b""
    with subprocess.Popen(
        command,
        stdout=theirs,
        stdin=subprocess.DEVNULL,
        cwd=tmp_path,
        env=environment(TERM="xterm"),
    ):
        os.close(theirs)
        with suppress(OSError):
            while chunk := os.read(ours, 4096):
                shown += chunk
    os.close(ours)
    assert b"[####################] step 10/10" in shown


@pytest.mark.slow
def test_it_runs_where_no_cache_can_be_written(tmp_path):
    launch(
        0,
        "run",
        config_file(tmp_path),
        "--set",
        "time.scheme=splitting",
        cwd=tmp_path,
        env={"KGMPI_CACHE_DIR": "/dev/null/cache"},
    )
    assert (tmp_path / "runs/config/final.h5").exists()


@pytest.mark.timeout(1500)
@pytest.mark.slow
def test_installed_from_a_wheel_and_from_git_with_the_stock_h5py(tmp_path):
    source, fresh = tmp_path / "source", tmp_path / "fresh"
    shutil.copytree(ROOT / "kgmpi", source / "kgmpi", ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)

    def run(*command, ranks=0, cwd=tmp_path):
        return launch(ranks, program=command, cwd=cwd, timeout=900).out

    git = (
        "git",
        "-c",
        "user.name=test",
        "-c",
        "user.email=test@localhost",
        "-c",
        "commit.gpgsign=false",
    )
    for words in (["init", "-q"], ["add", "."], ["commit", "-qm", "Source"]):
        run(*git, *words, cwd=source)
    run(sys.executable, "-m", "venv", fresh)
    pip, kgmpi = (fresh / "bin/python", "-m", "pip"), fresh / "bin/kgmpi"
    run(*pip, "wheel", "--no-deps", "-w", tmp_path, source)
    for number, origin in enumerate([next(tmp_path.glob("kgmpi-*.whl")), f"git+{source.as_uri()}"]):
        run(*pip, "uninstall", "-y", "kgmpi")
        run(*pip, "install", origin)
        assert "[equation]" in run(kgmpi, "example", "demo")
        config_file(tmp_path, *manual_blocks("docs/tutorial-first.md", "toml"))
        run(kgmpi, "run", "config.toml", "-o", number, ranks=2)
        assert "writer mpi-io" in run(kgmpi, "info", number)
        assert "field.png" in run(kgmpi, "plot", number)
    launch(3, "resume", "0", "--set", "time.end=0.6", cwd=tmp_path)  # each h5py reads the other's
    assert "t = 0.7" in run(kgmpi, "resume", "0", "--set", "time.end=0.7", ranks=2)
