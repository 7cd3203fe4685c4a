"""Going on with a run, whatever happened to its files."""

import os
import shutil
import sys
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from common.stopped_runs import OUTPUT, RUN, assert_finishes, run_to
from helpers import NOW, ROOT, config_file, flip_byte, launch, rows, settings, state, steps_recorded

import kgmpi
from kgmpi._python.saving import restore
from kgmpi._python.simulation import simulation_of
from kgmpi._schemes import SCHEMES
from kgmpi._schemes.fitted import tableau
from kgmpi._storage import record
from kgmpi._tools.plots.cuts import read_frame
from kgmpi._tools.plots.view import View


def test_without_checkpoints_a_run_goes_on_from_a_snapshot_with_its_step(cli):
    run_to(cli, 7, *OUTPUT)
    shutil.rmtree("out/checkpoints")
    assert "snapshot-00000006" in cli("resume", "out", "--set", "time.end=0.2").out
    cli("run", "config.toml", "-o", "calm", *settings("time.end=0.2", "time.steps=20"))
    assert steps_recorded("out") == list(range(21)) and len(os.listdir("out/snapshots")) == 7
    assert abs(state("out") - state("calm")).max() < 1e-14


@pytest.mark.parametrize("lossy", ["output.snapshot_stride=2", "output.snapshot_precision=single"])
def test_snapshots_that_cannot_stand_in_for_a_checkpoint_are_left_alone(cli, lossy):
    run_to(cli, 4, *OUTPUT, "--set", lossy)
    shutil.rmtree("out/checkpoints")
    assert "No whole checkpoint" in cli("resume", "out", code=2).message
    assert steps_recorded("out") == list(range(5)) and len(os.listdir("out/snapshots")) == 2


def test_a_run_that_starts_again_keeps_its_step_and_its_old_rows(cli):
    run_to(cli, 4)
    shutil.rmtree("out/checkpoints")
    assert "set-aside" in cli("resume", "out", "--set", "time.end=0.2").err
    assert (
        steps_recorded("out") == list(range(21)) and len(rows("out/set-aside/diagnostics.csv")) == 5
    )


def test_output_that_will_not_come_again_is_set_aside(cli):
    run_to(cli, 4, *OUTPUT, "--set", "output.snapshot_every=1")
    flip_byte(newest := max(Path("out/checkpoints").iterdir()))
    cli("resume", "out", "--set", "output.snapshot_every=0")
    kept = {newest.name, "snapshot-00000004.h5", "diagnostics.csv"}
    assert set(os.listdir("out/set-aside")) == kept


def test_empty_and_damaged_files_are_named(cli):
    run_to(cli, 7, *OUTPUT)
    Path("out/kgmpi-run.toml").write_text("")
    os.truncate("out/snapshots/snapshot-00000003.h5", 3000)
    said = cli("resume", "out").err
    assert "kgmpi-run.toml is empty" in said and "snapshot-00000003.h5 is damaged" in said
    assert "snapshot-00000003.h5 is damaged" in cli("plot", "out").err
    cli(*(study := ("converge", "config.toml", "--steps", "1,2", "-o", "study")))
    Path("study/kgmpi-study.toml").write_text("")
    assert "kgmpi-study.toml is empty" in cli(*study, code=2).message


def test_a_resume_opens_no_snapshot_that_is_in_the_index(cli, monkeypatch):
    run_to(cli, 8, "--set", "output.snapshot_every=1")
    opened, open_hdf5 = [], record.open_hdf5
    monkeypatch.setattr(record, "open_hdf5", lambda path: opened.append(path) or open_hdf5(path))
    cli("resume", "out")
    assert {path.stem[-2:] for path in opened if "snapshot" in path.name} == {"09", "10"}
    times = [
        float(node.get("Value")) for node in ElementTree.parse("out/snapshots.xdmf").iter("Time")
    ]
    assert times == pytest.approx(np.arange(11) / 100)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_every_scheme_resumes_at_large_c_without_rebuilding_its_tableau(cli, scheme, monkeypatch):
    problem = settings(
        f"time.scheme={scheme}", "equation.c=1e4", "time.steps=3", "initial.field=exp(1j*x) / 2"
    )
    cli("run", config_file(), "-o", "calm", *problem)
    cli("run", "config.toml", "-o", "out", *problem, *NOW, code=75)
    monkeypatch.delattr(tableau, "build")
    monkeypatch.setattr("kgmpi._run.resume.refuse_unless_it_fits", lambda *_: None)
    cli("resume", "out", "--set", "time.check=false")  # whose shorter steps need other tableaux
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
        "grid.shape=[8, 8, 8]",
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


def test_a_run_killed_before_its_first_checkpoint_starts_again(cli, calm, stopped):
    shutil.rmtree("out/checkpoints")
    shutil.rmtree("out/snapshots")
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


@pytest.mark.slow
def test_kills_at_random_moments():
    outcome = launch(
        0, "--rounds", 4, "--seed", 1, program=[sys.executable, ROOT / "scripts/kill_test.py"]
    )
    assert "4 kills" in outcome.out and "nothing lost" in outcome.out
