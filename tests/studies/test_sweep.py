"""Sweeps over the values of keys."""

from pathlib import Path

import numpy as np
import pytest
from helpers import CONFIG, config_file, launch, rows, settings, state

SWEEP = ("--vary", "parameters.a=-0.5,0.25", "--vary", "grid.shape=[8, 6],[6, 6]")


@pytest.fixture
def sweep(cli):
    config_file(text="[parameters]\na = 1\n" + CONFIG.replace("0.1 *", "a *"))
    return ("sweep", "config.toml", *SWEEP)


def test_a_sweep_holds_ordinary_runs_and_one_table(cli, sweep):
    cli(*sweep, "-o", "calm")
    table = rows("calm/sweep.csv")
    assert list(table[0])[:5] == ["parameters.a", "grid.shape", "step", "time", "energy"]
    assert [row["parameters.a"] for row in table] == ["-0.5", "-0.5", "0.25", "0.25"]
    cli("run", "config.toml", "-o", "one", *settings("parameters.a=0.25", "grid.shape=[6, 6]"))
    assert rows("one/diagnostics.csv")[-1].items() <= table[-1].items()
    assert np.array_equal(state("one"), state(Path("calm", table[-1]["directory"])))
    cli(*sweep, "-o", "parts", "--part", "0/2")
    assert "not done" in cli(*sweep, "-o", "parts", "--merge", code=75).err
    while cli(*sweep, "-o", "parts", "--part", "1/2", "--wall-time", "0", code=(0, 75)).code:
        pass
    cli(*sweep, "-o", "parts", "--merge")
    assert rows("parts/sweep.csv") == table and "4 are complete" in cli("info", "parts").out
    assert "2 to do" in cli(*sweep[:3], "parameters.a=-0.5,0.25,0.1", *sweep[4:], "-o", "calm").out


@pytest.mark.slow
def test_a_sweep_shares_its_ranks_and_outlives_a_blow_up(cli, sweep):
    varied = ("--vary", "parameters.a=0.1,300,0.2", "--set", "equation.c=1")
    outcome = launch(2, *sweep[:2], *varied, "-o", "s")
    assert "2 at a time" in outcome.out and outcome.err.count("parameters.a=300 failed") == 1
    assert [row["status"] for row in rows("s/sweep.csv")] == ["done", "failed", "done"]


@pytest.mark.parametrize(
    ("varied", "message"),
    [
        ("parameters.b=1,2", "parameter 'b'"),
        ("equation.c", "section.key=values"),
        ("equation.c=1,-1", "positive"),
        ("initial.field=1,1/x", "not finite"),
    ],
)
def test_a_bad_sweep_touches_nothing(cli, sweep, varied, message):
    assert message in cli(*sweep[:2], "--vary", varied, "-o", "s", code=2).message
    assert not Path("s").exists()
