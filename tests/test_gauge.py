"""The error that fitted7 carries along, and the search that reads it."""

from fractions import Fraction
from pathlib import Path

import h5py
import numpy as np
import pytest
from helpers import config_file, flip_byte, megabytes, settings, state, steps_recorded
from references import WAVES, advanced, dop853, general_data, general_solution, rms, solved
from scipy.special import ellipj, ellipk

import kgmpi
from kgmpi._equations.polynomial import Polynomial, nonlinearity
from kgmpi._schemes import SCHEMES
from kgmpi._schemes.cost import cost_of
from kgmpi._schemes.fitted import tableau
from kgmpi._stepping import memory as _memory
from kgmpi._stepping.simulation import solver_of
from kgmpi._stepping.tolerance.gauge import Gauge
from kgmpi._stepping.tolerance.gauged import GaugedSearch, gauge_of
from kgmpi._stepping.tolerance.search import Goal, Trial
from kgmpi._storage.directory import RunDirectory
from kgmpi._storage.record import read_record

pytestmark = pytest.mark.filterwarnings("ignore:The grid's own error")

NOW = ("--wall-time", "0")
PROBLEM = settings(
    "time.scheme=fitted7", "time.end=2", "time.tolerance=1e-8", "initial.field=cos(x) + 1j*sin(y)"
)


def points(count):
    return np.arange(count) * 2 * np.pi / count


def search_for(c, coupling, end, tolerance, **options):
    equation = Polynomial(kgmpi.KleinGordon(c, coupling))
    return GaugedSearch(Goal(equation, Fraction(0), Fraction(end), tolerance), **options)


def inner(run):
    return solver_of(run).state


def gauge(run):
    return gauge_of(solver_of(run))


def gauged(c, coupling, z, z_t, steps, end=1, sharp=False, **options):
    """The run, and the root mean square of its gauge."""
    setting = (kgmpi.KleinGordon(c, coupling), kgmpi.Grid(z.shape), z, z_t)
    run = kgmpi.Simulation(*setting, scheme="fitted7", dt=Fraction(end) / steps, **options)
    solver = solver_of(run)
    solver.use(Gauge)
    # It picks the amplifier. Nothing comes near this tolerance, so it sharpens no reading.
    search = search_for(c, coupling, end, 1e-300)
    for _ in range(steps):
        solver.take_step()
        search.measure_step(solver)
        if sharp:
            gauge(run).sharpen(inner(run).u)
    return run, np.hypot(*inner(run).space.sizes(gauge(run).error))


@pytest.mark.parametrize("shape", [(9,), (6, 5), (5, 4, 6)], ids=str)
def test_the_size_of_a_field_is_its_root_mean_square(shape):
    z = np.random.default_rng(0).normal(size=(*shape, 2)) @ (1, 1j)
    run = kgmpi.Simulation(kgmpi.KleinGordon(2), kgmpi.Grid(shape), z, 12.0, dt=1)
    assert inner(run).space.sizes(inner(run).u) == pytest.approx([rms(z), 3], rel=1e-14)


@pytest.mark.parametrize("shape", [(9,), (6, 5), (5, 4, 6)], ids=str)
@pytest.mark.parametrize("imaginary", [0, 1j])
def test_the_size_weighted_by_k2_is_that_of_the_laplacian(shape, imaginary):
    z = np.random.default_rng(0).normal(size=(*shape, 2)) @ (1, imaginary)
    k2 = sum(k**2 for k in np.meshgrid(*(np.fft.fftfreq(n, 1 / n) for n in shape), indexing="ij"))
    run = kgmpi.Simulation(kgmpi.KleinGordon(2), kgmpi.Grid(shape), z, dt=1)
    size = inner(run).space.weighted_size(inner(run).u, inner(run).space.k2)
    assert size == pytest.approx(rms(np.fft.ifftn(k2 * np.fft.fftn(z))), rel=1e-13)


