"""A tolerance is met, or the search says that it cannot be."""

import math
from fractions import Fraction

import numpy as np
import pytest
from helpers import config_file
from references import WAVES, advanced, dop853, general_data, general_solution, rms, solved

import kgmpi
from kgmpi._python.simulation import solver_of
from kgmpi._stepping.tolerance.differences import difference_of_states
from kgmpi._support.exact_time import reduced


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The grid's own error")
def test_a_search_goes_on_through_overflows_where_nothing_can_blow_up():
    grid = kgmpi.Grid(8192, (-80, 80))
    (x,) = grid.coordinates
    z = 4 * np.exp(-((x / 20) ** 2) + 1j * x**2)
    solution = kgmpi.solve(
        kgmpi.KleinGordon(1000, -1), grid, z, 1e6j * z, until=0.6, tolerance=1e-3
    )
    assert solution.error_estimate <= 1e-3
    assert grid.integrate(abs(solution.simulation.field) ** 2) == pytest.approx(
        grid.integrate(abs(z) ** 2), rel=1e-3
    )


X = (np.arange(128) * 2 * np.pi / 128,)


@pytest.mark.filterwarnings("ignore:The grid's own error")
@pytest.mark.parametrize("tolerance", [1e-4, 1e-6, 1e-8, 1e-10])
@pytest.mark.parametrize(
    ("kind", "scheme"), [*((kind, None) for kind in WAVES), ("real", "fitted6")]
)
def test_the_true_error_is_within_the_tolerance(kind, scheme, tolerance):
    wave = WAVES[kind]
    problems = [
        (c, wave.coupling, *wave.state(c, X), wave.state(c, X, 1)[0]) for c in (1, 10, 100, 10000)
    ]
    problems += [(c, *general_data(kind, c), general_solution(kind, c)[0]) for c in (1, 3, 10)]
    for *problem, exact in problems:
        solution = solved(*problem, tolerance, scheme=scheme)
        assert rms(solution.simulation.field - exact) / rms(exact) <= tolerance
        assert solution.error_estimate <= tolerance


@pytest.mark.parametrize("tolerance", np.geomspace(1e-6, 1e-5, 7))
def test_trials_that_share_their_error_do_not_vouch_for_each_other(tolerance):
    """Here fitted5 makes nearly the same error, 5e-6, with three steps and with four."""
    c, coupling, x = 1.64, (1, -0.5), X[0][::2]
    z = 0.48 * np.cos(x) + 0.26 * np.sin(x) - 0.06
    z_t = c**2 * (0.58 * np.cos(x) - 0.2 * np.sin(x) + 0.42)
    exact = dop853(c, coupling, z, z_t, 2)[0]
    solution = solved(c, coupling, z, z_t, tolerance, until=2, scheme="fitted5")
    assert rms(solution.simulation.field - exact) / rms(exact) <= tolerance


@pytest.mark.parametrize(
    ("scheme", "c", "z", "gamma", "end", "tolerance"),
    [
        ("fitted3", 2.8217, -0.017, -0.4463, 1.55, 1e-4),
        ("fitted4", 2.1232, -0.2085, -0.3718, 2.63, 1e-4),
        ("fitted4", 1.7155, -0.1717, -0.1245, 8.06, 1e-5),
        ("fitted5", 7.7152, 0.4475, 0.0405, 2.77, 1e-5),
        ("fitted5", 2.8917, 0.5368, 0.2811, 11.3, 1e-5),
        ("fitted6", 3.4621, -0.1112, -0.6386, 12.15, 1e-3),
    ],
)
def test_long_steps_must_agree_more_closely(scheme, c, z, gamma, end, tolerance):
    """Two trials agree to half the tolerance here, with errors of 1.6 to 2.9 tolerances."""
    problem = (c, (-1,), np.full(2, z), np.full(2, c**2 * gamma))
    exact, solution = dop853(*problem, end)[0], solved(*problem, tolerance, end, scheme=scheme)
    error = rms(solution.simulation.field - exact) / rms(exact)
    assert error <= solution.error_estimate <= tolerance


