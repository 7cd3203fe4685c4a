"""The shape of the package, and what that spares the compiler."""

import ast
import shutil
import sys

import pytest
from helpers import ROOT, launch

LAYERS = (
    *("_support", "_jit", "_fft", "_fields", "_equations", "_analysis", "_storage", "_initial"),
    *("_schemes", "_stepping", "_config", "_run", "_studies", "_tools", "_cli"),
)
MODULES = sorted((ROOT / "kgmpi").glob("_*/**/*.py"))


def nodes(path, kind):
    return [node for node in ast.walk(ast.parse(path.read_text())) if isinstance(node, kind)]


def is_private(name):
    named_tuple = ("_replace", "_asdict", "_fields")
    return name.startswith("_") and not name.endswith("__") and name not in named_tuple


def test_imports_point_down():
    upward = []
    for path in MODULES:
        layer, *inside = path.relative_to(ROOT / "kgmpi").parts
        for node in nodes(path, ast.ImportFrom):
            if node.level > len(inside):
                names = [node.module] if node.module else [alias.name for alias in node.names]
                tops = {name.split(".")[0] for name in names} & set(LAYERS)
                upward += [(path, top) for top in tops if LAYERS.index(top) > LAYERS.index(layer)]
    assert len(MODULES) > 100 and not upward


def test_no_module_uses_the_private_members_of_another():
    foreign = []
    for path in MODULES:
        attributes = nodes(path, ast.Attribute)
        own = {node.name for node in nodes(path, ast.FunctionDef)}
        own |= {node.attr for node in attributes if isinstance(node.ctx, ast.Store)}
        used = {n.attr for n in attributes if ast.unparse(n.value) not in ("self", "super()")}
        imported = {a.name for n in nodes(path, ast.ImportFrom) for a in n.names} - set(LAYERS)
        foreign += [(path, name) for name in (used | imported) - own if is_private(name)]
    assert not foreign


@pytest.mark.slow
def test_an_edit_recompiles_only_the_kernels_that_it_touches(tmp_path):
    shutil.copytree(ROOT / "kgmpi", tmp_path / "kgmpi")
    script = """
import kgmpi
for scheme in ("ua1", "splitting"):
    kgmpi.Simulation(kgmpi.KleinGordon(1), kgmpi.Grid(4), 0.1, dt=0.1, scheme=scheme).advance(0.1)
"""

    def compiled():
        env = {"KGMPI_CACHE_DIR": str(tmp_path / "cache"), "PYTHONPATH": str(tmp_path)}
        launch(0, program=[sys.executable, "-c", script], env=env, cwd=tmp_path)
        return {(path, path.stat().st_mtime_ns) for path in tmp_path.rglob("*.nbc")}

    before = compiled()
    with (tmp_path / "kgmpi/_schemes/cubic.py").open("a") as file:
        file.write("# ua1 calls these functions.\n")
    assert len(before) > 3
    assert [path.name.split("_")[0] for path, _ in compiled() - before] == ["ua1."]
