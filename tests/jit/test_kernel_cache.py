"""What is compiled, and when."""

import runpy
import shutil
import sys
import types

import numba.core.compiler
import numba.core.dispatcher
import pytest
from helpers import ROOT, launch

SOURCE = """
import constants
from kgmpi._jit.compiler import inline, kernel

def times(factor):
    @inline
    def product(x):
        return factor * x
    return product

helper, OFFSET = times(FACTOR), constants.offset

@kernel
def line(x):
    return helper(x) + OFFSET + constants.shift
"""


@pytest.fixture
def line(tmp_path, monkeypatch):
    """Imports a kernel anew. Gives its value at 1, and whether it came from the cache."""
    monkeypatch.setenv("KGMPI_CACHE_DIR", str(tmp_path / "cache"))
    constants = types.ModuleType("constants")
    monkeypatch.setitem(sys.modules, "constants", constants)

    def imported(folder="here", factor=2.0, offset=0.0, shift=0.0, x=1.0):
        path = tmp_path / folder / "kernels.py"
        path.parent.mkdir(exist_ok=True)
        path.write_text(SOURCE)
        constants.offset, constants.shift = offset, shift
        kernel = runpy.run_path(str(path), {"FACTOR": factor}, "__main__")["line"]
        return kernel(x), bool(kernel.stats.cache_hits)

    return imported


def test_a_kernel_is_known_by_its_content_and_by_the_values_that_it_freezes(line):
    assert [line(), line("elsewhere")] == [(2, False), (2, True)]
    assert [line(factor=3.0), line(offset=5.0), line(shift=7.0), line(x=1j)] == [
        *((3, False), (7, False), (9, False), (2j, False))
    ]
    assert [line(factor=3.0), line()] == [(3, True), (2, True)]


@pytest.mark.parametrize("name", ["_reduce", "_rebuild"])
def test_kernels_run_without_the_cache_if_numba_changes(line, monkeypatch, name):
    monkeypatch.delattr(numba.core.compiler.CompileResult, name)
    assert [line(), line()] == [(2, False), (2, False)]


def test_kernels_run_if_numbas_cache_takes_no_attributes(line, monkeypatch):
    members = {"load_overload": lambda *_: None, "save_overload": lambda *_: None}
    closed = type("Closed", (), members | {"__slots__": (), "cache_path": None})
    monkeypatch.setattr(numba.core.dispatcher, "NullCache", closed)
    assert [line(), line()] == [(2, False), (2, False)]


@pytest.mark.slow
def test_another_checkout_compiles_only_the_kernels_that_its_edit_touches(tmp_path):
    script = """
import kgmpi
for scheme in ("ua1", "splitting"):
    kgmpi.Simulation(kgmpi.KleinGordon(1), kgmpi.Grid(4), 0.1, dt=0.1, scheme=scheme).advance(0.1)
"""

    def compiled(checkout):
        env = {"KGMPI_CACHE_DIR": str(tmp_path / "cache"), "PYTHONPATH": str(checkout)}
        launch(0, program=[sys.executable, "-c", script], env=env, cwd=checkout)
        return {(path, path.stat().st_mtime_ns) for path in tmp_path.rglob("*.nbc")}

    for name in ("first", "second"):
        shutil.copytree(ROOT / "kgmpi", tmp_path / name / "kgmpi", copy_function=shutil.copy)
    with (tmp_path / "second/kgmpi/_schemes/cubic.py").open("a") as file:
        file.write("# ua1 calls these functions.\n")
    before = compiled(tmp_path / "first")
    assert len(before) > 3
    new = compiled(tmp_path / "second") - before
    assert [path.name.split("_")[0] for path, _ in new] == ["programs.ua1."]
