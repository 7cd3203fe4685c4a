"""The array that Simulation.field returns."""

import pickle

import numpy as np
import pytest
from common.simulations import new

import kgmpi

pytestmark = pytest.mark.quick


def test_a_write_that_would_be_lost_is_refused_and_a_named_copy_is_free():
    run = new()
    with pytest.raises(kgmpi.InputError, match=r"run\.field = z"):
        run.field[:] = 0
    with pytest.raises(kgmpi.InputError, match=r"run\.velocity = z"):
        run.velocity[0, 0] += 1
    z = run.field
    z[:] = 1
    z -= 1
    assert not z.any() and run.field.any()
    derived = (z + 1, z[1:], pickle.loads(pickle.dumps(z)))
    assert {type(each) for each in derived} == {np.ndarray} and type(z.max()) is np.float64
