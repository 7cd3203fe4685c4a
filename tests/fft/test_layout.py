"""A rank's share, for grids and rank counts that no test machine has."""

import tracemalloc

import pytest
from common.large_jobs import BOX, JOBS, cost

from kgmpi._fft.layout import Layout
from kgmpi._fft.processes import choose_processes
from kgmpi._fields.modes import Modes
from kgmpi._schemes.footprint import Problem, footprint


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
