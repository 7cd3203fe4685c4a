"""A cache that is missing, full or damaged."""

import os
from pathlib import Path

import pytest
from common.stopped_runs import on_a_small_disk
from helpers import config_file, launch


@pytest.mark.slow
def test_it_runs_where_no_cache_can_be_written(tmp_path):
    launch(
        0,
        "run",
        config_file(tmp_path),
        "--set",
        "time.scheme=splitting",
        cwd=tmp_path,
        env={"KGMPI_CACHE_DIR": "/dev/null/cache"},
    )
    assert (tmp_path / "runs/config/final.h5").exists()


FILL = "cat /dev/zero > disk/filler 2>/dev/null || true"


# FFTW takes the first axis, and kgmpi's own transform the second.
LARGE = "config.toml --overwrite --set grid.shape=154x144 --set time.scheme=ua1"


@pytest.mark.slow
def test_a_full_cache_is_a_miss(cli):
    config_file()
    assert on_a_small_disk(f"{FILL}; KGMPI_CACHE_DIR=disk kgmpi run {LARGE}", megabytes=1).err == ""


@pytest.mark.slow
def test_a_second_launch_compiles_and_measures_nothing_and_damage_is_a_miss(cli):
    def cached():
        assert launch(3, "run", *LARGE.split(), env={"KGMPI_CACHE_DIR": "cache"}).err == ""
        return {
            path: path.stat().st_mtime_ns for path in Path("cache").rglob("*") if path.is_file()
        }

    config_file()
    first = cached()
    assert cached() == first and any("wisdom" in str(path) for path in first)
    for number, path in enumerate(sorted(first)):
        os.truncate(path, number % 3 * path.stat().st_size // 3)
    mended = cached()
    assert cached() == mended
