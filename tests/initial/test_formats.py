"""Initial data as other programs really write them."""

import sys
import zipfile
from pathlib import Path

import h5py
import hdf5storage
import numpy as np
import pandas as pd
import pytest
import scipy.io
import xarray as xr
from helpers import config_file, launch, settings, state

import kgmpi

pytestmark = pytest.mark.filterwarnings("error::kgmpi.KgmpiWarning")

SHAPE = (8, 8, 6)
AXES = {name: np.arange(n) * 2 * np.pi / n for name, n in zip("xyz", SHAPE, strict=True)}
X, Y, Z = np.meshgrid(*AXES.values(), indexing="ij")
REAL = np.round(1000 * (np.sin(X + 0.3) + np.cos(2 * Y - Z + 1) / 2)) / 4000
COMPLEX = REAL + 0.2j * np.sin(X - Y + 2 * Z)


def hdf5(name, **arrays):
    with h5py.File(name, "w") as file:
        file.update(arrays)


def netcdf(name, engine, values=REAL, order="zyx", **encoding):
    data = xr.Dataset({"phi": (list("xyz"), values)}, AXES).transpose(*order)
    data.to_netcdf(name, engine=engine, encoding={"phi": encoding})


def series(name, engine):
    data = xr.Dataset({"phi": (["time", *"xyz"], np.array([0 * REAL, REAL, 2 * REAL]))}, AXES)
    data.transpose("time", "y", "x", "z").to_netcdf(name, engine=engine, unlimited_dims=["time"])


def compound(*names):
    return COMPLEX.view([(name, float) for name in names])


def long_table(**columns):
    columns = {"x": X, "y": Y, "z": Z} | columns
    table = pd.DataFrame({name: values.ravel() for name, values in columns.items()})
    return table.sample(frac=1, random_state=0)


PACKED = {"dtype": "int16", "scale_factor": 1 / 4000, "add_offset": 0.5, "_FillValue": -32768}
FORMATS = {
    "a.npy": (REAL, lambda f: np.save(f, np.asfortranarray(REAL))),
    "frames.npy[-1]": (REAL, lambda f: np.save(f, [2 * REAL, REAL])),
    "a.npz": (COMPLEX, lambda f: np.savez(f, COMPLEX)),
    "b.npz:u": (REAL, lambda f: np.savez_compressed(f, u=REAL, v=X, **AXES)),
    "parts.npz:u": (COMPLEX, lambda f: np.savez(f, u_re=COMPLEX.real, u_im=COMPLEX.imag)),
    "meshgrid.npz": (
        REAL,
        lambda f: np.savez(
            f, u=REAL.swapaxes(0, 1), **dict(zip("XYZ", np.meshgrid(*AXES.values()), strict=True))
        ),
    ),
    "a.h5": (COMPLEX, lambda f: hdf5(f, field=COMPLEX, other=X)),
    "compound.h5:/g/u": (COMPLEX, lambda f: hdf5(f, **{"g/u": compound("Re", "Im")})),
    "parts.h5": (COMPLEX, lambda f: hdf5(f, real=COMPLEX.real, imag=COMPLEX.imag)),
    "three.nc": (REAL, lambda f: netcdf(f, "scipy")),
    "four.nc:phi": (REAL, lambda f: netcdf(f, "h5netcdf", order="yxz", zlib=True)),
    "packed3.nc": (REAL, lambda f: netcdf(f, "scipy", order="yzx", **PACKED)),
    "packed4.nc": (REAL, lambda f: netcdf(f, "h5netcdf", order="zxy", **PACKED)),
    "series3.nc:phi[1]": (REAL, lambda f: series(f, "scipy")),
    "series4.nc[-2]": (REAL, lambda f: series(f, "h5netcdf")),
    "pairs.nc": (
        COMPLEX,
        lambda f: xr.Dataset(
            {"u": ([*"xyz", "complex"], COMPLEX[..., None].view(float))}
        ).to_netcdf(f, engine="h5netcdf"),
    ),
    "old.mat": (
        COMPLEX,
        lambda f: scipy.io.savemat(f, {"u": COMPLEX, "c": 3}, do_compression=True),
    ),
    "series.mat:u[0]": (REAL, lambda f: scipy.io.savemat(f, {"u": np.stack([REAL, X], -1)})),
    "new.mat": (COMPLEX, lambda f: hdf5storage.savemat(f, {"u": COMPLEX})),
    "series73.mat:u[1]": (REAL, lambda f: hdf5storage.savemat(f, {"u": np.stack([X, REAL], -1)})),
    "column.txt": (COMPLEX, lambda f: np.savetxt(f, COMPLEX.ravel())),
    "planes.dat": (REAL, lambda f: np.savetxt(f, REAL.reshape(8, -1), header="eight planes")),
    "lines.csv": (REAL, lambda f: pd.DataFrame(REAL.reshape(-1, 6)).to_csv(f)),
    "points.txt": (REAL, lambda f: np.savetxt(f, long_table(u=REAL))),
    "points.csv": (COMPLEX, lambda f: long_table(re=COMPLEX.real, im=COMPLEX.imag).to_csv(f)),
    "german.csv:phi": (
        REAL,
        lambda f: long_table(phi=REAL, other=X).to_csv(
            f, sep=";", decimal=",", index=False, encoding="utf-16", lineterminator="\r\n"
        ),
    ),
}


