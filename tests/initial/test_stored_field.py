"""Initial data from a stored field."""

import numpy as np
import pytest
from references import rms

import kgmpi

pytestmark = pytest.mark.quick


@pytest.mark.parametrize(
    ("old", "new"), [((8, 9), (11, 16)), ((16, 11), (9, 10)), ((8, 8), (8, 8))]
)
def test_stored_fields_are_interpolated(tmp_path, old, new, recwarn):
    def function(x, y):
        return np.cos(3 * x) * np.exp(2j * y) + np.sin(x - y)

    np.save(
        tmp_path / "a b.npy",
        np.asfortranarray(function(*kgmpi.Grid(old).coordinates)).astype(">c16"),
    )
    run = kgmpi.Simulation(
        kgmpi.KleinGordon(1), kgmpi.Grid(new), kgmpi.StoredField(tmp_path / "a b.npy"), dt=1
    )
    assert rms(run.field - function(*run.grid.coordinates)) < 1e-14
    assert len(recwarn) == (old != new)
