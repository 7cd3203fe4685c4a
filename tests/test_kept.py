"""The tests' own cache never serves what another source or other arguments have made."""

import importlib
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from kept import imported_by, kept

SOURCE = """
from .factor import FACTOR

calls = []

def scaled(values):
    calls.append(values)
    return FACTOR * values
"""


def test_an_entry_serves_only_the_same_sources_and_arguments(tmp_path, monkeypatch):
    monkeypatch.setenv("KGMPI_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.syspath_prepend(tmp_path)

    def call(checkout, factor, values):
        shutil.rmtree(folder := Path(tmp_path, checkout), ignore_errors=True)
        folder.mkdir()
        (folder / "model.py").write_text(SOURCE)
        (folder / "factor.py").write_text(f"FACTOR = {factor}")
        importlib.invalidate_caches()
        imported_by.cache_clear()
        module = importlib.import_module(f"{checkout}.model")
        for name in (checkout, f"{checkout}.model", f"{checkout}.factor"):
            del sys.modules[name]
        return kept(module.scaled)(values)[5000], len(module.calls)

    ones = np.ones(10000)
    assert [call("first", 2, ones), call("second", 2, ones)] == [(2, 1), (2, 0)]
    assert call("first", 3, ones) == (3, 1)
    ones[5000] = 5
    assert call("first", 3, ones) == (15, 1)
    with pytest.raises(TypeError, match="cannot name an entry"):
        call("first", 3, lambda: 1)
