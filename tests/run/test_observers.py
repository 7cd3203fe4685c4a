"""When a run writes its checkpoints."""

from pathlib import Path

from helpers import config_file


def test_checkpoints_by_the_clock(cli):
    cli("run", config_file(), "--set", "output.checkpoint_interval=1e-9")
    assert sorted(p.name[-5:] for p in Path("runs/config/checkpoints").iterdir()) == [
        "09.h5",
        "10.h5",
    ]
