import itertools
import time
from pathlib import Path

import numpy as np
import pytest
from helpers import config_file, rows, settings

from kgmpi._storage.drawn import note_picture
from kgmpi._storage.pictures import style
from kgmpi._studies import members, sweep
from kgmpi._studies.sweep_figures import sweep_figures

SWEEP = ("sweep", "config.toml", "--vary", "equation.c=1,2", "-o", "s", "--set", "time.steps=2")


@pytest.fixture(autouse=True)
def config(cli):
    config_file()


@pytest.mark.parametrize(
    "change", ["time.end=0.2", "output.diagnostics_every=1", "equation.coupling=2"]
)
def test_a_sweep_of_another_config_is_refused_by_its_key(cli, change):
    cli(*SWEEP)
    for merge in ((), ("--merge",)):
        assert change.split("=")[0] in cli(*SWEEP, "--set", change, *merge, code=2).message
    assert "0 to do" in cli(*SWEEP, "--set", "output.checkpoint_every=5").out


@pytest.mark.parametrize("of_an_early_release", [False, True])
def test_a_sweep_is_refused_once_its_data_file_has_changed(cli, of_an_early_release):
    def run(value, code=0):
        np.save("z.npy", np.full((12, 10), value))
        for origin in Path("s").glob("runs/*/kgmpi-sweep.json") if of_an_early_release else ():
            origin.unlink()
        return cli(*SWEEP, "--set", "initial.field=z.npy", code=code)

    run(0.1)
    assert "0 to do" in run(0.1).out and "have changed" in run(0.2, code=2).message


def test_a_stop_after_overwrite_leaves_nothing_of_the_old_sweep(cli):
    cli(*SWEEP)
    Path("s/sweep.png").touch()
    note_picture(Path("s/sweep.png"))
    cli(*SWEEP, "--set", "time.end=0.2", "--overwrite", "--wall-time", "0", code=75)
    assert not list(Path("s").glob("sweep.*"))
    cli(*SWEEP, "--set", "time.end=0.2")
    assert [row["time"] for row in rows("s/sweep.csv")] == ["0.2", "0.2"]


def test_a_merge_asks_to_be_repeated_only_while_there_is_progress(cli):
    three = (*SWEEP[:3], "equation.c=1:3", *SWEEP[4:])
    for part in ("0/3", "1/3"):
        cli(*three, "--part", part)
        cli(*three, "--merge", code=75)
        assert "not done" in cli(*three, "--merge", code=2).message


def test_a_long_sweep_checks_no_more_runs_than_it_has_time_for(cli, monkeypatch):
    """Each check and each run takes one second of a clock that nothing else moves."""
    calls, now = [], time.monotonic()

    def timed(function):
        return lambda *arguments: calls.append(function) or function(*arguments)

    monkeypatch.setattr(time, "monotonic", lambda: now + len(calls))
    monkeypatch.setattr("kgmpi._cli.commands.deadline_of", lambda *_: now + 20)
    for module, name in ((members, "check"), (sweep, "prepare"), (sweep, "start")):
        monkeypatch.setattr(module, name, timed(getattr(module, name)))
    said = cli(*SWEEP[:3], "equation.c=1:2000", *SWEEP[4:], code=75).err
    assert (
        "the wall-time limit" in said
        and len(calls) <= 21
        and list(Path("s").glob("runs/*/final.h5"))
    )


def test_plot_takes_a_sweep_and_marks_the_runs_that_blew_up(cli):
    varied = ("--vary", "initial.field=0.1,0.2,300", "--vary", "equation.coupling=1,2")
    cli("sweep", "config.toml", *varied, *settings("equation.c=1"), "-o", "s")
    assert cli("plot", "s").out.split() == ["s/sweep.png", "s/sweep-history.png"]
    assert "no column" in cli("plot", "s", "--quantity", "nothing", code=2).message
    with style():
        last, history = (figure.axes[0] for _, figure in sweep_figures(Path("s")))
    energies = [float(row["energy"]) for row in rows("s/sweep.csv")]
    np.testing.assert_equal(last.lines[0].get_ydata(), [energies[0], energies[2], np.nan])
    for axes, count in ((last, 2), (history, 2)):
        marks = (line.get_xdata() for line in axes.lines if line.get_marker() == "x")
        assert len(list(itertools.chain(*marks))) == count
