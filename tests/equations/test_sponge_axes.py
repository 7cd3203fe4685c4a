"""A sponge on some of the axes."""

import pickle

import numpy as np
import pytest

import kgmpi

pytestmark = pytest.mark.quick


def started(**equation):
    grid = kgmpi.Grid((16, 6), [(-8, 8), (0, 1)])  # too narrow for a sponge across y
    problem = kgmpi.KleinGordon(1, 0, **equation)
    return kgmpi.Simulation(problem, grid, 1, dt=0.25, scheme="splitting")


def test_it_is_the_damping_along_those_axes_alone():
    lined = pickle.loads(pickle.dumps(started(sponge={"width": 3, "strength": 2, "axes": ["X"]})))
    written_out = started(damping="2 * sin(pi / 2 * maximum(0, abs(x) - 5) / 3)**2")
    for run in (lined, written_out):
        run.advance(1)
    assert abs(lined.field - written_out.field).max() < 1e-14 and np.ptp(lined.field) > 0.1
    assert "'axes': 'x'" in repr(lined.equation)


@pytest.mark.parametrize(
    ("axes", "message"), [("xy", "fills the box"), ("xz", "2D grid lacks"), ("t", "x, y and z")]
)
def test_bad_axes_are_refused(axes, message):
    with pytest.raises(kgmpi.InputError, match=message):
        started(sponge={"width": 3, "strength": 2, "axes": axes})
