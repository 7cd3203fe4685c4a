"""kgmpi run, and what it leaves behind."""

import json
import sys
import tomllib
from pathlib import Path
from types import SimpleNamespace
from xml.etree import ElementTree

import h5py
import numpy as np
import pytest
import xarray
from helpers import CONFIG, config_file, launch, rows, settings, state, steps_recorded
from matplotlib.image import imread
from PIL import Image
from references import dop853
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOXdmf2 import vtkXdmfReader

from kgmpi._run import console
from kgmpi._support.units import seconds_text

SHAPES = {1: "grid.shape=[12]", 2: "grid.shape=[12, 10]", 3: "grid.shape=[12, 10, 9]"}
FIELDS = {1: "cos(x)", 2: "cos(x) * sin(2*y)", 3: "cos(x) * sin(2*y) + sin(z)"}


def test_the_result_is_right_and_plain_h5py_reads_it(cli):
    cli("run", config_file(), *settings("equation.c=3", "time.scheme=fitted6"))
    with h5py.File("runs/config/final.h5") as file:
        x, y = file["x"][:][:, None], file["y"][:]
        z, z_t = dop853(3, (1,), 0.1 * np.cos(x) * np.sin(y) ** 2, -0.9 * np.sin(x) + 0 * y, 0.1)
        assert (
            np.allclose(y, np.arange(10) * np.pi / 5, atol=1e-15) and file["field"].dtype == float
        )
        assert abs(file["field"] - z).max() < 1e-13 and abs(file["velocity"] - z_t).max() < 1e-12
        assert [file.attrs[key] for key in ("time", "step", "format_version")] == [0.1, 10, 3]
        assert tomllib.loads(file.attrs["config"])["equation"]["c"] == 3
    assert list(rows("runs/config/diagnostics.csv")[0])[:4] == ["step", "time", "energy", "charge"]


def test_a_used_directory_is_refused_and_overwrite_spares_other_files(cli):
    cli("run", config_file("out"), "-o", "out", "--set", "output.snapshot_every=5")
    assert "--overwrite" in cli("run", "out/config.toml", "-o", "out", code=2).message
    cli("run", "out/config.toml", "-o", "out", "--overwrite", "--set", "initial.field=1/0", code=2)
    assert Path("out/final.h5").exists()
    cli("run", "out/config.toml", "-o", "out", "--overwrite", "--set", "output.diagnostics_every=4")
    assert steps_recorded("out") == [0, 4, 8, 10] and not list(Path("out/snapshots").iterdir())
    assert Path("out/config.toml").read_text() == CONFIG


def test_a_coarse_grid_gets_one_warning(cli):
    assert cli("run", config_file(), "--set", "initial.field=cos(5*x)").err.count("too coarse") == 1
    assert cli("run", config_file(), "--set", "grid.shape=[32, 32]", "--overwrite").err == ""


def test_checkpoints_by_the_clock(cli):
    cli("run", config_file(), "--set", "output.checkpoint_interval=1e-9")
    assert sorted(p.name[-5:] for p in Path("runs/config/checkpoints").iterdir()) == [
        "09.h5",
        "10.h5",
    ]


