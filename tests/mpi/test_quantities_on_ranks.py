"""Every quantity, and a change of the grid, on six ranks."""

import numpy as np
import pytest
from common.quantities import assert_quantities_agree
from helpers import state

import kgmpi

pytestmark = [pytest.mark.mpi(min_size=6), pytest.mark.filterwarnings("ignore::kgmpi.KgmpiWarning")]


def test_integrals_spectra_and_slices_agree_with_numpy(shared_path):
    assert_quantities_agree(shared_path, **{"grid.processes": [2, 3]})


@pytest.mark.parametrize("shapes", [([12], [17]), ([8, 6, 7], [12, 9, 6])], ids=str)
def test_a_free_wave_goes_on_with_another_grid(shared_path, shapes):
    config = {
        "equation": {"c": 1, "coupling": 0},
        "grid": {"shape": shapes[0]},
        "initial": {"field": "cos(2*x)"},
        "time": {"end": 0.5, "steps": 1, "scheme": "splitting"},
        "output": {"spectra": ["phi + 1j * phi_x"], "spectrum_times": [0]},
    }
    kgmpi.run(config, shared_path)
    kgmpi.resume(shared_path, until=1, settings={"grid.shape": shapes[1]})
    x = 2 * np.pi * np.arange(shapes[1][0]) / shapes[1][0]
    assert abs(state(shared_path)[0].T - np.cos(2 * x) * np.cos(5**0.5)).max() < 1e-13
