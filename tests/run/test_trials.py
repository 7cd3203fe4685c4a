"""A run with a tolerance, stopped and resumed."""

from pathlib import Path

import h5py
import pytest
from common.stopped_runs import OUTPUT
from helpers import CONFIG, EXAMPLES, config_file, rows, settings, state, steps_recorded
from references import rms

import kgmpi


def test_the_accepted_output_outlasts_a_new_search(cli):
    cli("run", config_file(), "-o", "out", *OUTPUT, "--set", "time.tolerance=1e-4")
    before = rows("out/diagnostics.csv")
    cli("resume", "out", "--set", "time.end=0.2")
    assert rows("out/set-aside/diagnostics.csv") == before and Path("out/final-1.h5").exists()


def test_a_search_that_stops_after_every_step_ends_the_same(cli):
    path = config_file(text=(EXAMPLES / "wave3d.toml").read_text())
    problem = settings(
        "grid.shape=[24]",
        "initial.solution.mode=[1]",
        "time.tolerance=1e-5",
        "output.snapshot_every=2",
    )
    assert "fitted7" in cli("run", path, "-o", "calm", *problem).out
    cli("run", path, "-o", "out", *problem, "--wall-time", "0", code=75)
    while cli("resume", "out", "--wall-time", "0", code=(0, 75)).code:
        assert len(list(Path("out/trials").iterdir())) <= 3
    assert abs(state("out") - state("calm")).max() < 1e-13
    with h5py.File("out/final.h5") as file:
        assert file.attrs["error_estimate"] < 1e-5
        assert steps_recorded("out") == list(range(file.attrs["step"] + 1))
        assert len(list(Path("out/snapshots").iterdir())) == file.attrs["step"] // 2 + 1
    longer = cli("resume", "out", *settings("time.end=2", "time.tolerance=1e-7")).out
    assert "t = 2" in longer and float(longer.split("exact solution")[1].split()[0]) < 1e-7


def test_an_unfinished_search_keeps_its_tolerance_and_outlives_a_lost_trial(cli):
    problem = settings("time.tolerance=1e-6", "initial.solution=plane-wave")
    cli("run", config_file(), "-o", "out", *problem, "--wall-time", "0", code=75)
    assert "among the trials" in cli("resume", "out", "--set", "time.steps=99", code=2).message
    Path("out/trials/trial-01.h5").write_bytes(b"")
    assert "starts again" in cli("resume", "out").out
    cli("resume", "out", *settings("time.end=0.2", "time.dt=0.05"))
    assert kgmpi.load("out/final.h5").dt == 0.05


@pytest.mark.parametrize(
    ("coupling", "how"), [([1], "set"), ([1, -0.5], "set"), ([1, -0.5], "edit"), ([1], "named")]
)
def test_fixed_steps_go_on_with_the_scheme_that_the_tolerance_chose(cli, coupling, how):
    path = config_file(text=CONFIG.replace('scheme = "ua2"', ""))
    problem = settings("time.tolerance=1e-8", "time.end=1", f"equation.coupling={coupling}")
    cli("run", path, "-o", "out", *problem, "--wall-time", "0", code=75)
    assert "among the trials" in cli("resume", "out", "--set", "time.dt=0.05", code=2).message
    cli("resume", "out")
    first, stored = kgmpi.load("out/final.h5"), Path("out/kgmpi-run.toml")
    if how == "edit":
        stored.write_text(stored.read_text().replace("tolerance = 1e-08", "dt = 0.05"))
    more = {"set": ["time.dt=0.05"], "edit": [], "named": ["time.dt=0.05", "time.scheme=fitted5"]}
    cli("resume", "out", *settings("time.end=1.1", *more[how]))
    cli("resume", "out", "--set", "time.end=1.2")
    last = kgmpi.load("out/final.h5")
    assert last.scheme == ("fitted5" if how == "named" else "fitted7")
    assert last.step == first.step + 4
    first.advance(1.2)
    assert rms(last.field - first.field) < 1e-8 * rms(first.field)


def test_a_blow_up_under_a_tolerance_has_its_exit_code(cli):
    assert (
        "cannot be met"
        in cli("run", EXAMPLES / "blowup.toml", "--set", "time.tolerance=1e-6", code=3).message
    )
