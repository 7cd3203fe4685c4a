"""Warnings, notices and refusals that the manual promises, and that no other file tests."""

import os
import shutil
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
from helpers import NOW, ROOT, config_file, flip_byte, launch, settings

import kgmpi
from kgmpi._schemes import footprint

LINE = """\
equation.c = 1
grid.shape = 16
initial.field = "0.1 * cos(x)"
time = { end = 0.1, steps = 2 }
"""
X = np.arange(16) * np.pi / 8
STUDY = ("converge", "config.toml", "-o", "study", "--steps", "1,2")


@pytest.fixture(autouse=True)
def config(cli, monkeypatch):
    """Drawing takes longer than a small study does, so it is left out."""
    monkeypatch.setattr("kgmpi._storage.pictures.save_figures", lambda *_: [])
    config_file(text=LINE)


@pytest.fixture
def run(cli):
    def call(*pairs, options=(), output="out", code=0):
        return cli("run", "config.toml", "-o", output, *settings(*pairs), *options, code=code)

    return call


# The equation and its data


@pytest.mark.parametrize("term", ["gravity=1", "friedmann=1", "scale_factor=1 + t"])
@pytest.mark.parametrize(
    ("pairs", "words"),
    [
        (["initial.solution=plane-wave"], "and no other"),
        (["initial.solution=cos(x)"], "With gravity or expansion"),
        (["initial.solution=cos(x)", "equation.source=manufactured"], "With gravity or expansion"),
    ],
    ids=["named", "own", "manufactured"],
)
def test_a_solution_is_refused_with_gravity_or_expansion(run, term, pairs, words):
    assert words in run(f"equation.{term}", *pairs, code=2).message


def test_a_source_that_is_only_nearly_periodic_gets_a_warning(run):
    said = run("equation.source=cos(x) + 1e-5 * x").err
    assert "warning: equation.source is not periodic along x" in said


@pytest.mark.parametrize("key", ["damping", "source"])
@pytest.mark.parametrize(
    ("jump", "words"),
    [
        ("heaviside(sin(x - t))", "edge that moves through the box"),
        ("heaviside(sin(1000 * t))", "more than 8 jumps"),
    ],
)
def test_damping_or_a_source_that_lowers_the_order_gets_a_warning(run, key, jump, words):
    assert words in run(f"equation.{key}={jump}", "time.scheme=splitting").err


SWITCH = "equation.potential=tanh(1e5 * (t - 0.0377)) * phi**2"


@pytest.mark.parametrize("step", ["time.steps=2", "time.tolerance=1e-2"])
def test_a_steep_switch_gets_a_warning(run, step):
    assert "Near t = 0.037" in run(SWITCH, step).err


def test_a_steep_switch_puts_a_reference_in_doubt(cli):
    said = cli(*STUDY, "--reference-steps", 8, *settings(SWITCH)).err
    assert "in doubt. Near t = 0.037" in said


def test_a_velocity_that_is_not_periodic_gets_a_warning(run):
    assert "initial.velocity is not periodic along x" in run("initial.velocity=x / 9").err


@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_an_array_that_is_not_finite_is_refused_with_its_point(run, value):
    np.save("a.npy", np.where(np.arange(16) == 4, value, 0.1))
    assert "out of range, at the point [4]" in run("initial.field=a.npy", code=2).message


@pytest.mark.parametrize("name", ["a.csv", "a.npz"])
def test_a_repeated_point_is_refused(run, name):
    x = X[[*range(5), *range(4, 15)]]
    np.savez("a.npz", u=np.cos(x), x=x)
    np.savetxt("a.csv", np.c_[x, np.cos(x)], delimiter=",", header="x,u", comments="")
    assert "repeated" in run(f"initial.field={name}", code=2).message


@pytest.mark.parametrize("data", ["initial.field=a.npy", "initial.file=first/final.h5"])
def test_data_of_another_resolution_are_interpolated_with_a_notice(run, data):
    np.save("a.npy", 0.1 * np.cos(X))
    run(output="first")
    assert "has 16 points. Interpolating to the grid's 24" in run(data, "grid.shape=24").err


