"""Steps whose sweeps are run again, against the same steps prepared anew each time."""

import random

import numpy as np
import pytest

import kgmpi
from kgmpi._fields.algebra import Space
from kgmpi._fields.space import GridSpace

pytestmark = [pytest.mark.quick, pytest.mark.filterwarnings("ignore::kgmpi.KgmpiWarning")]


def history(scheme, seed):
    """Steps, between which a user looks at the state, changes it or takes another step length."""
    rng, grid = random.Random(seed), kgmpi.Grid((12, 10))
    x, y = grid.coordinates
    run = kgmpi.Simulation(
        kgmpi.KleinGordon(2), grid, np.cos(x) * np.sin(y) / 2, dt=1 / 64, scheme=scheme, filter=seed
    )
    seen = []
    for _ in range(25):
        look = rng.choice([None, None, lambda run: seen.append(run.diagnostics.energy)])
        every = {"callback": look, "every": rng.choice([1, 2, 5])} if look else {}
        run.advance(run.time + rng.choice([1, 4, 9, 2.5]) / 64, **every)
        if (event := rng.random()) < 0.2:
            run.field = 0.9 * run.field
        elif event < 0.3:
            run = run.copy()
    return [*seen, *run.field.ravel(), *run.velocity.ravel(), run.error_estimate]


@pytest.mark.parametrize("seed", [False, True])
@pytest.mark.parametrize("scheme", ["splitting4", "gautschi", "ua2", "fitted3", "nls4"])
def test_replayed_steps_give_the_same_bits(scheme, seed, monkeypatch):
    replay, replayed = GridSpace._replay, []
    monkeypatch.setattr(GridSpace, "_replay", lambda *a: replayed.append(replay(*a)))
    fast = history(scheme, seed)
    assert len(replayed) > 20
    monkeypatch.setattr(GridSpace, "repeat", Space.repeat)
    assert history(scheme, seed) == fast
