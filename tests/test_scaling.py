"""Counts for grids and rank counts that no test machine has."""

import math
import tracemalloc
from fractions import Fraction

import pytest

import kgmpi
from kgmpi._equations.choice import equation_of
from kgmpi._fft.layout import Layout
from kgmpi._fft.model import Machine
from kgmpi._fft.processes import choose_processes, rank_limits
from kgmpi._fields.modes import Modes
from kgmpi._schemes import SCHEMES
from kgmpi._schemes.cost import cost_of
from kgmpi._stepping.memory import Problem, footprint

BOX = ((0, 2 * math.pi),) * 3
JOBS = [(n, ranks) for n in (1024, 2048) for ranks in (512, 768, 1024, 2048, 3072, 4096)]


def cost(scheme):
    return cost_of(SCHEMES[scheme], equation_of(kgmpi.KleinGordon(100), BOX), Fraction(1, 32))


@pytest.mark.parametrize(("n", "ranks"), JOBS)
def test_a_rank_holds_and_visits_only_its_share(n, ranks):
    shape, share = (n,) * 3, n**3 / ranks
    layout = Layout(shape, shape, choose_processes(shape, ranks))
    assert layout.tiles * layout.width * n < 0.6 * share
    assert len(layout.x) * len(layout.y) * n < 1.15 * share
    # On the smallest shares, one round carries all planes, and its buffer doubles the work arrays.
    assert footprint(Problem(3, shape, BOX, False, False), cost("ua2"), layout, 1) < 500 * share
    if ranks in (512, 4096):  # the tables of the modes are all that is not a field
        tracemalloc.start()
        Modes(BOX, layout)
        _, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        assert peak < 24 * share


@pytest.mark.parametrize("scheme", ["ua2", "fitted4", "splitting4"])
def test_the_automatic_process_grid_is_the_models_best(scheme):
    """One grid serves all schemes, whose own best ones differ by a few per cent in time."""
    passes = cost(scheme).passes(1, 8)
    for n, ranks in JOBS:
        shape, (most_x, most_y) = (n,) * 3, rank_limits((n,) * 3)
        seconds = {
            (p, ranks // p): sum(
                Machine().step_seconds(Layout(shape, shape, (p, ranks // p)), passes)
            )
            for p in range(1, most_x + 1)
            if ranks % p == 0 and ranks // p <= most_y
        }
        assert seconds[choose_processes(shape, ranks)] <= 1.03 * min(seconds.values()), (n, ranks)
