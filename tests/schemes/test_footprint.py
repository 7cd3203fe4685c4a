"""The memory that a run needs, and that which its control group leaves."""

from pathlib import Path

import numpy as np
import pytest

import kgmpi
from kgmpi._config.schema import check
from kgmpi._python.simulation import solver_of
from kgmpi._run.memory import as_planned, step_cost
from kgmpi._schemes import footprint

pytestmark = pytest.mark.quick


@pytest.mark.parametrize(
    ("line", "folder", "limit", "used"),
    [
        ("0::/job", "job", "memory.max", "anon 300\nfile 450\nshmem 200\n"),
        ("4:memory:/job", "memory/job", "memory.limit_in_bytes", "total_rss 300\ntotal_shmem 200"),
    ],
)
def test_memory_that_ranks_share_counts_as_used(line, folder, limit, used, tmp_path, monkeypatch):
    group = tmp_path / "sys/fs/cgroup" / folder
    for path, text in {
        tmp_path / "proc/self/cgroup": line,
        group / limit: "1000\n",
        group / "memory.stat": used,
    }.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)

    def moved(first, *others):
        is_system = first.startswith(("/sys", "/proc"))
        return Path(tmp_path / first[1:] if is_system else first, *others)

    monkeypatch.setattr(footprint, "Path", moved)
    assert footprint.available() == 500


def test_the_plan_has_room_for_the_nodes_of_a_check():
    config = check({
        "equation": {"c": 100},
        "grid": {"shape": [8]},
        "initial": {"field": "cos(x)"},
        "time": {"scheme": "fitted4", "end": 0.25, "steps": 8},
    })  # fmt: skip
    run = kgmpi.Simulation(config.equation, kgmpi.Grid(8), np.cos, scheme="fitted4", dt=1 / 32)
    run.advance(0.25)
    (transform,) = solver_of(run).state.space._transforms.values()
    assert step_cost(config).slots < transform.slots == as_planned(config)[1].slots
