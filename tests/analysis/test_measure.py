"""The diagnostics against their definitions."""

import numpy as np
import pytest
from references import wavenumbers

import kgmpi

pytestmark = pytest.mark.quick


@pytest.mark.parametrize("scheme", ["ua2", "nls-lie"])
def test_diagnostics_equal_their_definitions(scheme):
    grid, c = kgmpi.Grid((12, 9, 10), [(0, 2), (-1, 4), (1, 2)]), 3
    z, z_t = np.random.default_rng(4).normal(size=(2, *grid.shape, 2)) @ [1, 1j]
    found = kgmpi.Simulation(kgmpi.KleinGordon(c), grid, z, z_t, dt=1, scheme=scheme).diagnostics
    m = wavenumbers(grid.shape)
    k2 = sum((2 * np.pi * n / length) ** 2 for n, length in zip(m, (2, 5, 1), strict=True))
    power = abs(np.fft.fftn(z, norm="forward")) ** 2
    gradient, potential = 10 * (k2 * power).sum(), -10 * np.mean(abs(z) ** 4) / 2
    rest = 10 * np.mean(abs(z_t / c) ** 2 + abs(c * z) ** 2)
    assert (found.gradient_energy, found.potential_energy) == pytest.approx((gradient, potential))
    assert found.energy == pytest.approx(rest + gradient + potential, rel=1e-13)
    assert found.charge == pytest.approx(10 * np.mean((z.conj() * z_t).imag) / c**2)
    assert found.max_abs == pytest.approx(abs(z).max())
    high = (abs(m[0]) > 4) | (abs(m[1]) > 3) | (abs(m[2]) > 3)
    at_rest = kgmpi.Simulation(kgmpi.KleinGordon(c), grid, z, dt=1).diagnostics
    assert at_rest.spectral_tail == pytest.approx(power[high].sum() / power.sum())
