"""Gravity: against DOP853, and against the growth of small perturbations."""

from pathlib import Path

import numpy as np
import pytest
from common.universe import END, Problem, distance, dop853, values
from helpers import config_file, rows, settings
from references import slope
from scipy.special import erf

import kgmpi
from kgmpi._tools.plots.cuts import read_frame
from kgmpi._tools.plots.view import View

pytestmark = pytest.mark.filterwarnings("ignore::kgmpi.KgmpiWarning")

STEPS = (4, 8, 16, 32)
KINDS = {
    "gravity": Problem(True),
    "friedmann": Problem(False, "friedmann"),
    "both": Problem(True, "friedmann"),
}
EVERYTHING = Problem(True, "prescribed", (1, 2), is_complex=True, driven=True)


@pytest.mark.parametrize("kind", KINDS)
def test_fitted4_keeps_its_order_in_the_worst_case_over_c(kind):
    worst = [max(KINDS[kind].error(c, "fitted4", n) for c in (1, 4, 11, 23)) for n in STEPS]
    print(f"order {slope(STEPS, worst):.2f}")
    assert slope(STEPS, worst) > 3.5 and worst[-1] < 1e-7


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("theta", [1, np.pi])
def test_fitted4_stays_bounded_where_the_step_resonates(kind, theta):
    for n in STEPS:
        assert KINDS[kind].error(float(np.sqrt(theta * n / END)), "fitted4", n) < 0.1 / n**4


@pytest.mark.parametrize(
    ("scheme", "order"), [("fitted4", 4), ("splitting", 2), ("splitting4", 4), ("splitting6", 6)]
)
@pytest.mark.parametrize("problem", [*KINDS.values(), EVERYTHING, Problem(True, masses=(1, 0))])
def test_the_error_and_the_energy_balance_fall_at_the_order_of_the_scheme(problem, scheme, order):
    steps, errors, drifts = (4, 8, 16) if order == 6 else (8, 16, 32), [], []
    for n in steps:
        run, balances = problem.simulation(1, scheme, n), []
        first = run.energy
        run.advance(
            END, callback=lambda run, to=balances: to.append(run.energy - run.diagnostics.work)
        )
        errors.append(distance(values(run), dop853(problem, 1)))
        drifts.append(max(abs(np.array(balances) - first)))
    print(f"order {slope(steps, errors):.2f}, of the drift {slope(steps, drifts):.2f}")
    assert slope(steps, errors) > order - 0.3 and slope(steps, drifts) > order - 0.6


@pytest.mark.parametrize("problem", [*KINDS.values(), EVERYTHING])
def test_the_envelope_schemes_have_a_floor_of_c_to_the_minus_two_which_is_estimated(problem):
    for c in (11, 23):
        run = problem.solved(c, "envelope4", 16, check=True)
        error = distance(values(run), dop853(problem, c))
        assert 0.05 < error * c**2 < 1 and error / 3 < run.error_estimate < 30 * error


@pytest.mark.parametrize("kind", KINDS)
def test_the_envelope_schemes_keep_their_orders_above_it(kind):
    reference = values(KINDS[kind].solved(1e7, "fitted6", 64))
    for order, steps in ((2, (8, 16, 32)), (4, (4, 8, 16)), (6, (4, 6, 9))):
        runs = (KINDS[kind].solved(1e7, f"envelope{order}", n) for n in steps)
        errors = [distance(values(run), reference) for run in runs]
        print(f"order {slope(steps, errors):.2f}")
        assert slope(steps, errors) > order - 0.4


@pytest.mark.parametrize("scheme", ["envelope4", "fitted4"])
def test_the_rate_of_the_jeans_instability(scheme):
    """Its square is 4πGρ − k⁴/4 − gρk², where a real field has g = −3λ/4."""
    c, rho, g, first = 1000, 0.5, 0.6, 1e-6
    run = kgmpi.Simulation(
        kgmpi.KleinGordon(c, -4 * g / 3, gravity=1),
        kgmpi.Grid(8),
        lambda x: np.sqrt(2 * rho * (1 + first * np.cos(2 * x))),
        dt=0.05,
        scheme=scheme,
    )
    run.advance(3)
    growth = abs(np.fft.rfft(run.density)[2]) / (4 * rho * first)
    expected = np.sqrt(4 * np.pi * rho - 4 - 4 * g * rho)
    assert np.arccosh(growth) / 3 == pytest.approx(expected, rel=1e-4)


