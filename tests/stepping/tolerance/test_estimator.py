"""The error that fitted7 carries along."""

from fractions import Fraction

import numpy as np
import pytest
from common.estimators import STRONG, inner, points, search_for
from references import WAVES, advanced, dop853, general_data, general_solution, rms, solved
from scipy.special import ellipj, ellipk

import kgmpi
from kgmpi._equations.choice import equation_of
from kgmpi._python.simulation import solver_of
from kgmpi._schemes import SCHEMES
from kgmpi._schemes.cost import cost_of
from kgmpi._schemes.fitted import tableau
from kgmpi._stepping.tolerance.estimator import ErrorEstimator
from kgmpi._stepping.tolerance.search import Trial

pytestmark = pytest.mark.filterwarnings("ignore:The grid's own error")


def estimator_of(run):
    return solver_of(run).stepper(ErrorEstimator, solver_of(run).dt)


def run_with_estimator(c, coupling, z, z_t, steps, end=1, sharp=False, **options):
    """The run, and the root mean square of its estimated error."""
    setting = (kgmpi.KleinGordon(c, coupling), kgmpi.Grid(z.shape), z, z_t)
    run = kgmpi.Simulation(*setting, scheme="fitted7", dt=Fraction(end) / steps, **options)
    solver = solver_of(run)
    # It picks the amplifier. Nothing comes near this tolerance, so it sharpens no reading.
    search = search_for(c, coupling, end, 1e-300)
    for _ in range(steps):
        search.take_step(solver, solver.dt)
        if sharp:
            estimator_of(run).sharpen(inner(run).u)
    return run, np.hypot(*inner(run).space.sizes(estimator_of(run).error))


@pytest.mark.parametrize("options", [{}, {"dealias": True}, {"threads": 2}], ids=str)
@pytest.mark.parametrize("sharp", [False, True])
def test_the_estimator_leaves_the_steps_as_they_are(options, sharp):
    z = np.exp(1j * points(12))[:, None] * np.cos(points(10)) + 0.3
    run, reading = run_with_estimator(30, -1, z, 0, 3, sharp=sharp, **options)
    assert np.array_equal(run.field, advanced(30, -1, z, 0, "fitted7", 3, **options).field)
    assert 0 < reading < 1e-3


@pytest.mark.parametrize("kind", WAVES)
@pytest.mark.parametrize(("c", "steps"), [(1, 2), (3, 4), (10, 6)])
def test_the_estimator_reads_the_error_of_the_order_below(kind, c, steps):
    data, exact = general_data(kind, c), general_solution(kind, c)[0]
    below = rms(advanced(c, *data, "fitted6", steps).field - exact)
    assert below / 2 < run_with_estimator(c, *data, steps)[1] < 10 * below


@pytest.mark.parametrize("kind", WAVES)
@pytest.mark.parametrize(("c", "steps"), [(3, 2), (10, 3)])
def test_a_sharpened_estimator_reads_less_and_still_covers_the_error(kind, c, steps):
    data, exact = general_data(kind, c), general_solution(kind, c)[0]
    plain, (run, sharp) = (
        run_with_estimator(c, *data, steps)[1],
        run_with_estimator(c, *data, steps, sharp=True),
    )
    error = rms(run.field - exact)
    assert error / 1.5 < sharp < plain
    assert plain / 30 < sharp < max(5 * error, plain / 5)


@pytest.mark.parametrize(("steps", "amplifier"), [(92, 4), (200, 3)])
def test_the_estimator_follows_the_drift_in_phase_of_a_long_run(steps, amplifier):
    """Amplified by fitted2, E falls out of phase with u, and stops growing."""
    c, end = 2.39766, Fraction("53.87")
    z, z_t = np.full(2, 0.974 + 0.76893j), c**2 * np.full(2, -0.7839 + 0.962j)
    run, reading = run_with_estimator(c, -1, z, z_t, steps, end)
    assert rms(run.field - dop853(c, (-1,), z, z_t, float(end))[0]) < reading / 2
    assert estimator_of(run).amplifier == amplifier