@pytest.mark.parametrize("factor", ["1", "(1 + 2j)"])
@pytest.mark.parametrize("dimensions", [1, 2, 3])
def test_xarray_paraview_and_plot_read_results_and_snapshots(cli, dimensions, factor):
    output = (
        "output.snapshot_every=5",
        "output.snapshot_stride=3",
        "output.snapshot_precision=single",
    )
    problem = (
        SHAPES[dimensions],
        f"initial.field={factor} * ({FIELDS[dimensions]})",
        'grid.domain=["-pi", "pi"]',
    )
    cli("run", config_file(), "-o", "a & <b>", *settings(*problem, *output))
    run = Path("a & <b>").rename("moved").absolute()
    z = state(run)[0]
    thinned = z[(slice(None, None, 3),) * dimensions].astype("c8" if "j" in factor else "f4")

    for path, expected, stride in (
        (run / "final.h5", z, 1),
        (run / "snapshots/snapshot-00000010.h5", thinned, 3),
    ):
        with xarray.open_dataset(path) as data:
            assert data.field.dims == data.velocity.dims == tuple("xyz"[:dimensions])
            assert data.field.dtype == expected.dtype and np.array_equal(data.field, expected)
            assert np.allclose(data.x, np.arange(-6, 6)[::stride] * np.pi / 6)

    for name, expected, stride in (("final.xdmf", z, 1), ("snapshots.xdmf", thinned, 3)):
        reader = vtkXdmfReader()  # the one in ParaView
        reader.SetFileName(str(run / name))
        reader.UpdateTimeStep(0.1)
        image = reader.GetOutputDataObject(0)
        values = vtk_to_numpy(image.GetPointData().GetArray("field"))
        values = values[:, 0] + 1j * values[:, 1] if "j" in factor else values
        assert np.array_equal(values.reshape(expected.shape), expected)
        assert image.GetDimensions()[:dimensions] == expected.shape[::-1]
        assert image.GetOrigin()[:dimensions] == pytest.approx([-np.pi] * dimensions)
        assert image.GetSpacing()[:dimensions] == pytest.approx(
            [2 * np.pi * stride / n for n in z.shape[::-1]]
        )
    assert [t.get("Value") for t in ElementTree.parse(run / "snapshots.xdmf").iter("Time")] == [
        "0.0",
        "0.05",
        "0.1",
    ]

    cli("plot", run)
    assert all(
        imread(run / f"{name}.png").std() > 0.02 for name in ("field", "spectrum", "diagnostics")
    )
    with Image.open(run / "animation.gif") as animation:
        assert animation.n_frames == 3


@pytest.mark.parametrize(
    "arguments",
    [
        ["--help"],
        ["example"],
        ["info", "out"],
        ["plot", "out"],
        ["plan", "config.toml", "--ranks", "4096", *settings("grid.shape=2048x2048x2048")],
    ],
    ids=lambda arguments: arguments[0],
)
def test_commands_for_login_nodes_do_not_start_mpi(cli, arguments):
    cli("run", config_file(), "-o", "out")
    script = "import sys; sys.modules['mpi4py'] = None; import kgmpi.__main__"
    assert launch(0, *arguments, program=[sys.executable, "-c", script]).out


def test_plan(cli):
    def figures(*arguments):
        lines = cli("plan", config_file(), *arguments).out.splitlines()
        return {line[:26].strip(): line[26:].strip() for line in lines}

    big = figures("--ranks", "4096", *settings("grid.shape=2048x2048x2048"))
    assert np.prod([int(n) for n in big["process grid"].split("×")]) == 4096
    assert big["one checkpoint"] == "137 GB"
    assert figures("--ranks", "1,4", "--weak")["grid"].endswith("24 × 20")
    assert "Use 6 or fewer ranks" in cli("plan", "config.toml", "--ranks", "7", code=2).message


def test_doctor(cli, monkeypatch):
    assert cli("doctor").out.count("ok  ") == 5 and not list(Path().iterdir())
    impostor = config_file("bin", "#!/bin/sh\necho HYDRA build details", "mpirun")
    impostor.chmod(0o755)
    monkeypatch.setenv("PATH", str(impostor.parent.absolute()))
    assert "does not belong to Open MPI" in cli("doctor", code=1).out


@pytest.mark.slow
def test_bench_reports_every_part_and_feeds_plan(cli):
    """Only that it works: the figures are too noisy to test."""
    cli("bench", "--grid", "12", "--json", "bench.json")
    results = json.loads(Path("bench.json").read_text())
    parts = ("step", "plain", "growth", "ranks", "memory", "checkpoint", "accuracy", "start")
    assert all(results[part] for part in parts)
    assert results["growth"][0]["against"] == "6x6x6"
    assert results["step"][1]["transforms"] == 28
    assert results["plain"][0]["difference"] < 1e-13  # a second, independent ua2
    assert (
        cli("plan", config_file(), "--measured", "bench.json").out != cli("plan", "config.toml").out
    )


def test_a_slow_first_step_does_not_count_towards_the_time_to_go(monkeypatch, capsys):
    clock = SimpleNamespace(monotonic=lambda: now, strftime=lambda _: "")
    monkeypatch.setattr(console, "time", clock)
    monkeypatch.setattr(console, "_on_terminal", lambda: False)
    now = 0
    reporter = console.Console()
    reporter.begin(100, "step")
    for step in range(1, 81):
        now += 60 if step == 1 else 1
        reporter.progress(step, "")
    first, *later = capsys.readouterr().out.splitlines()
    assert "to go" not in first
    assert later
    for line in later:
        done = int(line.split()[1].split("/")[0])
        assert line.endswith(f"{seconds_text(100 - done)} to go")
