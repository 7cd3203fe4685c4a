"""kgmpi bench."""

import json
from pathlib import Path

import pytest
from helpers import config_file


@pytest.mark.slow
def test_bench_reports_every_part_and_feeds_plan(cli):
    """Only that it works: the figures are too noisy to test."""
    cli("bench", "--grid", "12", "--json", "bench.json")
    results = json.loads(Path("bench.json").read_text())
    parts = ("step", "plain", "growth", "ranks", "memory", "checkpoint", "accuracy", "start")
    assert all(results[part] for part in parts)
    stages = {(row["scheme"], row["ranks"]): row for row in results["stage"]}
    assert len(stages) == 8 and stages["splitting4", 2]["over its traffic"] > 0
    assert stages["splitting4", 2]["difference"] < 1e-12 > results["small"][0]["difference"]
    assert (
        results["gravity"][0]["difference"] < 1e-7 and results["envelope"] and results["expansion"]
    )
    assert results["growth"][0]["against"] == "6x6x6"
    assert results["step"][1]["transforms"] == 28
    assert results["plain"][0]["difference"] < 1e-13  # a second, independent ua2
    assert (
        cli("plan", config_file(), "--measured", "bench.json").out != cli("plan", "config.toml").out
    )
