"""The shape of the package."""

import ast

import pytest
from helpers import ROOT

pytestmark = pytest.mark.quick

LAYERS = (
    *("_support", "_jit", "_fft", "_fields", "_equations", "_analysis", "_storage", "_initial"),
    *("_schemes", "_stepping", "_checks", "_python", "_config", "_run", "_studies", "_tools"),
    "_cli",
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
    of_numba = ("_cache", "_rebuild", "_reduce")  # kgmpi runs without them, as a test shows
    assert set(foreign) <= {(ROOT / "kgmpi/_jit/kernel_cache.py", name) for name in of_numba}
