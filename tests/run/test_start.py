"""A new run, and what it leaves behind."""

import tomllib
from pathlib import Path

import h5py
import numpy as np
import pytest
from common.stopped_runs import OUTPUT
from helpers import CONFIG, config_file, rows, settings, state, steps_recorded
from references import dop853


@pytest.mark.parametrize("step", ["time.steps=10", "time.tolerance=1e-4"])
@pytest.mark.parametrize(
    "name", ["final.h5", "snapshots/snapshot-00000000.h5", "checkpoints/checkpoint-000005.h5"]
)
def test_overwriting_keeps_the_runs_own_input(cli, name, step):
    cli("run", config_file(), "-o", "out", *OUTPUT)
    data, problem = Path("out", name).read_bytes(), settings(f"initial.file=out/{name}", step)
    cli("run", "config.toml", "-o", "other", *problem)
    assert (
        "set-aside" in cli("run", "config.toml", "-o", "out", "--overwrite", *problem, *OUTPUT).out
    )
    assert Path("out/set-aside", Path(name).name).read_bytes() == data
    assert np.array_equal(state("out"), state("other"))


def test_the_result_is_right_and_plain_h5py_reads_it(cli):
    cli("run", config_file(), *settings("equation.c=3", "time.scheme=fitted6"))
    with h5py.File("runs/config/final.h5") as file:
        x, y = file["x"][:][:, None], file["y"][:]
        z, z_t = dop853(3, (1,), 0.1 * np.cos(x) * np.sin(y) ** 2, -0.9 * np.sin(x) + 0 * y, 0.1)
        assert (
            np.allclose(y, np.arange(10) * np.pi / 5, atol=1e-15) and file["field"].dtype == float
        )
        assert abs(file["field"] - z).max() < 1e-13 and abs(file["velocity"] - z_t).max() < 1e-12
        assert [file.attrs[key] for key in ("time", "step", "format_version")] == [0.1, 10, 4]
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
