"""What is compiled, and when."""

import shutil
import sys

import pytest
from helpers import ROOT, launch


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
