"""The columns, spectra and slices that a run writes."""

from pathlib import Path

import h5py
import numpy as np
import pytest
from common.analysed_runs import PROBLEM
from helpers import NOW, config_file, rows, settings, state
from references import analysis_by_numpy

import kgmpi
from kgmpi._tools.plots.cuts import read_frame, read_slices_frame
from kgmpi._tools.plots.view import View


def test_a_runs_columns_spectra_and_slices_agree_with_numpy(cli):
    cli("run", config_file(text=PROBLEM), "-o", "out")
    (z, gamma), last = state("out"), rows("out/diagnostics.csv")[-1]
    expected = analysis_by_numpy(z, 9 * gamma, 3, [2 * np.pi] * 3, (1, 2, 3))
    x, y, height = kgmpi.Grid(z.shape).coordinates
    integrands = {
        "left": (x < 3) * expected["charge"],
        "a, b": expected["energy"] / 2
        + np.sqrt(x**2 + y**2 + height**2) * abs(z) ** 2 * 9 * gamma.imag,
    }
    wanted = {name: (2 * np.pi) ** 3 * values.mean() for name, values in integrands.items()}
    wanted |= {"Centre_re": expected["probe"].real, "'=A1+1_im": z[0, 0, 0].imag}
    wanted["momentum_z"] = expected["momentum"][2]
    assert {name: float(last[name]) for name in wanted} == pytest.approx(wanted, rel=1e-11)
    spectra = rows("out/spectra.csv")
    assert list(spectra[0])[:5] == ["time", "field", "k", "power", "modes"]
    for key in ("k", "power", "modes"):
        ours = [float(row[key]) for row in spectra if row["time"] == "0.5"]
        assert ours == pytest.approx(expected[key], rel=1e-9, abs=1e-20)
    newest = max(Path("out/slices").iterdir())
    with h5py.File(newest) as file:
        assert file.attrs["time"] == 0.5 and len(file) == 2
        assert abs(file["x=0/field"][:] - z[0]).max() < 1e-7
    for quantity, values in (
        ("energy", expected["energy"]),
        ("charge", expected["charge"]),
        ("phase", np.angle(z)),
    ):
        for plane, cut in (("z=pi", values[:, :, 3]), ("x=0", values[0]), ("y=pi/2", values[:, 2])):
            view = View.parse(quantity, plane)
            assert abs(read_frame(Path("out/final.h5"), view).cuts[0].values - cut).max() < 1e-12
            if plane[0] != "y":
                assert abs(read_slices_frame(newest, view).cuts[0].values - cut).max() < 1e-6


def test_stops_and_a_kill_leave_no_gap_or_duplicate(cli):
    cli("run", config_file(text=PROBLEM), "-o", "calm")
    cli("run", "config.toml", "-o", "out", *NOW, code=75)
    while cli("resume", "out", *NOW, code=(0, 75)).code:
        pass
    for path in (Path("out/final.h5"), max(Path("out/checkpoints").iterdir())):
        path.unlink()
    assert "step 3" in cli("resume", "out").out and not Path("out/set-aside").exists()
    for name in ("diagnostics.csv", "spectra.csv"):
        assert rows(f"out/{name}") == rows(f"calm/{name}")
    assert sorted(p.name for p in Path("out/slices").iterdir()) == sorted(
        p.name for p in Path("calm/slices").iterdir()
    )
    cli("resume", "out", *settings("time.end=0.75", "output.probes.new=[1, 1, 1]"))
    assert [row["new_re"] == "nan" for row in rows("out/diagnostics.csv")] == [True] * 5 + [
        False
    ] * 2
