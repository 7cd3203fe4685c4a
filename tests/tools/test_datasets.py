"""kgmpi.open."""

import pickle
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray
from common.analysed_runs import PROBLEM
from helpers import ROOT, config_file, launch, rows, settings, state

import kgmpi

FREE = {
    "equation": {"c": 1, "coupling": 0},
    "grid": {"shape": [8, 6]},
    "initial": {"field": "cos(2*x) * sin(y)"},
    "time": {"end": 1, "dt": 0.25, "scheme": "splitting"},
    "output": {"snapshot_times": [0, 0.4], "spectrum_times": {"every": 1}},
}


def assert_is_the_free_wave(data):
    exact = np.cos(6**0.5 * data.time) * np.cos(2 * data.x) * np.sin(data.y)
    assert data.field.dims == ("time", "x", "y") and abs(data.field - exact).max() < 1e-13


def test_every_part_holds_what_the_files_do(cli):
    more = settings("output.snapshot_every=2", 'output.spectra=["field", "-density"]')
    cli("run", config_file(text=PROBLEM), "-o", "out", *more)
    data, z = kgmpi.open("out"), state("out")[0]
    assert list(data.time) == [0, 0.25, 0.5] and list(data.step) == [0, 2, 4]
    assert (data.field.sel(time=0.5) == z).all()
    for key in ((-1, 2, slice(None), [4, 1]), ([2, 0], slice(None, None, -2), 3), (slice(0, 0),)):
        lazy = pickle.loads(pickle.dumps(kgmpi.open("out")))
        xarray.testing.assert_equal(lazy.velocity[key], data.load().velocity[key])
    files = sorted(Path("out/snapshots").iterdir())
    joined = xarray.concat([xarray.load_dataset(f, engine="h5netcdf") for f in files], "time")
    xarray.testing.assert_equal(joined.field, data.field.drop_vars("step"))

    table = rows("out/diagnostics.csv")
    assert list(kgmpi.open("out", "diagnostics")["a, b"]) == [float(row["a, b"]) for row in table]
    spectra, row = kgmpi.open("out", "spectra"), rows("out/spectra.csv")[-2]
    assert spectra["-density"].sel(time=0.5, k=float(row["k"])) == float(row["power"])
    variance = (spectra.phi * spectra.modes).sel(time=0.5).sum() / (2 * np.pi) ** 3
    assert variance == pytest.approx(np.mean(abs(z) ** 2))
    plane = kgmpi.open("out", "slices", plane="x=0.1")
    assert plane.x == 0 and plane.density.dims == ("time", "y", "z") and len(plane.time) == 6
    assert abs(plane.field[-1] - z[0]).max() < 1e-7
    assert kgmpi.open("out", "slices").z == pytest.approx(np.pi)


def test_values_are_read_only_when_they_are_used(tmp_path):
    kgmpi.run(FREE, tmp_path)
    data = kgmpi.open(tmp_path)
    with h5py.File(tmp_path / "final.h5", "r+") as file:
        file["field"][...] = 7
    (first := min((tmp_path / "snapshots").iterdir())).write_bytes(b"")
    assert (data.field[-1] == 7).all()
    with pytest.warns(kgmpi.KgmpiWarning, match=f"{first.name} is damaged"):
        assert list(kgmpi.open(tmp_path).time) == [0.4, 1]


def test_a_run_that_changed_its_grid_is_on_the_finest(tmp_path):
    kgmpi.run(FREE, tmp_path)
    change = {"grid.shape": [11, 8], "output.snapshot_times": [1.5]}
    kgmpi.resume(tmp_path, until=2, settings=change)
    data = kgmpi.open(tmp_path)
    assert data.field.shape == (4, 11, 8)
    assert_is_the_free_wave(data)
    assert np.isnan(kgmpi.open(tmp_path, "spectra").phi[:, -1]).values.tolist() == [1, 1, 0]


def test_the_result_takes_the_stride_of_the_snapshots(tmp_path):
    kgmpi.run(FREE, tmp_path, settings={"output.snapshot_stride": 3})
    data = kgmpi.open(tmp_path)
    assert data.field.shape == (3, 3, 2)
    assert_is_the_free_wave(data)
    assert kgmpi.open(tmp_path / "final.h5").field.shape == (1, 8, 6)


def test_runs_of_every_format_open_without_mpi():
    script = """
import sys, h5py, kgmpi
for format in (1, 2, 3):
    run = f"tests/data/format-{format}/run"
    with h5py.File(f"{run}/snapshots/snapshot-00000000.h5") as file:
        assert (kgmpi.open(run).field[0] == file["field"][:]).all()
    assert kgmpi.open(run, "diagnostics").energy[0] > 0
for part in ("spectra", "slices"):
    assert len(kgmpi.open("tests/data/format-3/fields", part).load()) >= 2
assert "mpi4py.MPI" not in sys.modules
"""
    launch(0, script, program=[sys.executable, "-c"], cwd=ROOT)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["nowhere"], "holds no run"),
        (["run", "spectrum"], "Did you mean 'spectra'"),
        (["run", "slices"], "output.slice_times"),
        (["run", "spectra"], "output.spectrum_times"),
        (["run/checkpoints/checkpoint-000001.h5"], "kgmpi.load"),
    ],
)
def test_what_is_not_there_is_named(monkeypatch, arguments, message):
    monkeypatch.chdir(ROOT / "tests/data/format-3")
    with pytest.raises(kgmpi.InputError, match=message):
        kgmpi.open(*arguments)
