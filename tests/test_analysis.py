"""Probes, integrals, spectra and slices, and Gaussian random fields."""

from pathlib import Path

import h5py
import numpy as np
import pytest
from helpers import CONFIG, config_file, rows, settings, state
from matplotlib.image import imread
from references import analysis_by_numpy, assert_analysis_agrees

import kgmpi
from kgmpi._tools.plots.cuts import View, read_frame, read_slices_frame

NOW = ("--wall-time", "0")
PROBLEM = """
[equation]
c = 3
[grid]
shape = [9, 8, 6]
[initial]
field = "0.3*cos(x) * sin(y) + 0.2j*exp(1j*z)"
velocity = "1j + sin(x + z)"
[time]
scheme = "fitted3"
end = 0.5
steps = 4
[output]
probes = { Centre = [1, 2, 3], "=A1+1" = [0, 0, 0] }
spectrum_times = [0, 0.2, 0.5]
slice_times = { every = 0.1 }
slices = { z = "pi", x = [0, 0.01] }
[output.integrals]
left = "where(x < 3, charge_density, 0)"
"a, b" = "energy_density * t + r * abs(phi)**2 * imag(velocity)"
"""


@pytest.mark.parametrize("imaginary", [0, 1j])
@pytest.mark.parametrize(
    "shape", [(9,), (8,), (7, 10), (6, 5), (5, 4, 6), (8, 7, 9), (40, 33, 30)], ids=str
)
def test_the_analysis_in_python_agrees_with_numpy(shape, imaginary):
    assert_analysis_agrees(shape, imaginary)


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


def test_all_of_it_is_drawn(cli):
    drawn = cli("run", config_file(text=PROBLEM), "-o", "out", "--plot").out
    drawn += cli("plot", "out", "--quantity", "energy_density", "--slice", "z=3").out
    for name in ("probes", "integrals", "spectra", "energy_density"):
        assert f"{name}.png" in drawn and imread(f"out/{name}.png").std() > 0.02
    assert "out/animation.gif" in drawn and "energy_density-animation.gif" in drawn
    for option, value, message in (
        ("--quantity", "fase", "'phase'"),
        ("--slice", "z=9", "outside"),
        ("--slice", "3", "z=0"),
    ):
        assert message in cli("plot", "out", option, value, code=2).message


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("probes = {Energy = [1, 1]}", "clashes"),
        ("probes = {a = [1, 1]}\nintegrals = {a_re = 1}", "clashes"),
        ('probes = {"a\\nb" = [1, 1]}', "a plain one"),
        ("probes = {a = [1]}", "each axis"),
        ("probes = {a = [1, 9]}", "point of the box"),
        ('integrals = {a = "energy_densty"}', "Did you mean"),
        ('integrals = {a = "1j + phi"}', "is complex"),
        ("slice_times = [0]", "3D"),
        ("spectrum_times = [5]", "outside the run"),
    ],
)
def test_bad_analysis_is_refused(cli, line, message):
    assert (
        message
        in cli("run", config_file(text=f"{CONFIG}[output]\n{line}"), "-o", "out", code=2).message
    )
    assert not Path("out").exists()


def gaussian(shape, seed=1, **options):
    field = kgmpi.RandomField(seed=seed, power=lambda k: 3 / k**2, **options)
    return kgmpi.Simulation(kgmpi.KleinGordon(1), kgmpi.Grid(shape, (0, 11)), field, dt=1)


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("shape", [(4096,), (96, 65), (24, 25, 26)], ids=str)
def test_a_gaussian_field_has_its_spectrum_and_its_mean(shape, is_complex):
    run = gaussian(shape, mean=2, complex=is_complex)
    k2 = sum(k**2 for k in np.ix_(*(2 * np.pi * np.fft.fftfreq(n, 11 / n) for n in shape))).ravel()[
        1:
    ]
    ratios = run.grid.volume * abs(np.fft.fftn(run.field, norm="forward").ravel()[1:]) ** 2 * k2 / 3
    error = (2 / len(ratios)) ** 0.5
    # The power of a Gaussian mode is distributed exponentially.
    assert abs(ratios.mean() - 1) < 4 * error and abs((ratios**2).mean() - 2) < 20 * error
    assert run.field.mean() == pytest.approx(2, abs=1e-12)
    k, power, modes = (each[8:] for each in run.spectrum())
    assert np.mean((power * k**2 / 3 - 1) ** 2 * modes / (2 - is_complex)) == pytest.approx(
        1, abs=0.8
    )


def test_nyquist_modes_have_their_power_and_a_finer_grid_keeps_the_others():
    k2 = (2 * np.pi / 11) ** 2 * np.array([[1, 1], [1, 2]])
    powers = [
        abs(np.fft.fftn(gaussian((2, 2), seed).field, norm="forward")) ** 2 for seed in range(400)
    ]
    assert (121 * np.mean(powers, axis=0) * k2 / 3).ravel()[1:] == pytest.approx(1, abs=0.25)
    coarse, fine = (np.fft.fftn(gaussian((n, n)).field, norm="forward") for n in (8, 13))
    assert abs(coarse[:4, -3:] - fine[:4, -3:]).max() < 1e-15
