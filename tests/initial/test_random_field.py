"""Seeded random data."""

import numpy as np
import pytest
from references import rms, wavenumbers

import kgmpi

pytestmark = pytest.mark.quick


def gaussian(shape, seed=1, **options):
    field = kgmpi.RandomField(seed=seed, power=lambda k: 3 / k**2, **options)
    return kgmpi.Simulation(kgmpi.KleinGordon(1), kgmpi.Grid(shape, (0, 11)), field, dt=1)


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("shape", [(4096,), (96, 65), (24, 25, 26)], ids=str)
def test_a_gaussian_field_has_its_spectrum_and_its_mean(shape, is_complex):
    run = gaussian(shape, mean=2, complex=is_complex)
    k2 = sum(k**2 for k in np.ix_(*(2 * np.pi * np.fft.fftfreq(n, 11 / n) for n in shape))).ravel()[
        1:
    ]
    ratios = run.grid.volume * abs(np.fft.fftn(run.field, norm="forward").ravel()[1:]) ** 2 * k2 / 3
    error = (2 / len(ratios)) ** 0.5
    # The power of a Gaussian mode is distributed exponentially.
    assert abs(ratios.mean() - 1) < 4 * error and abs((ratios**2).mean() - 2) < 20 * error
    assert run.field.mean() == pytest.approx(2, abs=1e-12)
    k, power, modes = (each[8:] for each in run.spectrum())
    assert np.mean((power * k**2 / 3 - 1) ** 2 * modes / (2 - is_complex)) == pytest.approx(
        1, abs=0.8
    )


def test_nyquist_modes_have_their_power_and_a_finer_grid_keeps_the_others():
    k2 = (2 * np.pi / 11) ** 2 * np.array([[1, 1], [1, 2]])
    powers = [
        abs(np.fft.fftn(gaussian((2, 2), seed).field, norm="forward")) ** 2 for seed in range(400)
    ]
    assert (121 * np.mean(powers, axis=0) * k2 / 3).ravel()[1:] == pytest.approx(1, abs=0.25)
    coarse, fine = (np.fft.fftn(gaussian((n, n)).field, norm="forward") for n in (8, 13))
    assert abs(coarse[:4, -3:] - fine[:4, -3:]).max() < 1e-15


def test_random_fields():
    def block(shape, **options):
        return kgmpi.Simulation(
            kgmpi.KleinGordon(1), kgmpi.Grid(shape), kgmpi.RandomField(**options), dt=1
        ).field

    z = block((16, 15, 12), seed=1, regularity=2, amplitude=0.3)
    m = wavenumbers(z.shape)
    flat = abs(np.fft.fftn(z)) * (1 + sum(k**2 for k in m)) ** (1 + 3 / 4)
    inside = (abs(m[0]) < 8) & (abs(m[2]) < 6) & (m[1] < 99)
    assert rms(z) == pytest.approx(0.3) and flat[inside] == pytest.approx(flat[0, 0, 0])
    assert rms(z - block((16, 15, 12), seed=2, regularity=2, amplitude=0.3)) > 0.1
    coarse, fine = (
        block((n, n), seed=1, spectrum=lambda k: np.exp(-k * k), complex=True) for n in (16, 32)
    )
    assert rms(coarse - fine[::2, ::2]) < 1e-14 and rms(coarse.imag) == pytest.approx(0.5**0.5)


@pytest.mark.parametrize("seed", [1, 2])
def test_one_seed_for_a_field_and_its_velocity_is_named(recwarn, seed):
    field, velocity = (kgmpi.RandomField(seed=n, regularity=9) for n in (1, seed))
    kgmpi.Simulation(kgmpi.KleinGordon(1), kgmpi.Grid(8), field, velocity, dt=0.01)
    assert sum("the same seed, 1," in str(each.message) for each in recwarn) == (seed == 1)