def test_a_weak_nonlinearity_needs_only_the_first_level_to_amplify():
    assert estimator_of(run_with_estimator(10, -1, 0.2 * np.cos(points(8)), 0, 8)[0]).amplifier == 1


def test_no_direction_of_the_error_of_a_step_hides_the_drift_in_phase():
    """Near 108 steps, exp(iπ/4) (Φ₆ − Φ₇) leaves this oscillator's amplitude as it is."""
    c, z, gamma = 2.3392, np.full(2, 0.89187 + 1.18962j), np.full(2, 0.59503 + 1.36256j)
    exact = dop853(c, (-1,), z, c**2 * gamma, 42)[0]
    for steps in range(106, 111):
        run, reading = run_with_estimator(c, -1, z, c**2 * gamma, steps, end=Fraction(42))
        assert rms(run.field - exact) < 3 * reading


def test_the_estimator_of_a_field_of_zeros_reads_zero():
    assert run_with_estimator(3, -1, np.zeros(4), 0, 2)[1] == 0


@pytest.mark.parametrize("k", [120, 200])
def test_levels_on_the_same_nodes_do_not_vouch_for_each_other(k):
    """Levels 5 to 7 have nine nodes each, too few for this wave. Their difference misses that."""
    z = 0.3 * np.cos(k * points(512)) + 0.3 * np.cos(points(512))
    run, reading = run_with_estimator(1, -1, z, 0, 6, end=0.25)
    assert rms(run.field - dop853(1, (-1,), z, 0 * z, 0.25)[0]) < reading


@pytest.mark.parametrize(
    ("c", "coupling", "z", "gamma", "until"),
    [
        pytest.param(5, 1, 1 + 1e-4 * np.cos(points(8)), 1j, 18, id="a ripple grows to size 1"),
        pytest.param(2, -1, np.full(2, 1.5), 0, 60, id="an error in amplitude shifts the phase"),
    ],
)
def test_errors_that_the_equation_amplifies_are_seen(c, coupling, z, gamma, until):
    z_t = c**2 * gamma + 0 * z
    exact = dop853(c, (coupling,), z, z_t, until)[0]
    for tolerance in (1e-5, 1e-6, 1e-8):
        solution = solved(c, coupling, z, z_t, tolerance, until)
        assert rms(solution.simulation.field - exact) / rms(exact) <= solution.error_estimate
        assert solution.error_estimate <= tolerance


@pytest.mark.parametrize(("amplitude", "tolerance"), [(0.075, 1e-6), (0.025, 1e-7)])
def test_long_steps_at_which_orders_6_and_7_make_the_same_error(amplitude, tolerance):
    """Twenty steps miss the tolerance, with an error of 4.2 times the largest |E|/|u|."""
    z = amplitude * np.exp(np.sin(points(32)))
    exact, solution = dop853(1, (1,), z, 0 * z, 50)[0], solved(1, 1, z, 0, tolerance, until=50)
    assert rms(solution.simulation.field - exact) / rms(exact) <= solution.error_estimate
    assert solution.error_estimate <= tolerance


def test_an_end_at_which_z_nearly_vanishes_takes_more_steps():
    """z = sd(ωt | m)/ω solves z″ + z + z³ = 0 with z′(0) = 1."""
    omega, m = 3**0.25, (1 - 3**-0.5) / 2
    until = 2 * ellipk(m) / omega - 1e-4
    sn, _, dn, _ = ellipj(omega * until, m)
    far, near = (solved(1, -1, np.zeros(2), np.ones(2), 1e-7, end) for end in (2, until))
    assert near.simulation.field[0] == pytest.approx(sn / dn / omega, rel=1e-7, abs=0)
    assert near.trials[-1] > far.trials[-1]