def write(name):
    values, writer = FORMATS[name]
    writer(name.split(":")[0].split("[")[0])
    return values


def read(path, *arguments, shape=SHAPE, domain=(0, 2 * np.pi), **options):
    source = kgmpi.StoredField(path, *arguments, **options)
    return kgmpi.Simulation(kgmpi.KleinGordon(1), kgmpi.Grid(shape, domain), source, dt=1).field


SCRIPT = """
import sys, warnings, numpy as np, kgmpi
warnings.simplefilter("error", kgmpi.KgmpiWarning)
warnings.filterwarnings("ignore", "The grid is too coarse")
for number, name in enumerate(sys.argv[1:]):
    config = {"equation": {"c": 1}, "grid": {"shape": [8, 8, 6]}, "initial": {"field": name}}
    output = {"time": {"end": 0.1, "steps": 1}, "output": {"snapshot_every": 9}}
    kgmpi.run(config | output, str(number))
"""


@pytest.mark.parametrize("ranks", [0, pytest.param(4, marks=pytest.mark.slow)])
def test_every_format_gives_the_clean_result(cli, ranks):
    expected = [write(name) for name in FORMATS]
    launch(ranks, *FORMATS, program=[sys.executable, "-c", SCRIPT])
    for number, (name, values) in enumerate(zip(FORMATS, expected, strict=True)):
        field = state(f"{number}/snapshots/snapshot-00000000.h5")[0]
        assert abs(field - values).max() < 1e-15 and field.dtype == values.dtype, name


LINE = np.round(np.sin(AXES["x"] + 1), 3)


@pytest.mark.parametrize(
    "text",
    [
        "\n".join(map(str, LINE)),
        ", ".join(map(str, LINE)),
        "\ufeff" + "\r\n".join(map(str, LINE)).replace(".", ",") + "\r\n\r\n",
        "% from MATLAB\n" + "\n".join(f"  {v:.3E}".replace("E", "D") for v in LINE),
        "u\n" + "\n".join(f"{v}+0i" for v in LINE),
        "\n".join(f"{x:.3f}\t{v}" for x, v in zip(AXES["x"], LINE, strict=True)),
        "# x u\n" + "\n".join(f"{x:.3f} {v} # note" for x, v in zip(AXES["x"], LINE, strict=True)),
        '"x","u"\n' + "\n".join(f'"{x}","{v}",' for x, v in zip(AXES["x"], LINE, strict=True)),
    ],
)
def test_a_line_of_values_as_people_type_it(cli, text):
    assert abs(read(config_file(text=text, name="line.csv"), shape=8) - LINE).max() < 2e-4


@pytest.mark.parametrize("save", [scipy.io.savemat, hdf5storage.savemat])
@pytest.mark.parametrize("shape", [(1, 8), (8, 1)])
def test_matlabs_rows_and_columns_are_lines(cli, save, shape):
    save("a.mat", {"u": LINE.reshape(shape), "x": AXES["x"][None]})
    assert abs(read("a.mat", shape=8) - LINE).max() < 1e-15


def test_a_table_in_the_config_names_parts_frame_and_axes(cli):
    np.savez("a.npz", p=[X.T, COMPLEX.real.T], q=[X.T, COMPLEX.imag.T])
    source = '{file = "a.npz", real = "p", imag = "q", frame = 1, axes = "zyx"}'
    problem = settings(
        "grid.shape=[8, 8, 6]", f"initial.field={source}", "output.snapshot_every=99"
    )
    cli("run", config_file(), "-o", "out", *problem)
    assert abs(state("out/snapshots/snapshot-00000000.h5")[0] - COMPLEX).max() < 1e-15


@pytest.mark.parametrize("points", [32, 33, 41])
@pytest.mark.parametrize("function", [np.cos, lambda x: np.exp(np.sin(x))])
def test_a_repeated_endpoint_is_named_and_left_out(cli, points, function):
    np.save("a.npy", function(np.linspace(0, 2 * np.pi, points)))
    with pytest.warns(kgmpi.KgmpiWarning) as said:
        field = read("a.npy", shape=32)
    assert "endpoint" in str(said[0].message)
    assert abs(field - function(np.arange(32) * np.pi / 16)).max() < 1e-13


