"""Files of every format open and go on."""

import os
import pickle
import shutil

import h5py
import numpy as np
import pytest
from common.stopped_runs import RUN
from helpers import ROOT
from references import dop853_general

import kgmpi

pytestmark = pytest.mark.quick


def test_a_newer_format_is_refused_and_not_replaced(cli, stopped):
    with h5py.File(stopped[0], "r+") as file:
        file.attrs["format_version"] = 99
    for command in ("resume", "info"):
        assert "Upgrade" in cli(command, "out", code=2).message
    assert RUN.states_to_resume() == stopped


@pytest.mark.parametrize(
    "name",
    ["1/run", "1/tolerance", "1/automatic", "4/run", "4/gauged"]
    + [
        f"{version}/{run}"
        for version in (2, 3)
        for run in ("gauged", "run", "refereed", "compared")
    ],
)
def test_runs_of_every_format_resume(cli, name):
    shutil.copytree(ROOT / f"tests/data/format-{name}", "old")
    assert f"format version {name[0]}" in cli("info", "old").out
    outcome = cli("resume", "old")
    assert "Resuming from" in outcome.out and "starts again" not in outcome.out and not outcome.err
    run = kgmpi.load("old/final.h5")
    exact = kgmpi.ExactSolution("plane-wave").state(run.equation, run.grid, 1)[0]
    assert abs(run.field - exact).max() < 1e-6


@pytest.mark.parametrize("version", [3, 4])
def test_a_checkpoint_with_a_massless_field_goes_on(cli, version):
    """Format 3 holds it in the variables of a mass that it was lent."""

    def force(p, x, t):
        return -np.array([p[0] ** 3 + p[0] * p[1] ** 2, p[1] * p[0] ** 2])

    shutil.copytree(ROOT / f"tests/data/format-{version}/massless", "old")
    assert f"format version {version}" in cli("info", "old").out
    assert "step 1, t = 0.0625" in cli("resume", "old").out
    x = np.arange(8) * np.pi / 4
    phi, gamma = [0.7 * np.cos(x) + 0.3, 0.5 * np.sin(x) - 0.2], [0 * x, np.cos(x) / 4 + 0.1]
    exact = dop853_general(2, [1, 0], force, phi, gamma, 0.5, lambda x, t: 0)
    assert abs(np.array(list(kgmpi.load("old/final.h5").field.values())) - exact).max() < 1e-7


def test_a_stored_run_of_several_fields_with_its_analysis_resumes(cli):
    shutil.copytree(ROOT / "tests/data/format-3/fields", "old")
    cli("run", "old/kgmpi-run.toml", "-o", "new")
    assert "Resuming from" in cli("resume", "old").out
    old, new = (kgmpi.load(f"{name}/final.h5") for name in ("old", "new"))
    assert all(abs(old.field[name] - new.field[name]).max() < 1e-6 for name in ("phi", "chi"))
    for table in ("diagnostics.csv", "spectra.csv"):
        rows = [np.genfromtxt(f"{name}/{table}", delimiter=",")[1:] for name in ("old", "new")]
        if table == "diagnostics.csv":  # format 3 gave the spectral tail of the fields' sum
            rows = [np.delete(each, 5, axis=1) for each in rows]
            assert np.isnan(rows[0][0, -2:]).all()  # and had neither max_amplitude nor mass
            rows[1][np.isnan(rows[0][:, -1]), -2:] = np.nan
        np.testing.assert_allclose(*rows, rtol=1e-5, atol=1e-5)
    assert sorted(os.listdir("old/slices")) == sorted(os.listdir("new/slices"))


@pytest.mark.parametrize("version", [1, 2, 3])
def test_studies_of_every_format_open(cli, version):
    shutil.copytree(ROOT / f"tests/data/format-{version}", "old")
    study = (
        "converge",
        "old/run/kgmpi-run.toml",
        "--steps",
        "2,4",
        "--c",
        "10,100",
        "-o",
        "old/study",
    )
    assert "0 to do" in cli(*study).out


def test_a_released_pickle_of_several_fields_with_a_potential_goes_on():
    old = pickle.loads((ROOT / "tests/data/format-3/solution.pickle").read_bytes()).simulation
    equation = kgmpi.KleinGordon(1, potential="1 - cos(a + b)", fields=["a", "b"], damping=0.5)
    new = kgmpi.Simulation(equation, kgmpi.Grid(16), {"a": 0.5}, dt=old.dt, scheme="splitting4")
    old.advance(0.4), new.advance(0.4)
    assert old.equation == equation and abs(old.field["b"] - new.field["b"]).max() < 1e-14
    assert old.diagnostics.work == pytest.approx(new.diagnostics.work, rel=1e-12)
