"""The splittings against NumPy."""

import numpy as np
import pytest
from references import advanced, rms, wavenumbers

pytestmark = pytest.mark.quick


@pytest.mark.parametrize(
    "shape",
    [(1,), (2,), (9,), (5, 8), (1, 6), (7, 1), (6, 7, 9), (130, 131), (33, 34, 18), (600, 40)],
)
@pytest.mark.parametrize("threads", [1, 3])
def test_a_step_of_splitting_equals_the_same_in_numpy(shape, threads):
    random = np.random.default_rng(3)
    z, z_t = (0.3 * (random.normal(size=shape) + 1j * random.normal(size=shape)) for _ in "zv")
    run = advanced(2, -1, z, z_t, "splitting", 1, 0.1, threads=threads)
    omega = 2 * np.sqrt(4 + sum(k**2 for k in wavenumbers(shape)))
    z_hat, v_hat = np.fft.fftn(z), np.fft.fftn(z_t - 0.2 * abs(z) ** 2 * z)
    new = np.fft.ifftn(np.cos(0.1 * omega) * z_hat + np.sin(0.1 * omega) / omega * v_hat)
    new_t = np.fft.ifftn(np.cos(0.1 * omega) * v_hat - np.sin(0.1 * omega) * omega * z_hat)
    assert rms(run.field - new) < 1e-14
    assert rms(run.velocity - (new_t - 0.2 * abs(new) ** 2 * new)) < 1e-14 * omega.max()