@pytest.mark.parametrize("unit", [1, 1j])
@pytest.mark.parametrize("c", [0.5, 1000])
def test_trials_are_compared_in_z_and_in_the_velocity_over_its_frequency(c, unit):
    z, change = unit * np.cos(X[0]), 1e-3 * unit * np.sin(3 * X[0])
    run = kgmpi.Simulation(kgmpi.KleinGordon(c), kgmpi.Grid(z.shape), z, dt=1)
    in_z = {"field": z + change, "velocity": 0 * z}
    in_velocity = {"field": z, "velocity": c * math.hypot(c, 3) * change}
    assert difference_of_states(solver_of(run).state, in_z.get) == pytest.approx(1e-3)
    assert difference_of_states(solver_of(run).state, in_velocity.get) == pytest.approx(
        1e-3 / math.sqrt(2)
    )


@pytest.mark.parametrize(
    ("c", "z", "z_t", "end", "tolerance"),
    [
        (6.137955231617391, -0.5547030030696204, -2.540185954766357, 41.6, 1e-4),
        (2.1808962447819478, 0.24526288522232195, -1.3477663330805425, 49.35, 1e-4),
        (1.7649801081874825, -0.5360413071971797, -1.2805771091395322, 28.41, 1e-2),
    ],
)
def test_trials_whose_z_agrees_by_chance_do_not_vouch_for_each_other(
    cli, c, z, z_t, end, tolerance
):
    """A single oscillator: two poor trials end with the same z, but not the same velocity."""
    problem = (c, (-1,), np.full(2, z), np.full(2, z_t))
    exact = dop853(*problem, end)[0]
    run = solved(*problem, tolerance, until=end, scheme="fitted4").simulation
    assert rms(run.field - exact) <= tolerance * rms(exact)
    text = (
        f"equation = {{c = {c}, coupling = -1}}\ngrid = {{shape = [2]}}\n"
        f"initial = {{field = '{z}', velocity = '{z_t}'}}\n"
        f"time = {{end = {end}, tolerance = {tolerance}, scheme = 'fitted4'}}\n"
    )
    cli("run", config_file(text=text), "-o", "out")
    assert kgmpi.load("out/final.h5").step == run.step


@pytest.mark.parametrize(
    ("scheme", "c"), [("ua1", 100), ("ua2", 30), ("fitted3", 1000), ("splitting", 10)]
)
def test_a_named_scheme_is_kept(scheme, c):
    wave = WAVES["complex"]
    run, exact = (
        solved(c, wave.coupling, *wave.state(c, X), 1e-3, scheme=scheme).simulation,
        wave.state(c, X, 1)[0],
    )
    assert run.scheme == scheme and rms(run.field - exact) < 1e-3 * rms(exact)


@pytest.mark.filterwarnings("ignore:The grid's own error")
@pytest.mark.parametrize(
    ("scheme", "c", "tolerance"),
    [
        ("ua1", 6, 0.02),
        ("ua1", 10, 0.01),
        ("ua2", 5, 0.01),
        ("ua2", 8, 0.002),
        ("ua1", 8, 0.02),
        ("ua2", 7, 0.002),
        ("ua2", 10, 0.001),
    ],
)
def test_an_error_that_pauses_until_the_oscillation_is_resolved_is_seen(scheme, c, tolerance):
    """Without check runs, the estimate here is far too high, or the error up to 3.8 tolerances."""
    z, z_t = np.cos(X[0][::4]) + 0.5, c**2 * np.sin(X[0][::4])
    exact = dop853(c, (-1,), z, z_t, 4)[0]
    solution = solved(c, -1, z, z_t, tolerance, until=4, scheme=scheme)
    error = rms(solution.simulation.field - exact) / rms(exact)
    assert solution.simulation.scheme == scheme
    assert solution.error_estimate / 2 < error <= solution.error_estimate <= tolerance


