"""The public names, and the package as it is installed."""

import shutil
import sys

import pytest
from helpers import ROOT, config_file, launch, manual_blocks

import kgmpi


def test_public_names():
    assert set(kgmpi.__all__) == {
        *("BlowUpError", "InputError", "KgmpiError", "KgmpiWarning"),
        *("Diagnostics", "ExactSolution", "Grid", "KleinGordon", "RandomField", "Recorder"),
        *("Simulation", "Solution", "StoredField", "load", "save", "solve"),
        *("Scheme", "Soliton", "Stopped", "converge", "pointwise", "resume", "run"),
    }
    assert all(getattr(kgmpi, name).__doc__ for name in kgmpi.__all__)


@pytest.mark.timeout(1500)
@pytest.mark.slow
def test_installed_from_a_wheel_and_from_git_with_the_stock_h5py(tmp_path):
    source, fresh = tmp_path / "source", tmp_path / "fresh"
    shutil.copytree(ROOT / "kgmpi", source / "kgmpi", ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)

    def run(*command, ranks=0, cwd=tmp_path):
        return launch(ranks, program=command, cwd=cwd, timeout=900).out

    git = (
        "git",
        "-c",
        "user.name=test",
        "-c",
        "user.email=test@localhost",
        "-c",
        "commit.gpgsign=false",
    )
    for words in (["init", "-q"], ["add", "."], ["commit", "-qm", "Source"]):
        run(*git, *words, cwd=source)
    run(sys.executable, "-m", "venv", fresh)
    pip, kgmpi = (fresh / "bin/python", "-m", "pip"), fresh / "bin/kgmpi"
    run(*pip, "wheel", "--no-deps", "-w", tmp_path, source)
    for number, origin in enumerate([next(tmp_path.glob("kgmpi-*.whl")), f"git+{source.as_uri()}"]):
        run(*pip, "uninstall", "-y", "kgmpi")
        run(*pip, "install", origin)
        assert "[equation]" in run(kgmpi, "example", "demo")
        config_file(tmp_path, *manual_blocks("docs/tutorial-first.md", "toml"))
        run(kgmpi, "run", "config.toml", "-o", number, ranks=2)
        assert "writer mpi-io" in run(kgmpi, "info", number)
        assert "field.png" in run(kgmpi, "plot", number)
    launch(3, "resume", "0", "--set", "time.end=0.6", cwd=tmp_path)  # each h5py reads the other's
    assert "t = 0.7" in run(kgmpi, "resume", "0", "--set", "time.end=0.7", ranks=2)
