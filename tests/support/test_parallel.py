"""The ways of launchers, and what MPI is asked for."""

import os
import sys

import pytest
from helpers import config_file, launch

from kgmpi._support.parallel import launched, srun_command


@pytest.mark.parametrize(
    ("variables", "expected"),
    [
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


@pytest.mark.parametrize(("has_terminal", "expected"), [(True, "(0, 1)"), (False, "(0, 4)")])
def test_only_the_step_of_an_interactive_shell_counts_as_one_task(has_terminal, expected):
    ends = os.openpty()
    script = f"open({os.ttyname(ends[1])!r}, 'rb')\n" * has_terminal  # which makes it its terminal
    script += "from kgmpi._support.parallel import launched; print(launched())"
    step = {"SLURM_STEP_NUM_TASKS": "4", "SLURM_PROCID": "0", "SLURM_PTY_PORT": "1"}
    outcome = launch(0, program=[sys.executable, "-c", script], env=step, start_new_session=True)
    list(map(os.close, ends))
    assert outcome.out.strip() == expected


@pytest.mark.parametrize(
    ("vendor", "version", "protocol"),
    [
        ("Open MPI", "Open MPI v4.1.4", "pmix"),
        ("MPICH", "MPICH configure: --with-pm=hydra:gforker", "pmi2"),
        ("MPICH", "MPICH configure: --with-pmix=/usr", "pmix"),
        ("Intel MPI", "Intel(R) MPI Library", "pmi2"),
    ],
)
def test_srun_speaks_the_protocol_of_the_mpi(monkeypatch, vendor, version, protocol):
    from mpi4py import MPI

    monkeypatch.setattr(MPI, "get_vendor", lambda: (vendor, (1, 0, 0)))
    monkeypatch.setattr(MPI, "Get_library_version", lambda: version)
    assert srun_command() == f"srun --mpi={protocol}"


@pytest.mark.parametrize(("processes", "level"), [((2, 1), "FUNNELED"), ((1, 2), "MULTIPLE")])
def test_a_script_asks_for_threads_only_on_pencils(processes, level):
    script = f"import kgmpi; kgmpi.Grid((8, 8, 8), processes={processes}); from mpi4py import MPI\n"
    script += f"assert MPI.Query_thread() == MPI.THREAD_{level}"
    launch(2, program=[sys.executable, "-c", script])
