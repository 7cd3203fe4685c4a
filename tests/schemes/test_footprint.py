"""The memory that a job's control group leaves."""

from pathlib import Path

import pytest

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
