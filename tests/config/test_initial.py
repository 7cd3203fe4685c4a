"""The [initial] section."""

import re

import h5py
import numpy as np
import pytest
from helpers import CONFIG, config_file, settings, state

pytestmark = pytest.mark.quick


def test_paths_may_have_spaces_and_start_from_the_config(cli, clean):
    path = config_file(
        "my runs",
        re.sub(
            r"field = .*\nvelocity = .*", 'field = "z 0.npy"\nvelocity = "a & b.h5:/data/v"', CONFIG
        ),
    )
    with (
        h5py.File("clean/snapshots/snapshot-00000000.h5") as start,
        h5py.File("my runs/a & b.h5", "w") as file,
    ):
        np.save("my runs/z 0.npy", start["field"][:])
        file["data/v"] = start["velocity"][:]
    cli("run", path, "--output", "my runs/<one> 'ü'")
    assert abs(state("my runs/<one> 'ü'") - clean).max() < 1e-15


def test_a_virtual_dataset_without_its_parts_is_not_read_as_zeros(cli):
    layout = h5py.VirtualLayout((12, 10), float)
    layout[:] = h5py.VirtualSource("part.h5", "z", (12, 10))
    with h5py.File("whole.h5", "w") as file:
        file.create_virtual_dataset("field", layout)
    assert "part.h5" in cli("run", config_file(), "--set", "initial.field=whole.h5", code=2).message
    with h5py.File("part.h5", "w") as file:
        file["z"] = np.ones((12, 10))
    cli("run", config_file(), "--set", "initial.field=whole.h5")


def test_random_data_from_a_config(cli):
    random = (
        "initial.field={seed = 3, regularity = 4, amplitude = 0.2}",
        'initial.velocity={seed = 4, spectrum = "exp(-k)", amplitude = "c^2 / 10"}',
    )
    cli("run", config_file(), *settings(*random, "output.snapshot_every=99"))
    start = state("runs/config/snapshots/snapshot-00000000.h5")
    assert np.sqrt((start**2).mean(axis=(1, 2))) == pytest.approx([0.2, 0.1])


def test_a_stored_state_from_another_time_names_the_start(cli, clean):
    again = ("run", "config.toml", *settings("initial.file=clean/final.h5", "time.end=0.2"))
    assert "set time.start = 0.1." in cli(*again, "-o", "anew").err
    assert cli(*again, "--set", "time.start=0.1", "-o", "on").err == ""
