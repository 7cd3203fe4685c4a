"""A run that goes on with another grid."""

import shutil

import pytest
from helpers import config_file, rows, settings, state, steps_recorded

import kgmpi

SMOOTH = """
[equation]
c = 10
[grid]
shape = [32, 30]
[initial]
field = "0.1 * cos(x) + 0.1 * sin(y)"
[time]
end = 0.05
dt = 0.01
[output]
spectrum_times = { every = 0.05 }
snapshot_times = { every = 0.05 }
"""
LONGER = "time.end=0.1"


@pytest.mark.parametrize("from_checkpoint", [True, False])
@pytest.mark.parametrize("shape", ["[48, 45]", "[24, 27]"])
def test_it_equals_a_run_on_that_grid_throughout(cli, shape, from_checkpoint):
    change = settings(f"grid.shape={shape}", LONGER)
    cli("run", config_file(text=SMOOTH), "-o", "whole", *change)
    cli("run", "config.toml", "-o", "out")
    if not from_checkpoint:
        shutil.rmtree("out/checkpoints")
    assert "warning" not in cli("resume", "out", *change).err
    assert abs(state("out") - state("whole")).max() < 1e-13
    assert steps_recorded("out") == list(range(11))
    assert {row["time"] for row in rows("out/spectra.csv")} == {"0.0", "0.05", "0.1"}
    cli("resume", "out", "--set", "time.end=0.11")
    assert state("out").shape == state("whole").shape


@pytest.mark.filterwarnings("ignore:The grid is too coarse")
def test_what_is_cut_off_a_small_field_is_named(tmp_path):
    config = {
        "equation": {"c": 1, "coupling": 0, "fields": ["phi", "chi"]},
        "grid": {"shape": 32},
        "initial": {"phi": {"field": 1}, "chi": {"field": "1e-9 * (4*cos(x) + 3*cos(9*x))"}},
        "time": {"end": 0.1, "steps": 1, "scheme": "splitting"},
    }
    kgmpi.run(config, tmp_path)
    with pytest.warns(kgmpi.KgmpiWarning, match=r"32 to 16 points cuts off 6\.0e-01 of chi,"):
        kgmpi.resume(tmp_path, until=0.2, settings={"grid.shape": 16})
    with pytest.raises(kgmpi.InputError, match=r"resume --set grid\.shape"):
        kgmpi.run(config, tmp_path, until=0.3, resume=True)


def test_the_trials_of_a_tolerance_keep_their_grid(cli):
    text = SMOOTH.replace("dt = 0.01", "tolerance = 1e-3").split("[output]")[0]
    cli("run", config_file(text=text), "-o", "out", "--wall-time", "0", code=75)
    assert "trials" in cli("resume", "out", "--set", "grid.shape=[8, 8]", code=2).message