@pytest.mark.parametrize("scheme", ["ua1", "ua2", "fitted2"])
def test_a_scheme_of_low_order_stops_at_rounding_and_at_a_blow_up(scheme):
    with pytest.warns(kgmpi.KgmpiWarning, match="cannot be met.*rounding"):
        run = solved(10, 0, np.cos(X[0]), 0, 1e-17, scheme=scheme).simulation
    assert rms(run.field - np.cos(X[0]) * np.cos(10 * 101**0.5)) < 1e-13
    with pytest.raises(kgmpi.BlowUpError, match=r"near t = 1\.0"):
        solved(1, 1, np.full(4, 2.0), 0, 1e-3, until=3, scheme=scheme)


def test_it_says_when_the_tolerance_cannot_be_met():
    wave = WAVES["real"]
    problem = (10, wave.coupling, *wave.state(10, X))
    with pytest.warns(kgmpi.KgmpiWarning, match="cannot be met.*rounding"):
        assert 1e-17 < solved(*problem, 1e-17).error_estimate < 1e-11
    with pytest.warns(kgmpi.KgmpiWarning, match="grid's own error"):
        solved(1, *general_data("real", 1), 1e-11)
    with pytest.raises(kgmpi.BlowUpError, match=r"near t = 1\.0"):
        solved(1, 1, np.full(4, 2.0), 0, 1e-6, until=3)
    with pytest.raises(kgmpi.KgmpiError, match="would need some"):
        solved(*problem, 1e-13, scheme="ua1")
    with pytest.raises(kgmpi.InputError, match="no step removes"):
        solved(*problem, 1e-3, scheme="nls-lie")


@pytest.mark.parametrize("scheme", [None, "fitted4", "ua2"])
@pytest.mark.parametrize(("c", "k"), [(1, 3), (100, 7)])
def test_the_rounding_of_a_long_phase_counts_and_ends_the_search(c, k, scheme):
    end, z = 10**6, np.exp(1j * k * X[0])
    frequency = c * Fraction(math.isqrt((c**2 + k**2) * 10**80), 10**40)
    exact = z * np.exp(1j * reduced(frequency * end))
    problem = (c, 0, z, 1j * float(frequency) * z)
    with pytest.warns(kgmpi.KgmpiWarning, match="cannot be met.*rounding"):
        solution = solved(*problem, 1e-11, until=end, scheme=scheme)
    assert 1e-11 < rms(solution.simulation.field - exact) < solution.error_estimate < 1e-7
    assert solved(*problem, 1e-7, until=end, scheme=scheme).error_estimate < 1e-7


@pytest.mark.filterwarnings("ignore:The grid's own error")
@pytest.mark.parametrize("size", [0.6, 0.65, 0.7])
def test_a_wild_trial_is_not_taken_for_rounding(size):
    """The first trial ends with values that are finite, but whose squares need not be."""
    z = size * (1 + 0.1 * np.cos(X[0][::8]))
    problem = (2, (-1,), z, 0 * z)
    first = advanced(*problem, "fitted7", steps=1, end=16).field
    assert 1e100 < abs(first).max() < math.inf
    exact = dop853(*problem, 16)[0]
    assert rms(solved(*problem, 1e-7, until=16).simulation.field - exact) < 1e-7 * rms(exact)


def test_zero_data():
    assert solved(1, 1, np.zeros(4), 0, 1e-8).trials == (2,)


@pytest.mark.parametrize(
    ("tolerance", "scheme"),
    [(2e-4, "fitted4"), (1e-4, "fitted7"), (1e-11, "fitted7"), (5e-12, "fitted8")],
)
def test_the_tolerance_chooses_the_scheme(tolerance, scheme):
    assert solved(10, -1, np.full(2, 0.5), 0, tolerance).simulation.scheme == scheme


def test_a_very_long_linear_run_takes_few_steps():
    solution = solved(1, 0, np.ones(2), 0, 1e-6, until=10**6)
    assert solution.trials == (16,)
    assert solution.simulation.field == pytest.approx(math.cos(10**6), rel=1e-6)