@pytest.mark.parametrize("taken", [1, 3])
@pytest.mark.parametrize("c", [30, 10000])
def test_the_end_is_foreseen_with_the_phase_that_the_nonlinearity_adds(c, taken):
    """The linear equation alone would be off by a quarter of z or more."""
    wave, x = WAVES["real"], (points(64),)
    run, _ = run_with_estimator(c, wave.coupling, *wave.state(c, x), taken, end=Fraction(taken, 8))
    guess = estimator_of(run).flow(16 - taken, estimator_of(run).shift(inner(run).u)) * inner(run).u
    exact = wave.state(c, x, 2)[0]
    assert rms(inner(run).space.to_points(guess.real) - exact) < 0.01 * rms(exact)


def test_the_first_step_foretells_a_larger_relative_error_where_z_ends_small():
    """A fifth of a period apart, the same error is set against a large z and a small one."""
    c, z = 20, 0.5 + 0.1 * np.cos(points(16))
    forecasts, sizes = [], []
    for end in (Fraction("1.0052"), Fraction("1.0081")):
        equation = kgmpi.KleinGordon(c, -1)
        run = kgmpi.Simulation(equation, kgmpi.Grid(16), z, scheme="fitted7", dt=end / 4)
        search = search_for(c, -1, end, 1e-11)
        search.take_step(solver_of(run), end / 4)
        assert not search.worth_finishing(solver_of(run))
        reading = search.memory.peak
        search.add(solver_of(run), Trial(4, abandoned_after=1))
        forecasts.append(search.trials[-1].gauged / reading)
        sizes.append(rms(dop853(c, (-1,), z, 0 * z, float(end))[0]))
    assert sizes[0] > 2 * sizes[1]
    assert forecasts[1] / forecasts[0] == pytest.approx(sizes[0] / sizes[1], rel=0.05)


@pytest.mark.parametrize(("amplitude", "growth"), [(0.1, 1), (1, 4), (2, 16)])
def test_the_forecast_grows_with_the_phase_that_the_nonlinearity_will_add(amplitude, growth):
    """For z = a·exp(ic²t) at large c that phase is a²t/2, and |u| = √2 |z|."""
    c, z, steps = 1000, np.full(2, amplitude, complex), 64
    run, _ = run_with_estimator(c, -1, z, 1j * c**2 * z, 1, end=Fraction(8, steps))
    reach = search_for(c, -1, 8, 1e-8).error_growth_to_end(estimator_of(run), inner(run), steps)
    assert reach == pytest.approx(3 * (2 * steps) ** 0.5 * growth, rel=1e-3)


def test_levels_on_the_same_nodes_do_not_inflate_the_reading():
    """The last level with fewer nodes is the third, and fitted3 is off by 7e-9."""
    run, reading = run_with_estimator(*STRONG, 100)
    assert estimator_of(run).blind and rms(run.field - dop853(*STRONG, 1)[0]) < reading < 1e-11


@pytest.mark.parametrize("coupling", [1, (1, 1)])
@pytest.mark.parametrize("c", [1, 10, 1000])
def test_the_estimator_costs_five_levels_at_most_and_none_exceeds_its_bound(c, coupling):
    equation, dt = equation_of(kgmpi.KleinGordon(c, coupling), ((0, 1),)), Fraction(1, 8)
    with_estimator, fourth, seventh, eighth = (
        cost_of(kind, equation, dt)
        for kind in (ErrorEstimator, *(SCHEMES[f"fitted{p}"] for p in "478"))
    )
    assert seventh.transforms < with_estimator.transforms - fourth.transforms <= eighth.transforms
    level = 20 if (c, coupling) == (1, 1) else eighth.transforms - seventh.transforms
    assert with_estimator.transforms == seventh.transforms + fourth.transforms + level
    assert with_estimator.slots <= tableau.most_nodes(8, equation.harmonics)
