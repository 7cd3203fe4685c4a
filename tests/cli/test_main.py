"""Messages and exit codes under mpirun."""

import sys

import pytest
from helpers import config_file, launch, settings, state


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
