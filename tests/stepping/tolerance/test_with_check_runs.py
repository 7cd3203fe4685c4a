"""A search with check runs."""

from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from helpers import config_file, megabytes, settings, state, steps_recorded
from references import solved

import kgmpi
from kgmpi._equations.choice import equation_of
from kgmpi._schemes import footprint as _memory
from kgmpi._stepping.tolerance.choice import resumed
from kgmpi._stepping.tolerance.search import Goal, SearchMemory
from kgmpi._stepping.tolerance.with_check_runs import SearchWithCheckRuns


def test_a_search_with_check_runs_resumes_in_either_half(cli):
    problem = settings("time.tolerance=1e-4", "time.end=1", "initial.solution=plane-wave")
    calm = cli("run", config_file(), "-o", "calm", *problem).out
    assert calm.index("fitted4 with") < calm.index("ua2 with") and "steps of ua2" in calm
    cli("run", "config.toml", "-o", "out", *problem, "--wall-time", "0", code=75)
    while cli("resume", "out", "--wall-time", "0", code=(0, 75)).code:
        assert len(list(Path("out/trials").iterdir())) <= 3
    assert abs(state("out") - state("calm")).max() < 1e-13
    assert steps_recorded("out") == steps_recorded("calm")
    assert float(calm.split("exact solution")[1].split()[0]) <= 1e-4


def test_a_stored_check_run_stands_though_its_long_steps_would_not_pass_now():
    goal, check_runs = (
        Goal(equation_of(kgmpi.KleinGordon(10), ((0, 1),)), 0, Fraction(1), 1e-3, "ua2"),
        [[1], [2, 1.2e-4]],
    )
    aim = SearchWithCheckRuns(goal).aim
    under_way, finished = (
        resumed(
            goal,
            SearchMemory(
                "refereed", aim, [*check_runs, [1, 0.1], [12, difference]], referee_trials=2
            ),
        )
        for difference in (1e-3, 7e-4)
    )
    assert not under_way.done and under_way.next_scheme.name == "ua2"
    assert finished.done and 9.4e-4 < finished.estimate < 1e-3


def test_without_memory_for_the_check_runs_a_run_warns_and_goes_on(cli, monkeypatch):
    problem = settings("time.scheme=ua1", "grid.shape=[256, 256]")

    def planned(*more):
        return 1e6 * megabytes(cli("plan", config_file(), *problem, *settings(*more)).out)

    alone, with_check_runs = planned(), planned("time.tolerance=1e-3")
    assert with_check_runs > 1.3 * alone
    monkeypatch.setattr(_memory, "available", lambda: (alone + with_check_runs) / 2)
    outcome = cli("run", "config.toml", "-o", "out", *problem, *settings("time.tolerance=1e-3"))
    assert "no room for the fitted4 trials" in outcome.err
    assert "steps of ua1" in outcome.out and "fitted4" not in outcome.out
    with pytest.warns(kgmpi.KgmpiWarning, match="no room for the fitted4 trials"):
        solved(100, 1, np.full((256, 256), 0.1), 0, 1e-3, until=0.1, scheme="ua1")