@pytest.mark.parametrize(
    "function",
    [lambda x: np.cos(x + np.pi / 32), lambda x: np.exp(-4 * (x - np.pi) ** 2), np.ones_like],
)
def test_ends_that_agree_by_symmetry_or_decay_are_no_repeat(cli, function):
    np.save("a.npy", values := function(np.arange(32) * np.pi / 16))
    assert abs(read("a.npy", shape=32) - values).max() < 1e-14


def test_doubtful_data_are_named(cli):
    np.save("a.npy", REAL.T)
    with pytest.warns(kgmpi.KgmpiWarning, match='transposed.*axes = "zyx"'):
        read("a.npy")
    write("four.nc:phi")
    with pytest.warns(kgmpi.KgmpiWarning, match="coordinates .* differ"):
        read("four.nc", domain=(-np.pi, np.pi))
    write("parts.npz:u")
    with pytest.warns(kgmpi.KgmpiWarning, match="also holds u_im"):
        read("parts.npz", "u_re")


def virtual(part):
    layout = h5py.VirtualLayout(SHAPE, float)
    layout[:] = h5py.VirtualSource("part.h5", "u", SHAPE)
    with h5py.File("a.h5", "w") as file:
        file.create_virtual_dataset("field", layout)
    part("part.h5")


def filtered(name):
    with h5py.File(name, "w") as file:
        options = {"chunks": SHAPE, "compression": 32123, "allow_unknown_filter": True}
        dataset = file.create_dataset("field", SHAPE, float, **options)
        dataset.id.write_direct_chunk((0, 0, 0), b"packed")


def unwritten(name):
    with h5py.File(name, "w") as file:
        file.create_dataset("field", SHAPE, float)


def huge(name):
    with open(name, "wb") as file:
        file.write(b"1.0\n")
        file.truncate(10**10)


def bomb(name):
    with (
        zipfile.ZipFile(name, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as file,
        file.open("u.npy", "w") as member,
    ):
        np.lib.format.write_array(member, np.broadcast_to(0.0, (512, 512, 130)))


HOLED = np.where((X > 1) & (Y > 2), np.nan, REAL)


@pytest.mark.parametrize(
    ("name", "writer", "message"),
    [
        ("a.nc", lambda f: netcdf(f, "scipy", HOLED, **PACKED), r"missing .* \[2, 3, 0\]"),
        ("a.nc", lambda f: netcdf(f, "h5netcdf", HOLED, _FillValue=-999.0), "missing"),
        ("a.nc", lambda f: series(f, "h5netcdf"), "name a frame"),
        ("a.h5", lambda _: virtual(lambda f: hdf5(f, renamed=REAL)), "no such dataset"),
        ("a.h5", lambda _: virtual(lambda f: Path(f).write_text("")), "part.h5"),
        ("a.h5", lambda _: virtual(lambda f: None), "which is missing"),
        ("a.h5", lambda f: hdf5(f, field=h5py.ExternalLink("gone.h5", "u")), "gone.h5"),
        ("a.h5", filtered, "filter 32123.*hdf5plugin"),
        ("a.h5", unwritten, "never written"),
        ("a.h5", lambda f: hdf5(f, velocity=REAL), "no dataset 'field'"),
        ("a.npz", lambda f: np.savez(f, u=REAL, v=REAL), "Choose from: u, v"),
        ("a.npy", lambda f: np.save(f, np.array([print])), "no real or complex"),
        ("a.txt", huge, "The limit for that is 33.6 MB"),
        ("a.npz", bomb, "The limit for that is 268 MB"),
        ("a.txt", lambda f: Path(f).write_text("1 2\n3\n"), "Row 2"),
        ("a.csv", lambda f: long_table(u=REAL)[1:].to_csv(f), "points are missing"),
        ("a.mat", lambda f: Path(f).write_text("# Created by Octave"), "-v7"),
    ],
)
def test_what_cannot_be_read_rightly_is_refused(cli, name, writer, message):
    writer(name)
    with pytest.raises(kgmpi.InputError, match=message):
        read(name)


@pytest.mark.parametrize("name", ["a.npy", "a.npz", "a.h5", "three.nc", "old.mat", "new.mat"])
def test_a_file_that_is_cut_short_is_refused(cli, name):
    write(name)
    data = Path(name).read_bytes()
    for size in (0, 5, 100, len(data) // 2, len(data) - 30):
        Path(name).write_bytes(data[:size])
        with pytest.raises(kgmpi.InputError, match=name):
            read(name)


def test_one_array_does_not_serve_as_both_field_and_velocity(cli):
    np.savez("a.npz", u=np.ones((12, 10)))
    both = settings("initial.field=a.npz", "initial.velocity=a.npz")
    assert "no dataset 'velocity'" in cli("run", config_file(), *both, code=2).message
