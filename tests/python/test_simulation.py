"""A Simulation as a Python object: advanced, copied, changed and pickled."""

import copy
import pickle
import sys
from fractions import Fraction

import numpy as np
import pytest
from common.simulations import assert_same, ended, new
from helpers import launch, rows
from references import advanced, general_data

import kgmpi
from kgmpi._schemes.fitted import tableau

pytestmark = pytest.mark.quick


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


def test_blow_up_says_when():
    """z'' = z³ − z from z = 2 reaches infinity at t = 1.001."""
    with pytest.raises(kgmpi.BlowUpError, match=r"t = 1\.0[01]"):
        advanced(1, 1, np.full(4, 2.0), 0, "fitted4", 2000, 2)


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


@pytest.mark.parametrize(
    "clone",
    [kgmpi.Simulation.copy, copy.copy, copy.deepcopy, lambda r: pickle.loads(pickle.dumps(r))],
)
@pytest.mark.parametrize("scheme", ["splitting", "nls-lie", "fitted4"])
def test_a_copy_is_independent_and_goes_the_same_way(clone, scheme):
    run = ended(new(scheme, dealias=True), 0.3)
    twin, before = clone(run), run.field
    twin.advance(1)
    assert run.time == 0.3 and np.array_equal(run.field, before)
    assert_same(ended(run, 1), twin)


@pytest.mark.parametrize("factor", [0.5, 0.5j])
@pytest.mark.parametrize("scheme", ["ua2", "splitting"])
def test_a_changed_state_goes_on_like_a_new_simulation(scheme, factor):
    run = ended(new(scheme), 0.3)
    z, z_t, energy = factor * run.field, 2 * run.velocity, run.energy
    run.field = z
    run.velocity *= 2
    assert run.energy != energy and run.field.dtype == z.dtype
    fresh = kgmpi.Simulation(run.equation, run.grid, z, z_t, dt=0.11, scheme=scheme, time=0.3)
    assert abs(ended(run, 0.6).field - ended(fresh, 0.6).field).max() < 1e-14


def test_bad_values_leave_the_state_alone():
    run = new()
    for name, value in (("field", np.nan), ("velocity", np.ones(5)), ("dt", 0), ("dt", "x")):
        with pytest.raises(kgmpi.InputError):
            setattr(run, name, value)
    assert_same(ended(run, 0.3), ended(new(), 0.3), 0)


def test_a_callback_can_change_the_step():
    times = []

    def shorten(run):
        times.append(run.time)
        if run.step == 2:
            run.dt = 0.125

    new(dt=0.25).advance(1, callback=shorten)
    assert times == [0.25, 0.5, 0.625, 0.75, 0.875, 1]


def test_a_second_simulation_adds_to_the_first_ones_record(tmp_path):
    first, path = new(dt=0.25), tmp_path / "record.csv"
    first.advance(1, callback=kgmpi.Recorder(path))
    for dt in (0.25, 0.5):  # a script that is run again replaces its own rows
        second = kgmpi.Simulation(first.equation, first.grid, first.field, dt=dt, time=1)
        second.advance(2, callback=kgmpi.Recorder(path))
    assert [float(row["time"]) for row in rows(path)] == [0.25, 0.5, 0.75, 1, 1.5, 2]


def test_a_forked_pool_works_after_threads():
    script = """
import multiprocessing, kgmpi
def energy(c):
    run = kgmpi.Simulation(kgmpi.KleinGordon(c), kgmpi.Grid((8, 8)), 0.1, dt=0.1, threads=2)
    run.advance(0.2)
    return run.energy
expected = [energy(1), energy(2)]
with multiprocessing.get_context("fork").Pool(2) as pool:
    print(pool.map(energy, [1, 2]) == expected)
"""
    assert launch(0, program=[sys.executable, "-c", script], timeout=120).out == "True\n"


@pytest.mark.parametrize("c", [1, 1e6])
def test_times_that_differ_in_the_last_bit_share_a_stepper_and_keep_the_phase(c, monkeypatch):
    equation, grid, wave = kgmpi.KleinGordon(c), kgmpi.Grid(8), kgmpi.ExactSolution("plane-wave")
    run = kgmpi.Simulation(equation, grid, *wave.state(equation, grid), dt=0.1, scheme="fitted6")
    times = np.linspace(0, 10, 301)
    run.advance(times[1])
    monkeypatch.delattr(tableau, "build")
    for time in times[2:]:
        run.advance(time)
        assert abs(run.field - wave.state(equation, grid, time)[0]).max() < 1e-11


def test_steppers_are_kept_for_lengths_that_return(monkeypatch):
    run = ended(ended(new("fitted3", dt=1), Fraction(1, 8)), Fraction(3, 8))
    monkeypatch.delattr(tableau, "build")
    assert ended(ended(run, Fraction(4, 8)), Fraction(6, 8)).step == 4


def test_one_rank_gathers_its_own_block():
    run = new()
    assert np.array_equal(run.grid.gather(run.field), run.field)
