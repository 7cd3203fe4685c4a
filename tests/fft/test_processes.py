"""The choice of a process grid."""

import pytest
from common.large_jobs import JOBS, cost

from kgmpi._fft.layout import Layout
from kgmpi._fft.model import Machine
from kgmpi._fft.processes import choose_processes, rank_limits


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
        assert seconds[choose_processes(shape, ranks)] <= 1.04 * min(seconds.values()), (n, ranks)