@pytest.mark.slow
@pytest.mark.parametrize(
    ("coupling", "dimensions", "mass", "words"),
    [
        (1, 2, 1, "No stable soliton"),
        ([2, -1.5], 3, 1e-3, r"lightest.* has the mass \d"),
    ],
    ids=["cubic in 2D", "too light"],
)
def test_a_mass_with_no_soliton_is_refused(coupling, dimensions, mass, words):
    with pytest.raises(kgmpi.InputError, match=words):
        kgmpi.Soliton(mass=mass).frequency_for(kgmpi.KleinGordon(1, coupling), dimensions)


# What a run watches


def test_a_grid_is_called_coarse_again_when_it_gets_a_hundred_times_worse(run):
    growing = ("equation.coupling=0", "equation.source=cos(7*x)", "time.scheme=splitting4")
    said = run(*growing, "initial.field=cos(x) + 0.015 * cos(7*x)", "time.steps=4").err
    assert said.count("too coarse") == 1
    small = "initial.field=1e-3 * (cos(x) + 0.015 * cos(7*x))"
    assert run(*growing, small, "time.steps=4", output="worse").err.count("too coarse") == 2


def test_the_floor_of_an_envelope_scheme_gets_a_warning_with_variable_steps_too(run):
    steps = ("time.scheme=envelope2", "time.local_tolerance=1e-2", "time.end=1")
    said = run(*steps, "initial.field=cos(x)", "equation.c=2", "equation.coupling=-1").err
    assert "left the range of envelope2" in said and "Use the scheme" in said


def test_the_measurement_of_the_floor_gives_way_if_memory_is_short(monkeypatch):
    equation, grid = kgmpi.KleinGordon(100), kgmpi.Grid((600, 450))
    simulation = kgmpi.Simulation(equation, grid, 0.1, dt=0.01, scheme="envelope2")
    monkeypatch.setattr(footprint, "available", lambda: 0.0)
    with pytest.warns(kgmpi.KgmpiWarning) as caught:
        simulation.advance(0.01)
    assert any("floor of envelope2 is not measured" in str(each.message) for each in caught)


def test_an_energy_that_grows_far_beyond_its_size_ends_the_run(run):
    wild = ("equation.coupling=-1", "initial.field=10", "time.scheme=splitting", "time.end=2")
    assert "the solution is not valid" in run(*wild, code=3).message
    assert Path("out/last-good.h5").exists() and not Path("out/final.h5").exists()


def test_a_failure_of_a_focusing_equation_names_both_causes(run):
    message = run("initial.field=30", "time.end=1", "time.steps=10", code=3).message
    assert "Either it blows up there, or the step is too long" in message


@pytest.mark.parametrize(
    ("scheme", "code", "words"),
    [("ua1", 1, "would need some"), ("envelope4", 2, "no step removes")],
)
def test_a_scheme_that_cannot_meet_a_tolerance_ends_with_its_exit_code(run, scheme, code, words):
    pairs = (f"time.scheme={scheme}", "time.tolerance=1e-13", "initial.field=cos(x)", "time.end=1")
    assert words in run(*pairs, code=code).message


def test_a_run_that_does_not_fit_in_its_jobs_memory_is_refused(run, monkeypatch):
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "1")
    message = run("grid.shape=[512, 512]", code=2).message
    assert "of memory" in message and "1.05 MB is available" in message
    assert not Path("out").exists()


def test_debugging_adds_a_traceback_to_an_error(run, monkeypatch):
    monkeypatch.setenv("KGMPI_DEBUG", "1")
    assert "Traceback" in run("equation.c=-1", code=2).err


# Files


def test_info_finds_damage_in_a_snapshot_of_the_right_size(cli, run):
    run("output.snapshot_every=1")
    flip_byte("out/snapshots/snapshot-00000001.h5", "field")
    said = cli("info", "out", code=1).out
    assert "snapshot-00000001.h5" in said and "fails its checksum" in said


def test_a_damaged_checkpoint_and_later_output_are_set_aside_with_a_message(cli, run):
    run("output.snapshot_every=1", options=NOW, code=75)
    flip_byte(newest := max(Path("out/checkpoints").iterdir()))
    said = cli("resume", "out", "--set", "output.snapshot_every=0").err
    assert f"Moved {newest.name} to out/set-aside" in said
    assert "Moved snapshot-00000000.h5 and 1 more to out/set-aside" in said


