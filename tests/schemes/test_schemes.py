"""Published values, limits, and the edges of the parameters."""

import functools
from fractions import Fraction

import numpy as np
import pytest
from references import (
    ALL_C,
    advanced,
    force,
    general_data,
    general_error,
    rms,
    wave_error,
    wavenumbers,
)

import kgmpi
from kgmpi._schemes import SCHEMES

pytestmark = pytest.mark.filterwarnings("ignore::kgmpi.KgmpiWarning")


@functools.cache
def cai_zhou(c, scheme, steps):
    """The problem of Cai and Zhou, J. Sci. Comput. (2022), Table 6."""
    run = kgmpi.Simulation(
        kgmpi.KleinGordon(c),
        kgmpi.Grid(1024, (-32, 32)),
        lambda x: 3 * np.sin(x) / (2 * np.cosh(x**2 / 2)),
        lambda x: c**2 * 2 * np.exp(-(x**2)) / np.sqrt(np.pi),
        scheme=scheme,
        dt=1 / steps,
    )
    run.advance(1)
    return run.field


def cai_zhou_error(c, scheme, steps):
    return 8 * rms(cai_zhou(c, scheme, steps) - cai_zhou(c, "fitted8", 64))


@pytest.mark.parametrize(
    ("scheme", "c", "expected"),
    [
        ("ua2", 10000, (5.30e-3, 1.68e-4, 1.04e-5, 6.49e-7)),
        ("ua2", 1, (1.101e-2, 8.277e-4, 5.261e-5, 3.294e-6)),  # theirs has the misread Ω̄
        ("splitting", 1, (9.70e-3, 6.12e-4, 3.83e-5)),
    ],
)
def test_table_of_cai_and_zhou(scheme, c, expected):
    errors = [cai_zhou_error(c, scheme, steps) for steps in (5, 20, 80, 320)[: len(expected)]]
    assert errors == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize(("scheme", "bound"), [("fitted4", 5e-7), ("fitted6", 2e-9)])
def test_fitted_schemes_on_the_problem_of_cai_and_zhou(scheme, bound):
    worst = max(cai_zhou_error(c, scheme, 32) for c in ALL_C)
    print(f"Cai and Zhou, {scheme}: {worst:.2e}")
    assert worst < bound


def test_energy_of_the_shenfun_demo():
    grid = kgmpi.Grid((32, 32, 32), (-2 * np.pi, 2 * np.pi))
    run = kgmpi.Simulation(
        kgmpi.KleinGordon(1), grid, lambda x, y, z: 0.1 * np.exp(-(x**2) - y**2 - z**2), dt=1
    )
    assert run.energy / (2 * grid.volume) == pytest.approx(1.98329923e-5, rel=1e-6)


@pytest.mark.parametrize(
    ("scheme", "limit"), [("ua1", "nls-lie"), ("ua2", "nls-strang"), ("ua1-simplified", "nls-lie")]
)
@pytest.mark.parametrize("kind", ["real", "complex"])
def test_schemes_tend_to_their_limits_like_c_to_the_minus_two(scheme, limit, kind):
    for c in (100, 1000, 10000):
        a, b = (advanced(c, *general_data(kind, c), name, 10).field for name in (scheme, limit))
        assert 0.05 < c**2 * rms(a - b) < 20


def test_gautschi_obeys_its_two_step_recurrence():
    c, tau = 3, 0.05
    coupling, z, z_t = general_data("complex", c)
    a, b, d = (
        advanced(c, coupling, z, z_t, "gautschi", n, Fraction(n, 20)).field for n in (3, 4, 5)
    )
    omega = c * np.sqrt(c**2 + wavenumbers(z.shape)[0] ** 2)
    cosine, F = np.cos(omega * tau), np.fft.fft
    forcing = 2 * (1 - cosine) / omega**2 * c**2 * F(force(b, coupling))
    assert rms(F(d) - 2 * cosine * F(b) + F(a) - forcing) < 1e-13


@pytest.mark.parametrize("scheme", [name for name in SCHEMES if not SCHEMES[name].limit])
@pytest.mark.parametrize("dealias", [False, True])
def test_the_linear_equation_is_solved_exactly_in_one_step(scheme, dealias):
    z, z_t = np.random.default_rng(0).normal(size=(2, 8, 9))
    omega = 2 * np.sqrt(4 + sum(k**2 for k in wavenumbers(z.shape)))
    exact = np.fft.ifftn(
        np.cos(7 * omega) * np.fft.fftn(z) + np.sin(7 * omega) / omega * np.fft.fftn(z_t)
    )
    assert rms(advanced(2, 0, z, z_t, scheme, 1, 7, dealias=dealias).field - exact) < 1e-13


@pytest.mark.parametrize("c", [0.01, 0.3])
@pytest.mark.parametrize("scheme", [name for name in SCHEMES if SCHEMES[name].uniform])
def test_c_below_one(c, scheme):
    for steps in (4, 16, 64):
        assert (
            general_error("complex", c, scheme, steps)
            < 0.5 / steps ** SCHEMES[scheme].order + 1e-13
        )


@pytest.mark.parametrize("scheme", [name for name in SCHEMES if SCHEMES[name].uniform])
@pytest.mark.parametrize("c", [1, 100, 10000])
def test_tiny_steps_add_no_noise_and_huge_ones_do_not_overflow(scheme, c):
    for end in (Fraction(1, 10**8), Fraction(1, 10**14)):
        assert wave_error("complex", c, scheme, 4, end) < 2e-14
    coupling, z, z_t = general_data("complex", c)
    faint, linear = (
        advanced(c, l, 1e-9 * z, 1e-9 * z_t, scheme, 2, 10**4).field for l in (coupling, 0)
    )
    assert rms(faint - linear) < 1e-9 * 1e-6


def test_phase_is_exact_after_many_steps_at_large_c():
    assert wave_error("real", 10000, "fitted8", 70, Fraction(7, 10)) < 2e-13


@pytest.mark.parametrize("scheme", SCHEMES)
def test_symmetries(scheme):
    """A constant phase, a shift by whole cells and a swap of axes commute with a step."""
    z, z_t = 0.5 * np.random.default_rng(2).normal(size=(2, 6, 5, 4))

    def moved(values):
        return np.exp(0.7j) * np.roll(values, 2, axis=1).transpose(2, 0, 1)

    plain, other = (
        advanced(5, 1, z, z_t, scheme, 2, 0.1),
        advanced(5, 1, moved(z), moved(z_t), scheme, 2, 0.1),
    )
    assert plain.field.dtype == float and other.field.dtype == complex
    assert rms(moved(plain.field) - other.field) < 1e-14
    assert rms(moved(plain.velocity) - other.velocity) < 1e-12


def test_a_cubic_scheme_names_one_that_takes_higher_powers():
    with pytest.raises(kgmpi.InputError, match="fitted4"):
        advanced(1, [1, 1], np.ones(4), 0, "ua2", 1)
    assert advanced(1, [1, 0], np.ones(4), 0, "ua2", 1).step == 1


@pytest.mark.parametrize(
    ("scheme", "c"), [("ua1-simplified", 2), ("splitting", 100), ("gautschi", 100)]
)
def test_a_scheme_outside_its_range_warns(scheme, c):
    with pytest.warns(kgmpi.KgmpiWarning, match="holds for (every|this) c"):
        advanced(c, 1, np.ones(4) / 2, 0, scheme, 10)
