"""kgmpi plan."""

import numpy as np
from helpers import config_file, settings


def test_plan(cli):
    def figures(*arguments):
        lines = cli("plan", config_file(), *arguments).out.splitlines()
        return {line[:26].strip(): line[26:].strip() for line in lines}

    big = figures("--ranks", "4096", *settings("grid.shape=2048x2048x2048"))
    assert np.prod([int(n) for n in big["process grid"].split("×")]) == 4096
    assert big["one checkpoint"] == "137 GB"
    assert figures("--ranks", "1,4", "--weak")["grid"].endswith("24 × 20")
    assert "Use 6 or fewer ranks" in cli("plan", "config.toml", "--ranks", "7", code=2).message
