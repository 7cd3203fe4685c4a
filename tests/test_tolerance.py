import math
from fractions import Fraction
from pathlib import Path

import h5py
import numpy as np
import pytest
from helpers import CONFIG, EXAMPLES, config_file, megabytes, settings, state, steps_recorded
from references import WAVES, advanced, dop853, general_data, general_solution, rms, solved

import kgmpi
from kgmpi._equations.polynomial import Polynomial
from kgmpi._stepping import memory as _memory
from kgmpi._stepping.simulation import solver_of
from kgmpi._stepping.tolerance.choice import resumed
from kgmpi._stepping.tolerance.differences import difference_of_states
from kgmpi._stepping.tolerance.search import Goal
from kgmpi._support.exact_time import reduced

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
    """Without a referee, the estimate here is far too high, or the error up to 3.8 tolerances."""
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


def test_a_search_that_stops_after_every_step_ends_the_same(cli):
    path = config_file(text=(EXAMPLES / "wave3d.toml").read_text())
    problem = settings(
        "grid.shape=[24]",
        "initial.solution.mode=[1]",
        "time.tolerance=1e-5",
        "output.snapshot_every=2",
    )
    assert "fitted7" in cli("run", path, "-o", "calm", *problem).out
    cli("run", path, "-o", "out", *problem, "--wall-time", "0", code=75)
    while cli("resume", "out", "--wall-time", "0", code=(0, 75)).code:
        assert len(list(Path("out/trials").iterdir())) <= 3
    assert abs(state("out") - state("calm")).max() < 1e-13
    with h5py.File("out/final.h5") as file:
        assert file.attrs["error_estimate"] < 1e-5
        assert steps_recorded("out") == list(range(file.attrs["step"] + 1))
        assert len(list(Path("out/snapshots").iterdir())) == file.attrs["step"] // 2 + 1
    longer = cli("resume", "out", *settings("time.end=2", "time.tolerance=1e-7")).out
    assert "t = 2" in longer and float(longer.split("exact solution")[1].split()[0]) < 1e-7


def test_a_refereed_search_resumes_in_either_half(cli):
    problem = settings("time.tolerance=1e-4", "time.end=1", "initial.solution=plane-wave")
    calm = cli("run", config_file(), "-o", "calm", *problem).out
    assert calm.index("fitted4 with") < calm.index("ua2 with") and "steps of ua2" in calm
    cli("run", "config.toml", "-o", "out", *problem, "--wall-time", "0", code=75)
    while cli("resume", "out", "--wall-time", "0", code=(0, 75)).code:
        assert len(list(Path("out/trials").iterdir())) <= 3
    assert abs(state("out") - state("calm")).max() < 1e-13
    assert steps_recorded("out") == steps_recorded("calm")
    assert float(calm.split("exact solution")[1].split()[0]) <= 1e-4


def test_a_stored_referee_stands_though_its_long_steps_would_not_pass_now():
    goal, referee = (
        Goal(Polynomial(kgmpi.KleinGordon(10)), 0, Fraction(1), 1e-3, "ua2"),
        [[1], [2, 1.2e-4]],
    )
    under_way, finished = (
        resumed(
            goal,
            {
                "search": "refereed",
                "trials": [*referee, [1, 0.1], [12, difference]],
                "referee_trials": 2,
            },
        )
        for difference in (1e-3, 7e-4)
    )
    assert not under_way.done and under_way.next_scheme.name == "ua2"
    assert finished.done and 9.4e-4 < finished.estimate < 1e-3


def test_without_memory_for_the_referee_a_run_warns_and_goes_on(cli, monkeypatch):
    problem = settings("time.scheme=ua1", "grid.shape=[256, 256]")

    def planned(*more):
        return 1e6 * megabytes(cli("plan", config_file(), *problem, *settings(*more)).out)

    alone, refereed = planned(), planned("time.tolerance=1e-3")
    assert refereed > 1.3 * alone
    monkeypatch.setattr(_memory, "available", lambda: (alone + refereed) / 2)
    outcome = cli("run", "config.toml", "-o", "out", *problem, *settings("time.tolerance=1e-3"))
    assert "no room for the fitted4 trials" in outcome.err
    assert "steps of ua1" in outcome.out and "fitted4" not in outcome.out
    with pytest.warns(kgmpi.KgmpiWarning, match="no room for the fitted4 trials"):
        solved(100, 1, np.full((256, 256), 0.1), 0, 1e-3, until=0.1, scheme="ua1")


def test_an_unfinished_search_keeps_its_tolerance_and_outlives_a_lost_trial(cli):
    problem = settings("time.tolerance=1e-6", "initial.solution=plane-wave")
    cli("run", config_file(), "-o", "out", *problem, "--wall-time", "0", code=75)
    assert "among the trials" in cli("resume", "out", "--set", "time.steps=99", code=2).message
    Path("out/trials/trial-01.h5").write_bytes(b"")
    assert "starts again" in cli("resume", "out").out
    cli("resume", "out", *settings("time.end=0.2", "time.dt=0.05"))
    assert kgmpi.load("out/final.h5").dt == 0.05


@pytest.mark.parametrize(
    ("coupling", "how"), [([1], "set"), ([1, -0.5], "set"), ([1, -0.5], "edit"), ([1], "named")]
)
def test_fixed_steps_go_on_with_the_scheme_that_the_tolerance_chose(cli, coupling, how):
    path = config_file(text=CONFIG.replace('scheme = "ua2"', ""))
    problem = settings("time.tolerance=1e-8", "time.end=1", f"equation.coupling={coupling}")
    cli("run", path, "-o", "out", *problem, "--wall-time", "0", code=75)
    assert "among the trials" in cli("resume", "out", "--set", "time.dt=0.05", code=2).message
    cli("resume", "out")
    first, stored = kgmpi.load("out/final.h5"), Path("out/kgmpi-run.toml")
    if how == "edit":
        stored.write_text(stored.read_text().replace("tolerance = 1e-08", "dt = 0.05"))
    more = {"set": ["time.dt=0.05"], "edit": [], "named": ["time.dt=0.05", "time.scheme=fitted5"]}
    cli("resume", "out", *settings("time.end=1.1", *more[how]))
    cli("resume", "out", "--set", "time.end=1.2")
    last = kgmpi.load("out/final.h5")
    assert last.scheme == ("fitted5" if how == "named" else "fitted7")
    assert last.step == first.step + 4
    first.advance(1.2)
    assert rms(last.field - first.field) < 1e-8 * rms(first.field)


def test_a_blow_up_under_a_tolerance_has_its_exit_code(cli):
    assert (
        "cannot be met"
        in cli("run", EXAMPLES / "blowup.toml", "--set", "time.tolerance=1e-6", code=3).message
    )