def test_the_potential_of_an_isolated_gaussian_as_a_quantity_and_in_the_energy(cli):
    keys = settings(
        "equation.gravity={G = 2, boundary = 'isolated'}",
        *("equation.coupling=0", "grid.shape=48x48x48", "grid.domain=[-12, 12]"),
        *("initial.field=exp(-r^2/2)", "initial.velocity=0", "time.scheme=envelope2"),
        *("time.end=1e-9", "time.steps=1", "output.slice_times=[0]"),
        "output.integrals={binding = 'density * gravitational_potential', all = 'energy_density'}",
    )
    assert cli("run", config_file(), "-o", "out", *keys).err == ""
    mass, first = np.pi**1.5 / 2, rows("out/diagnostics.csv")[0]
    for column in ("binding", "potential_energy"):
        assert float(first[column]) == pytest.approx(-2 * mass**2 * np.sqrt(2 / np.pi), rel=1e-6)
    assert float(first["all"]) == pytest.approx(float(first["energy"]), rel=1e-12)
    r = np.arange(1, 12) / 2
    along_x = kgmpi.load("out/final.h5").gravitational_potential[25:36, 24, 24]
    assert along_x == pytest.approx(-2 * mass * erf(r) / r, rel=1e-4)

    drawn = read_frame(Path("out/final.h5"), View("gravitational_potential")).cuts[0].values
    assert drawn[25:36, 24] == pytest.approx(along_x, rel=1e-10)


@pytest.mark.parametrize(
    "apart", [(7, 7, 0), (19, 0, 0)], ids=["beyond the reach", "across a face"]
)
def test_an_isolated_run_warns_when_its_mass_is_too_far_apart(apart):
    def lumps(*place):
        squares = (
            [(x - s * a / 1.6) ** 2 for x, a in zip(place, apart, strict=True)] for s in (1, -1)
        )
        return sum(np.exp(-sum(each) / 2) for each in squares)

    equation = kgmpi.KleinGordon(100, 0, gravity={"G": 1, "boundary": "isolated"})
    grid = kgmpi.Grid((32, 24, 24), [(-16, 16), (-12, 12), (-12, 12)])
    with pytest.warns(kgmpi.KgmpiWarning, match="spread too far"):
        kgmpi.Simulation(equation, grid, lumps, dt=1e-3, scheme="envelope2").advance(1e-3)


def test_a_potential_near_c_squared_gets_a_warning():
    run = kgmpi.Simulation(kgmpi.KleinGordon(1, 0, gravity=3), kgmpi.Grid(16), np.cos, dt=0.01)
    with pytest.warns(kgmpi.KgmpiWarning, match="Newtonian gravity leaves out"):
        run.advance(0.01)


@pytest.mark.quick
@pytest.mark.parametrize(
    ("given", "words"),
    [
        (["equation.gravity=-1"], "positive"),
        (["equation.gravity={boundary = 'isolated'}"], "lacks G"),
        (["equation.gravity={G = 1, boundary = 'open'}"], "isolated"),
        (["equation.gravity={G = 1, boundry = 'isolated'}"], "boundary"),
        (["equation.gravity={G = 1, boundary = 'isolated'}"], "3D"),
        (["equation.gravity={G = 1, boundary = 'isolated'}", "equation.friedmann=1"], "evenly"),
        (["equation.gravity=1", "time.scheme=ua2"], "neither gravity"),
        (["equation.gravity=1", "time.scheme=gautschi"], "neither gravity"),
        (["equation.gravity=1", "initial.solution=cos(x)"], "exact solution"),
    ],
)
def test_refusals(cli, given, words):
    keys = settings("time.scheme=fitted4", *given)
    assert words in cli("run", config_file(), "-o", "out", *keys, code=2).message
