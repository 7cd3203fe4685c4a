"""The ways of launchers, and what MPI is asked for."""

import sys

import pytest
from helpers import config_file, launch

from kgmpi._support.parallel import launched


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


@pytest.mark.parametrize(("threads", "level"), [(1, "THREAD_FUNNELED"), (2, "THREAD_MULTIPLE")])
def test_mpi_is_asked_for_threads_only_when_they_call_it(cli, threads, level):
    script = "from kgmpi._cli.main import main; main(); from mpi4py import MPI\n"
    script += f"assert MPI.Query_thread() == MPI.{level}"
    launch(0, "run", config_file(), "--threads", threads, program=[sys.executable, "-c", script])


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
