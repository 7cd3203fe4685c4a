"""The manual is true: its tutorials run as written, and its references match the code."""

import os
import re
import shutil
import sys
import tomllib
from pathlib import Path

import nbformat
import pytest
from helpers import EXAMPLES, ROOT, config_file, launch, manual_blocks, rows
from nbclient import NotebookClient

import kgmpi
from kgmpi._cli.parser import build_parser
from kgmpi._config.schema import KEYS
from kgmpi._schemes import SCHEMES
from kgmpi._schemes.base import is_built_in

DOCS = ROOT / "docs"
pytestmark = pytest.mark.usefixtures("cli")  # for its empty directory

# Runs a job's tasks one after the other, at once, and on a small grid.
SBATCH = """#!/bin/bash
last=''
while [[ $1 == --* ]]; do [[ $1 == --array=* ]] && last=${1##*-}; shift; done
export KGMPI_LAUNCHER=env SLURM_ARRAY_TASK_MIN=0 SLURM_ARRAY_TASK_COUNT=$((last + 1))
for task in $(seq 0 "${last:-0}"); do
    SLURM_ARRAY_TASK_ID=${last:+$task} bash "$@" --set grid.shape=12x12x12 >/dev/null || exit
done
echo 1
"""


def follow(page):
    """Do what a page says, in its order. Its Python blocks form one script, which comes last."""
    config_file("bin", SBATCH, "sbatch").chmod(0o755)
    env = {"PATH": f"{Path('bin').absolute()}:{Path(sys.executable).parent}:{os.environ['PATH']}"}
    for text in manual_blocks(page, "toml"):
        config_file(text=text, name=re.match(r"# (\S+)\n", text)[1])
    for program, language in (("bash -ec", "sh"), ("python -c", "python")):
        script = "\n".join(manual_blocks(page, language))
        assert (
            "warning"
            not in launch(0, script, program=program.split(), env=env, timeout=550).err.lower()
        )


@pytest.mark.slow
def test_the_first_tutorial():
    follow("docs/tutorial-first.md")
    assert Path("runs/first/field.png").exists() and kgmpi.load("runs/first/final.h5").time == 1


@pytest.mark.slow
def test_the_tutorial_on_studies():
    follow("docs/tutorial-study.md")
    worst = {
        r["scheme"]: float(r["order"]) for r in rows("runs/small/orders.csv") if r["c"] == "worst"
    }
    assert worst["ua2"] > 1.6 and worst["fitted4"] > 3.7
    assert (
        len(rows("runs/large/convergence.csv")) == 18
        and Path("runs/large/convergence.pdf").exists()
    )


@pytest.mark.slow
def test_the_tutorial_on_potentials():
    follow("docs/tutorial-potential.md")
    last = rows("runs/collision/diagnostics.csv")[-1]
    assert abs(float(last["left"]) - float(last["right"])) > 0.1 * float(last["charge"])
    assert (
        Path("runs/collision/charge_density.png").exists()
        and len(rows("runs/angles/sweep.csv")) == 2
    )


@pytest.mark.slow
def test_the_tutorial_on_an_axion_star(cli):
    follow("docs/tutorial-star.md")
    peaks = [float(row["max_amplitude"]) for row in rows("runs/star/diagnostics.csv")]
    assert peaks == pytest.approx([peaks[0]] * 6, rel=1e-3) and Path("ringing.png").exists()
    heavy = config_file(text=Path("star.toml").read_text().replace("mass = 1.6", "mass = 3"))
    (shown,) = manual_blocks("docs/tutorial-star.md", "text")
    assert cli("run", heavy, code=2).message.startswith(shown[: shown.index("1.95") + 4])


@pytest.mark.slow
def test_the_notebook(monkeypatch):
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}:{os.environ['PATH']}")
    notebook = nbformat.read(DOCS / "first.ipynb", 4)
    notebook.cells.append(nbformat.v4.new_code_cell("print(*orders.values())"))
    NotebookClient(notebook, timeout=500).execute(env=dict(os.environ))
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert sum("image/png" in output.get("data", {}) for output in outputs) == 2
    assert not any("KgmpiWarning" in output.get("text", "") for output in outputs)
    assert list(map(float, outputs[-1]["text"].split())) == pytest.approx([2, 4], abs=0.5)


@pytest.mark.quick
def test_the_gallery_shows_every_example():
    pictures = re.findall(r"\(gallery/(.*?)\)", (DOCS / "gallery.md").read_text())
    assert set(pictures) == {path.name for path in (DOCS / "gallery").iterdir()}
    shown = {picture.split(".")[0] for picture in pictures}
    assert shown == {path.stem for path in EXAMPLES.glob("*.toml")}


@pytest.mark.slow
def test_the_recipes():
    follow("docs/recipes.md")
    assert Path("runs/child/final.h5").exists() and len(rows("runs/kinks/sweep.csv")) == 4


@pytest.mark.parametrize("page", ["README.md", "docs/python.md", "docs/own-scheme.md"])
@pytest.mark.slow
def test_python_in_the_docs_runs_on_two_ranks(page):
    blocks = manual_blocks(page, "python")
    assert blocks
    launch(2, config_file(text="\n".join(blocks), name="page.py"), program=[sys.executable])


def test_the_references_list_every_key_scheme_and_command_and_no_other():
    def listed(page):
        return set(re.findall(r"^\| `([a-z][\w.-]*)", (DOCS / page).read_text(), re.MULTILINE))

    assert listed("config.md") == {f"{part}.{key}" for part, keys in KEYS.items() for key in keys}
    assert listed("schemes.md") - {"regularity"} == {
        n for n, s in SCHEMES.items() if is_built_in(s)
    }
    commands = re.findall(r"^    ([a-z]+) ", build_parser().format_help(), re.MULTILINE)
    assert listed("commands.md") == set(commands)


@pytest.mark.slow
def test_the_site_builds_with_no_broken_link_and_typeset_formulas():
    shutil.copytree(DOCS, "docs", ignore=shutil.ignore_patterns("api"))  # Sphinx writes that
    options = ("--quiet", "--fail-on-warning", "docs", "site")
    launch(0, "-m", "sphinx", *options, program=[sys.executable])
    for name in [*kgmpi.__all__, "open"]:
        assert f'id="kgmpi.{name}"' in Path(f"site/api/kgmpi.{name}.html").read_text()
    for page in DOCS.glob("*.md"):  # Sphinx's own pages, such as search.html, would replace one
        title = page.read_text().splitlines()[0][2:].split("'")[0]
        assert f"<h1>{title}" in Path(f"site/{page.stem}.html").read_text()
    assert "The time to reach" in Path("site/api/kgmpi.Simulation.html").read_text()
    assert "mathjax" in Path("site/method.html").read_text().lower()
    for link in re.findall(r"\]\((?!https:)([^)#]+)", (ROOT / "README.md").read_text()):
        assert (ROOT / link).exists()


def test_the_release_agrees_with_itself():
    assert f"version: {kgmpi.__version__}\n" in (ROOT / "CITATION.cff").read_text()
    assert f"## {kgmpi.__version__}\n" in (ROOT / "CHANGELOG.md").read_text()
    conda = (ROOT / "environment.yml").read_text().replace("-base", "")
    for package in tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]:
        assert package in conda or package.startswith("llvmlite")  # which comes with numba