@pytest.mark.parametrize("shape", [(9,), (6, 5), (5, 4, 6)], ids=str)
@pytest.mark.parametrize("imaginary", [0, 1j])
def test_numbers_scale_fields_and_their_inner_product_is_a_mean(shape, imaginary):
    a, b, p, q = np.random.default_rng(0).normal(size=(4, *shape, 2)) @ (1, imaginary)
    space = inner(kgmpi.Simulation(kgmpi.KleinGordon(2), kgmpi.Grid(shape), a, dt=1)).space
    u, v = space.field(), space.field()
    space.assign(u, space.to_modes(a) + 1j * space.to_modes(b))
    space.assign(v, (2 + 3j) * space.to_modes(p) - space.to_modes(q))
    exact = sum(
        np.mean((part(a) - 1j * part(b)) * ((2 + 3j) * part(p) - part(q)))
        for part in (np.real, np.imag)
    )
    assert space.inner(u, v) == pytest.approx(exact, rel=1e-13)


@pytest.mark.parametrize("options", [{}, {"dealias": True}, {"threads": 2}], ids=str)
@pytest.mark.parametrize("sharp", [False, True])
def test_the_gauge_leaves_the_steps_as_they_are(options, sharp):
    z = np.exp(1j * points(12))[:, None] * np.cos(points(10)) + 0.3
    run, reading = gauged(30, -1, z, 0, 3, sharp=sharp, **options)
    assert np.array_equal(run.field, advanced(30, -1, z, 0, "fitted7", 3, **options).field)
    assert 0 < reading < 1e-3


@pytest.mark.parametrize("kind", WAVES)
@pytest.mark.parametrize(("c", "steps"), [(1, 2), (3, 4), (10, 6)])
def test_the_gauge_reads_the_error_of_the_order_below(kind, c, steps):
    data, exact = general_data(kind, c), general_solution(kind, c)[0]
    below = rms(advanced(c, *data, "fitted6", steps).field - exact)
    assert below / 2 < gauged(c, *data, steps)[1] < 10 * below


@pytest.mark.parametrize("kind", WAVES)
@pytest.mark.parametrize(("c", "steps"), [(3, 2), (10, 3)])
def test_a_sharpened_gauge_reads_less_and_still_covers_the_error(kind, c, steps):
    data, exact = general_data(kind, c), general_solution(kind, c)[0]
    plain, (run, sharp) = gauged(c, *data, steps)[1], gauged(c, *data, steps, sharp=True)
    error = rms(run.field - exact)
    assert error / 1.5 < sharp < plain
    assert plain / 30 < sharp < max(5 * error, plain / 5)


@pytest.mark.parametrize(("steps", "amplifier"), [(92, 4), (200, 3)])
def test_the_gauge_follows_the_drift_in_phase_of_a_long_run(steps, amplifier):
    """Amplified by fitted2, E falls out of phase with u, and stops growing."""
    c, end = 2.39766, Fraction("53.87")
    z, z_t = np.full(2, 0.974 + 0.76893j), c**2 * np.full(2, -0.7839 + 0.962j)
    run, reading = gauged(c, -1, z, z_t, steps, end)
    assert rms(run.field - dop853(c, (-1,), z, z_t, float(end))[0]) < reading / 2
    assert gauge(run).amplifier == amplifier


def test_a_weak_nonlinearity_needs_only_the_first_level_to_amplify():
    assert gauge(gauged(10, -1, 0.2 * np.cos(points(8)), 0, 8)[0]).amplifier == 1


def test_no_direction_of_the_error_of_a_step_hides_the_drift_in_phase():
    """Near 108 steps, exp(iπ/4) (Φ₆ − Φ₇) leaves this oscillator's amplitude as it is."""
    c, z, gamma = 2.3392, np.full(2, 0.89187 + 1.18962j), np.full(2, 0.59503 + 1.36256j)
    exact = dop853(c, (-1,), z, c**2 * gamma, 42)[0]
    for steps in range(106, 111):
        run, reading = gauged(c, -1, z, c**2 * gamma, steps, end=Fraction(42))
        assert rms(run.field - exact) < 3 * reading


def test_the_gauge_of_a_field_of_zeros_reads_zero():
    assert gauged(3, -1, np.zeros(4), 0, 2)[1] == 0