def test_the_last_good_state_is_set_aside_with_a_message(cli, run):
    run("initial.field=30", "time.end=1", "time.steps=10", code=3)
    said = cli("resume", "out", *settings("time.end=1e-3", "time.dt=1e-3")).err
    assert "Moved last-good.h5 to out/set-aside" in said


@pytest.fixture
def newer(run):
    """A result of a newer kgmpi, which must stay as it is."""
    run()
    with h5py.File(path := Path("out/final.h5"), "r+") as file:
        file.attrs["format_version"] = 99
    before = path.read_bytes()
    yield path
    assert path.read_bytes() == before


@pytest.mark.parametrize(
    "command",
    ["resume out", "plot out", "run config.toml --set initial.file=out/final.h5"],
)
def test_commands_refuse_a_result_of_a_newer_kgmpi(cli, newer, command):
    assert "Upgrade" in cli(*command.split(), code=2).message


@pytest.mark.parametrize("name", ["load", "open"])
def test_python_refuses_a_result_of_a_newer_kgmpi(newer, name):
    with pytest.raises(kgmpi.InputError, match="Upgrade"):
        getattr(kgmpi, name)(newer)


# Studies and sweeps


def test_a_study_of_another_problem_is_refused_with_the_key(cli):
    cli(*STUDY)
    assert (
        "coupling was 1.0, and is now 2"
        in cli(*STUDY, "--set", "equation.coupling=2", code=2).message
    )


def test_a_study_says_that_its_data_file_has_changed(cli):
    study = (*STUDY, "--set", "initial.field=a.npy")
    np.save("a.npy", 0.1 * np.cos(X))
    cli(*study)
    np.save("a.npy", 0.2 * np.cos(X))
    assert "data files have changed" in cli(*study, code=2).message


def test_the_merge_of_a_study_is_refused_if_nothing_has_finished_since_the_last(cli):
    cli(*STUDY, "--part", "0/2")
    cli(*STUDY, "--merge", code=75)
    assert "not done" in cli(*STUDY, "--merge", code=2).message


def test_a_sweep_that_a_release_has_corrected_is_run_again_with_a_notice(cli):
    shutil.copytree(ROOT / "tests/data/format-3/studies", ".", dirs_exist_ok=True)
    outcome = cli("sweep", "massless.toml", "--vary", "time.steps=2", "-o", "massless-sweep")
    assert "a release that was wrong" in outcome.out and "1 to do" in outcome.out


def test_a_sweep_of_too_many_runs_is_refused(cli):
    varied = ("--vary", "equation.c=1:101", "--vary", "time.steps=1:100")
    assert "10000" in cli("sweep", "config.toml", *varied, code=2).message


# Several processes


def test_a_warning_comes_from_rank_0_alone():
    script = """
import warnings, kgmpi
grid = kgmpi.Grid((8, 8))
with warnings.catch_warnings(record=True, action="always") as caught:
    kgmpi.Simulation(kgmpi.KleinGordon(1, potential="x * phi**2"), grid, 0.3, dt=0.1)
counts = grid.comm.gather(sum("not periodic" in str(each.message) for each in caught))
print(counts or "", end="")
"""
    assert launch(2, script, program=[sys.executable, "-c"]).out == "[1, 0]"


@pytest.mark.parametrize("code", [1, 2, 3, 75])
def test_the_batch_script_requeues_on_75_and_on_no_other_code(code):
    """Scripts stand in for SLURM and for the launcher."""
    bodies = {"squeue": "echo RUNNING", "scontrol": "echo requeued", "launcher": f"exit {code}"}
    for name, body in bodies.items():
        config_file("bin", f"#!/bin/sh\n{body}", name).chmod(0o755)
    folders = (Path("bin").absolute(), Path(sys.executable).parent, os.environ["PATH"])
    env = {"PATH": ":".join(map(str, folders)), "SLURM_JOB_ID": "1", "KGMPI_LAUNCHER": "launcher"}
    script = ["bash", ROOT / "slurm/run.sbatch"]
    outcome = launch(0, "run", "config.toml", "-o", "out", program=script, env=env, code=code)
    assert ("requeued" in outcome.out) == (code == 75)
