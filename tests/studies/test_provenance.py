"""Studies and sweeps that the release of format 3 stored, some of them stopped half way."""

import shutil
from pathlib import Path

import pytest
from helpers import ROOT, rows

from kgmpi._studies.figures import figures
from kgmpi._studies.sweep_figures import sweep_figures

pytestmark = pytest.mark.usefixtures("no_pictures")


@pytest.fixture(autouse=True)
def stored(cli):
    shutil.copytree(ROOT / "tests/data/format-3/studies", ".", dirs_exist_ok=True)


def values(table, column):
    return [float(row[column]) for row in rows(table)]


@pytest.mark.parametrize(
    ("config", "old", "steps", "to_do"),
    [
        ("cubic", "cubic", "2,3,4", 1),
        ("cubic", "stopped", "2,4", 2),
        ("massless", "massless", "2,4", 2),
        ("real", "real", "2,4", 2),
    ],
)
def test_a_study_goes_on_and_keeps_only_what_was_right(cli, config, old, steps, to_do):
    study = ("converge", f"{config}.toml", "--steps", steps, "-o")
    outcome = cli(*study, f"{old}-study")
    assert f"{to_do} to do" in outcome.out and ("run again" in outcome.err) == (config != "cubic")
    assert "0 to do" in cli(*study, f"{old}-study").out
    cli(*study, "new")
    found, expected = (
        values(f"{name}/convergence.csv", "error") for name in (f"{old}-study", "new")
    )
    assert found == pytest.approx(expected, rel=0.01)
    assert len(list(Path(f"{old}-study/cases").glob("*-fitted4-*"))) == len(expected)


@pytest.mark.parametrize(("name", "steps"), [("cubic", "2,4"), ("massless", "2"), ("real", "2")])
def test_a_sweep_goes_on_and_keeps_only_what_was_right(cli, name, steps):
    sweep = ("sweep", f"{name}.toml", "--vary", f"time.steps={steps}", "-o")
    assert "1 to do" in cli(*sweep, f"{name}-sweep").out
    assert "0 to do" in cli(*sweep, f"{name}-sweep").out
    assert bool(list(Path(f"{name}-sweep").glob("set-aside/*/final.h5"))) == (name != "cubic")
    cli(*sweep, "new")
    found, expected = (values(f"{each}/sweep.csv", "max_abs") for each in (f"{name}-sweep", "new"))
    assert found == pytest.approx(expected, rel=1e-12)


def test_its_tables_can_be_drawn(cli):
    assert len([*figures(Path("cubic-study")), *sweep_figures(Path("cubic-sweep"))]) == 5