@pytest.mark.parametrize("k", [120, 200])
def test_levels_on_the_same_nodes_do_not_vouch_for_each_other(k):
    """Levels 5 to 7 have nine nodes each, too few for this wave. Their difference misses that."""
    z = 0.3 * np.cos(k * points(512)) + 0.3 * np.cos(points(512))
    run, reading = gauged(1, -1, z, 0, 6, end=0.25)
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
    """Twenty steps miss the tolerance, with an error of 4.2 times the gauge's largest reading."""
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
    run, _ = gauged(c, wave.coupling, *wave.state(c, x), taken, end=Fraction(taken, 8))
    guess = gauge(run).flow(16 - taken, gauge(run).shift(inner(run).u)) * inner(run).u
    exact = wave.state(c, x, 2)[0]
    assert rms(inner(run).space.to_points(guess.real) - exact) < 0.01 * rms(exact)


def test_the_first_step_foretells_a_larger_relative_error_where_z_ends_small():
    """A fifth of a period apart, the same error is set against a large z and a small one."""
    c, z = 20, 0.5 + 0.1 * np.cos(points(16))
    forecasts, sizes = [], []
    for end in (Fraction("1.0052"), Fraction("1.0081")):
        run, _ = gauged(c, -1, z, 0, 1, end=end / 4)
        search = search_for(c, -1, end, 1e-11)
        search.measure_step(solver_of(run))
        assert not search.worth_finishing(solver_of(run))
        reading = search.notes["peak"]
        search.add(solver_of(run), Trial(4, abandoned_after=1))
        forecasts.append(search.trials[-1].gauged / reading)
        sizes.append(rms(dop853(c, (-1,), z, 0 * z, float(end))[0]))
    assert sizes[0] > 2 * sizes[1]
    assert forecasts[1] / forecasts[0] == pytest.approx(sizes[0] / sizes[1], rel=0.05)


@pytest.mark.parametrize(("amplitude", "growth"), [(0.1, 1), (1, 4), (2, 16)])
def test_the_forecast_grows_with_the_phase_that_the_nonlinearity_will_add(amplitude, growth):
    """For z = a·exp(ic²t) at large c that phase is a²t/2, and |u| = √2 |z|."""
    c, z, steps = 1000, np.full(2, amplitude, complex), 64
    run, _ = gauged(c, -1, z, 1j * c**2 * z, 1, end=Fraction(8, steps))
    reach = search_for(c, -1, 8, 1e-8).error_growth_to_end(gauge(run), inner(run), steps)
    assert reach == pytest.approx(3 * (2 * steps) ** 0.5 * growth, rel=1e-3)


@pytest.mark.parametrize(("c", "gain"), [(1, 3.9**8), (1000, 3.9**6), (320**0.5, 2**6 * 1.95**8)])
def test_the_next_trial_counts_on_a_higher_order_where_steps_span_few_periods(c, gain):
    """Half the tolerance needs just over 39 steps. For the last c, 20 have c²·dt = 16."""
    trial = Trial(10, abandoned_after=1, gauged=0.5e-8 * gain * 1.001)
    assert search_for(c, -1, 1, 1e-8, trials=[trial]).next() == 40


STRONG = (1, (-3,), np.array([3.5, 1.5, -0.5, -0.5]), np.zeros(4))


def test_levels_on_the_same_nodes_do_not_inflate_the_reading():
    """The last level with fewer nodes is the third, and fitted3 is off by 7e-9."""
    run, reading = gauged(*STRONG, 100)
    assert gauge(run).blind and rms(run.field - dop853(*STRONG, 1)[0]) < reading < 1e-11


def test_where_rounding_blurs_the_gauge_two_trials_decide():
    """Led by the gauge to the end, the search takes over 5,000 steps."""
    solution, exact = solved(*STRONG, 1e-11, until=10), dop853(*STRONG, 10)[0]
    assert rms(solution.simulation.field - exact) / rms(exact) < 1e-11
    assert solution.error_estimate < 1e-11 and sum(solution.trials) < 4500


