"""The Python interface."""

import numpy as np
import pytest
from helpers import rows
from references import advanced, dop853, general_data, rms, wavenumbers

import kgmpi
from kgmpi._analysis.norms import norms

SOLUTIONS = [("plane-wave", [1, -0.5]), ("sn-wave", 1.5), ("cn-wave", -2), ("soliton", 8)]


def test_public_names():
    assert set(kgmpi.__all__) == {
        *("BlowUpError", "InputError", "KgmpiError", "KgmpiWarning"),
        *("Diagnostics", "ExactSolution", "Grid", "KleinGordon", "RandomField", "Recorder"),
        *("Simulation", "Solution", "StoredField", "load", "save", "solve"),
        *("Scheme", "Soliton", "Stopped", "converge", "pointwise", "resume", "run"),
    }
    assert all(getattr(kgmpi, name).__doc__ for name in kgmpi.__all__)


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


def test_norms():
    grid = kgmpi.Grid((8, 9))
    x, y = grid.coordinates
    assert norms(grid, 2j * np.cos(2 * x + 3 * y)) == pytest.approx(
        [np.pi * 8**0.5 * 14 ** (s / 2) for s in range(3)] + [2]
    )


@pytest.mark.parametrize(("name", "coupling"), SOLUTIONS)
@pytest.mark.parametrize("c", [1.5, 10000])
def test_exact_solutions(name, coupling, c):
    grid = (
        kgmpi.Grid((384, 1), [(-30, 30), (0, 1)])
        if name == "soliton"
        else kgmpi.Grid((48, 40), [(0, 7), (-2, 3)])
    )
    equation, solution = kgmpi.KleinGordon(c, coupling), kgmpi.ExactSolution(name)
    run = kgmpi.Simulation(
        equation, grid, *solution.state(equation, grid), dt=0.01, scheme="fitted7"
    )
    run.advance(0.3)
    z, z_t = solution.state(equation, grid, 0.3)
    assert abs(z).max() == pytest.approx(0.5, rel=0.01)
    assert rms(run.field - z) < 1e-11 and rms(run.velocity - z_t) < 1e-10 * c**2


def test_an_exact_solution_against_dop853():
    grid, equation, wave = (
        kgmpi.Grid(64),
        kgmpi.KleinGordon(2),
        kgmpi.ExactSolution("sn-wave", 1.5, [2]),
    )
    z, _ = dop853(2, (1,), *wave.state(equation, grid), 1)
    assert rms(z - wave.state(equation, grid, 1)[0]) < 1e-9


def test_advance_lands_on_the_time_and_calls_back():
    run, seen = kgmpi.Simulation(kgmpi.KleinGordon(1), kgmpi.Grid(8), 0.1, dt=0.3), []
    run.advance(1.0, callback=lambda s: seen.append((s.step, s.time)), every=3)
    run.advance(1.0)
    assert seen == [(3, 0.75), (4, 1.0)]
    with pytest.raises(kgmpi.InputError, match="later time"):
        run.advance(0.5)


def test_numpy_scalars_and_rounded_times_mean_the_obvious(tmp_path):
    options = {"dt": np.float32(0.1), "dealias": np.True_, "threads": 1.0}
    run = kgmpi.Simulation(
        kgmpi.KleinGordon(np.int64(2)), kgmpi.Grid(np.array([8])), 0.1, **options
    )
    run.advance(3 * 0.1)
    run.advance(np.float32(0.3))
    kgmpi.save(run, tmp_path / "s.h5")
    assert kgmpi.load(tmp_path / "s.h5").step == 3


def test_recorder_adds_columns_and_keeps_names_as_text(tmp_path):
    path, extra = tmp_path / "d.csv", {'=SUM(A1), "q"': lambda s: s.grid.integrate(s.field**2)}
    run = kgmpi.Simulation(kgmpi.KleinGordon(1, 0), kgmpi.Grid(8), 1.0, dt=0.1)
    run.advance(0.2, callback=kgmpi.Recorder(path, extra))
    kgmpi.save(run, tmp_path / "s.h5")
    run.advance(0.3, callback=kgmpi.Recorder(path, extra))
    kgmpi.load(tmp_path / "s.h5").advance(0.4, callback=kgmpi.Recorder(path, extra))
    values = [float(row['\'=SUM(A1), "q"']) for row in rows(path)]
    assert values == pytest.approx(2 * np.pi * np.cos([0.1, 0.2, 0.3, 0.4]) ** 2)


def test_blow_up_says_when():
    """z'' = z³ − z from z = 2 reaches infinity at t = 1.001."""
    with pytest.raises(kgmpi.BlowUpError, match=r"t = 1\.0[01]"):
        advanced(1, 1, np.full(4, 2.0), 0, "fitted4", 2000, 2)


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


def test_data_without_an_imaginary_part_take_the_real_path():
    coupling, z, z_t = general_data("real", 1)
    assert advanced(1, coupling, z + 0j, z_t, "ua1", 1).field.dtype == float
    assert advanced(1, coupling, z, 1j * z_t, "ua1", 1).field.dtype == complex


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: kgmpi.KleinGordon(0), "positive"),
        (lambda: kgmpi.KleinGordon(1, []), "coupling"),
        (lambda: kgmpi.KleinGordon(1, np.complex128(1j)), "real number"),
        (lambda: kgmpi.KleinGordon("1"), "real number"),
        (lambda: kgmpi.Grid(4).maximum(1j), "abs"),
        (lambda: kgmpi.RandomField(seed=1, spectrum="k"), "a function"),
        (lambda: kgmpi.Simulation(kgmpi.Grid(4), kgmpi.KleinGordon(1), 0, dt=1), "KleinGordon"),
        (lambda: advanced(1, 1, np.ones(4), 0, "ua1", 1, dealias="false"), "True or False"),
        (lambda: kgmpi.Grid((4, 4, 4, 4)), "one, two or three"),
        (lambda: kgmpi.Grid((4, 4), (1, 0)), "low < high"),
        (lambda: kgmpi.Grid((4, 4), processes=(2, 1)), "does not divide"),
        (lambda: advanced(1, 1, np.ones(4), np.ones(3), "ua1", 1), "shape"),
        (lambda: advanced(1, 1, np.ones(4), "x", "ua1", 1), "not numeric"),
        (lambda: advanced(1, 1, np.ones(4), [0, np.inf, 0, 0], "ua1", 1), "inf at x = 1.57"),
        (lambda: advanced(1, 1, np.ones(4), 0, "ua3", 1), "Did you mean"),
        (lambda: advanced(1, 1, np.ones(4), 0, "ua1", -1), "dt > 0"),
        (
            lambda: kgmpi.ExactSolution("cn-wave").state(kgmpi.KleinGordon(1), kgmpi.Grid(4)),
            "λ < 0",
        ),
    ],
)
def test_bad_arguments(make, message):
    with pytest.raises(kgmpi.InputError, match=message):
        make()
