"""The plan of a study."""

from pathlib import Path

import pytest
from helpers import config_file, launch, megabytes


def test_the_plan_of_a_study_counts_its_references_and_a_large_one_is_refused(cli, monkeypatch):
    study = (
        "converge",
        config_file(),
        "--set",
        "grid.shape=[64, 64, 64]",
        "--c",
        "1,100",
        "--scheme",
        "ua1",
    )
    plan = cli(*study, "--plan", "--ranks", "2").out
    assert (
        "time of the references" in plan
        and "2, on 1 rank(s) each" in plan
        and not Path("runs").exists()
    )
    alone = megabytes(cli("plan", *study[1:4], "--set", "time.scheme=ua1").out, "in all")
    need = megabytes(plan, "memory per rank") - 230
    assert alone - 230 < need < 2 * (alone - 230)  # its references are as lean as its cases
    # Each of two groups would fit, but they share the node, and so would one group of two ranks.
    memory = {"SLURM_MEM_PER_CPU": str(round(0.4 * need)), "SLURM_CPUS_ON_NODE": "2"}
    message = launch(2, *study, "--ranks-per-case", "1", env=memory, code=2).message
    assert float(message.split("needs ")[1].split(" MB")[0]) == pytest.approx(2 * need, rel=0.05)
    assert not Path("runs").exists()