@pytest.mark.parametrize("c", [3, 10, 100])
def test_poor_trials_are_given_up_and_the_result_is_that_of_fixed_steps(c):
    data = general_data("quintic", c)
    solution = solved(c, *data, 1e-10)
    *poor, steps = solution.trials
    assert 0 < sum(poor) < steps
    run, fixed = solution.simulation, advanced(c, *data, "fitted7", steps)
    assert run.step == steps and np.array_equal(run.field, fixed.field)
    for each in (run, fixed):
        each.advance(1 + Fraction(2, steps))
    assert np.array_equal(run.field, fixed.field) and solver_of(run).method is not Gauge


@pytest.mark.parametrize(("c", "z", "end", "tolerance"), [(2, 1.5, 60, 1e-6), (8, 1.0, 32, 1e-7)])
@pytest.mark.slow
def test_a_long_run_foresees_its_drift_in_phase(c, z, end, tolerance):
    """Growth by the square root of the steps alone gives up trials worth over half the last."""
    problem = (c, (-1,), np.full(2, z), np.zeros(2))
    solution, exact = solved(*problem, tolerance, end), dop853(*problem, end)[0]
    *poor, steps = solution.trials
    assert sum(poor) < steps / 2
    assert rms(solution.simulation.field - exact) <= tolerance * rms(exact)


def test_a_trial_that_stops_after_every_step_keeps_its_gauge(cli):
    strong = (*PROBLEM, *settings("initial.field=1.5 + 0.3j*sin(y)", "time.tolerance=1e-6"))
    calm = cli("run", config_file(), "-o", "calm", *strong).out
    assert "given up after 1" in calm
    assert (
        read_record(RunDirectory(Path("calm")).states_to_resume()[0]).carried_values["amplifier"]
        > 1
    )
    cli("run", "config.toml", "-o", "out", *strong, *NOW, code=75)
    while cli("resume", "out", *NOW, code=(0, 75)).code:
        assert len(list(Path("out/trials").iterdir())) <= 3
    assert abs(state("out") - state("calm")).max() < 1e-13
    assert steps_recorded("out") == steps_recorded("calm")
    with h5py.File("out/final.h5") as ours, h5py.File("calm/final.h5") as theirs:
        assert ours.attrs["error_estimate"] == pytest.approx(theirs.attrs["error_estimate"], 1e-4)
        assert "gauge" not in ours
    assert "is complete" in cli("resume", "out").out
    cli("resume", "out", *settings("time.end=2.5", "time.dt=0.1"))
    assert not read_record(RunDirectory(Path("out")).states_to_resume()[0]).carried_fields


def test_a_checkpoint_with_a_gauge_loads_and_shows_damage(cli):
    cli("run", config_file(), "-o", "calm", *PROBLEM)
    cli("run", "config.toml", "-o", "out", *PROBLEM, *NOW, code=75)
    while read_record(newest := RunDirectory(Path("out")).states_to_resume()[0]).step < 4:
        cli("resume", "out", *NOW, code=75)
    run, (z, gamma) = kgmpi.load(newest), state("out/trials/trial-00.h5")
    assert (
        abs(run.field - advanced(100, 1, z, 1e4 * gamma, "fitted7", 4, run.time).field).max()
        < 1e-11
    )
    flip_byte(newest, "gauge/rate_im")
    assert "/gauge/rate_im fails its checksum" in cli("resume", "out").err
    assert abs(state("out") - state("calm")).max() < 1e-13


@pytest.mark.parametrize("change", ["time.tolerance=1e-3", "time.scheme=fitted5", "time.end=1"])
def test_another_goal_midway_is_a_new_search(cli, change):
    cli("run", config_file(), "-o", "calm", *PROBLEM, "--set", change)
    cli("run", "config.toml", "-o", "out", *PROBLEM, *NOW, code=75)
    while read_record(RunDirectory(Path("out")).states_to_resume()[0]).step < 2:
        cli("resume", "out", *NOW, code=75)
    assert "starts again" in cli("resume", "out", "--set", change).out
    assert abs(state("out") - state("calm")).max() < 1e-13


