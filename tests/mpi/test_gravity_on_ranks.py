"""With gravity and expansion, pencils give what one rank does, and go on from what slabs wrote."""

import numpy as np
import pytest
from mpi4py import MPI

import kgmpi

pytestmark = [pytest.mark.mpi(min_size=6), pytest.mark.filterwarnings("ignore::kgmpi.KgmpiWarning")]


@pytest.mark.parametrize("scheme", ["fitted4", "splitting4", "envelope4"])
@pytest.mark.parametrize(
    "keys", [{"gravity": {"G": 0.2, "boundary": "isolated"}}, {"gravity": 0.2, "friedmann": 0.2}]
)
def test_pencils_equal_one_rank(scheme, keys, shared_path):
    def field(x, y, z):
        return (np.cos(x) * np.sin(y) + np.cos(z)) / (3 - np.cos(x - z))

    def halfway(**layout):
        equation = kgmpi.KleinGordon(3, -1, damping="0.2 + 0.1*cos(y)", **keys)
        grid = kgmpi.Grid((12, 10, 14), **layout)
        (run := kgmpi.Simulation(equation, grid, field, dt=0.05, scheme=scheme)).advance(0.1)
        return run

    alone, pencils = halfway(comm=MPI.COMM_SELF), halfway(processes=(2, 3))
    kgmpi.save(pencils, shared_path / "state.h5")
    runs = (pencils, kgmpi.load(shared_path / "state.h5"))
    for run in (alone, *runs):
        run.advance(0.2)
    for run in runs:
        for name in ("field", "gravitational_potential"):
            expected = getattr(alone, name)[run.grid.local_slices]
            np.testing.assert_allclose(getattr(run, name), expected, atol=1e-12)
        for name in ("energy", "work", "hubble"):
            expected = getattr(alone.diagnostics, name)
            assert getattr(run.diagnostics, name) == pytest.approx(expected, rel=1e-11)
