import sys
from pathlib import Path

import pytest
from helpers import config_file, rows, settings

import kgmpi
from kgmpi._schemes import SCHEMES
from kgmpi._studies.scheme_source import source_digest

PLUGIN = """
import kgmpi, numpy as np
from weights_of_mine import WEIGHT

class Mine(kgmpi.Scheme):
    name, order = "mine", 1

    def prepare(self):
        self.flow = self.twist * np.exp(1j * self.tau * self.A)

    def step(self, u):
        kick = -1j * self.tau * WEIGHT * self.B * self.flow
        self.assign(u, self.flow * u + kick * self.force(u.real))
"""
PROBLEM = settings(
    "grid.shape=8", "initial.solution=plane-wave", "equation.c=1", "time.scheme=mine"
)


@pytest.fixture(autouse=True)
def forget_the_scheme(monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield
    SCHEMES.pop("mine", None)
    sys.modules.pop("weights_of_mine", None)


@pytest.mark.parametrize(
    ("command", "table", "column"),
    [
        (("converge", "--steps", "4", "--scheme", "mine,ua2"), "convergence", "error"),
        (("sweep", "--vary", "time.scheme=mine,ua2"), "sweep", "energy"),
    ],
)
def test_what_an_edited_plugin_made_is_run_again(cli, no_pictures, command, table, column):
    def run(plugin, weight):
        Path("mine.py").write_text(plugin)
        Path("weights_of_mine.py").write_text(f"WEIGHT = {weight}")
        sys.modules.pop("weights_of_mine", None)
        said = cli(*command, config_file(), *PROBLEM, "--plugin", "mine.py", "-o", "s").out
        return said.split(" to do")[0][-1], rows(f"s/{table}.csv")[0][column]

    edited = PLUGIN.replace("-1j", "-0.5j")
    counts, values = zip(
        run(PLUGIN, 1), run(PLUGIN, 1), run(edited, 1), run(edited, 2), strict=True
    )
    assert counts == ("2", "0", "1", "1") and values[0] == values[1] == values[3] != values[2]


def test_a_scheme_without_a_file_is_known_by_its_code_and_the_values_that_it_uses():
    def digest(text, weight, **others):
        text = text.replace("from weights_of_mine import WEIGHT", "")
        exec(text, {"__name__": "__main__", "WEIGHT": weight, **others})
        return source_digest("mine")

    first = digest(PLUGIN, 1)
    assert digest(PLUGIN + "\nsteps = [1, 2]", 1, flow=3) == first
    assert len({first, digest(PLUGIN, 2), digest(PLUGIN.replace("-1j", "-2j"), 1)}) == 3
    assert issubclass(SCHEMES["mine"], kgmpi.Scheme) and source_digest("ua2") == ""