def test_without_memory_for_the_gauge_a_lower_order_serves(cli, monkeypatch):
    path = config_file(text=config_file().read_text().replace('scheme = "ua2"', ""))
    problem = settings("grid.shape=[256, 256]", "time.tolerance=1e-5")

    def planned(*more):
        return 1e6 * megabytes(cli("plan", path, *problem, *settings(*more)).out)

    lean, full = planned("time.scheme=fitted4"), planned()
    assert full > 1.2 * lean
    z = np.cos(points(256))[:, None] * np.ones(256)
    for room, scheme in ((1.02 * full, "fitted7"), ((lean + full) / 2, "fitted4")):
        monkeypatch.setattr(_memory, "available", lambda room=room: room)
        assert f"steps of {scheme}" in cli("run", path, "-o", scheme, *problem).out
        assert solved(100, 1, z, 0, 1e-5, until=0.1).simulation.scheme == scheme
    monkeypatch.setattr(_memory, "available", lambda: 2 * full)
    assert "is complete" in cli("resume", "fitted4").out


def test_a_trial_that_no_longer_fits_gives_way_to_a_leaner_scheme(cli, monkeypatch):
    problem = settings("grid.shape=[256, 256]", "time.scheme=fitted7", "time.tolerance=1e-9")
    plan = cli("plan", config_file(), *problem, "--set", "time.end=2").out
    cli("run", "config.toml", "-o", "out", *problem, "--set", "time.end=2", *NOW, code=75)
    while not read_record(newest := RunDirectory(Path("out")).states_to_resume()[0]).carried_fields:
        cli("resume", "out", *NOW, code=75)
    assert megabytes(plan, "one checkpoint") == pytest.approx(newest.stat().st_size / 1e6, rel=0.1)
    monkeypatch.setattr(_memory, "available", lambda: 0.85e6 * megabytes(plan))
    assert "a scheme of lower order" in cli("resume", "out", code=2).message
    leaner = settings("time.scheme=fitted4", "time.tolerance=1e-3")
    assert "steps of fitted4" in cli("resume", "out", *leaner).out


@pytest.mark.parametrize("coupling", [1, (1, 1)])
@pytest.mark.parametrize("c", [1, 10, 1000])
def test_the_gauge_costs_five_levels_at_most_and_none_exceeds_its_bound(c, coupling):
    equation, dt = Polynomial(kgmpi.KleinGordon(c, coupling)), Fraction(1, 8)
    with_gauge, fourth, seventh, eighth = (
        cost_of(kind, equation, dt) for kind in (Gauge, *(SCHEMES[f"fitted{p}"] for p in "478"))
    )
    assert seventh.transforms < with_gauge.transforms - fourth.transforms <= eighth.transforms
    level = 20 if (c, coupling) == (1, 1) else eighth.transforms - seventh.transforms
    assert with_gauge.transforms == seventh.transforms + fourth.transforms + level
    assert with_gauge.slots <= tableau.most_nodes(8, equation.harmonics)


@pytest.mark.parametrize("c", [100, 10000])
def test_sharper_readings_let_fewer_steps_pass(c, monkeypatch):
    wave, x = WAVES["real"], (points(64),)

    def steps(tolerance):
        run = solved(c, wave.coupling, *wave.state(c, x), tolerance, until=2).simulation
        exact = wave.state(c, x, 2)[0]
        assert rms(run.field - exact) < tolerance * rms(exact)
        return run.step

    sharp = steps(1e-6) + steps(1e-9)
    monkeypatch.setattr(Gauge, "can_sharpen", False)
    assert sharp < steps(1e-6) + steps(1e-9)


def test_a_result_outlasts_a_reduction_but_not_the_next_use_of_its_slots():
    z = np.cos(points(8)) + 0.5
    run = kgmpi.Simulation(kgmpi.KleinGordon(2), kgmpi.Grid(8), z, dt=1)
    space, u = inner(run).space, inner(run).u
    first, second = space.field(parts=1), space.field(parts=1)
    for overwrite in (lambda: space.to_points(u.real), lambda: space.to_modes(z)):
        cube = space.evaluate_each(nonlinearity, u.real, ((1.0,),))
        for copy in (first, second):
            space.assign(copy, cube.real)
            assert space.sizes(copy) == pytest.approx([rms(z**3)], rel=1e-14)
        overwrite()
        space.assign(first, cube.real)
        with pytest.raises(RuntimeError, match="used after a later evaluation"):
            space.flush()
