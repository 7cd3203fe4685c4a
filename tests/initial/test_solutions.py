"""The exact solutions."""

import pytest
from references import dop853, rms

import kgmpi

pytestmark = pytest.mark.quick

SOLUTIONS = [("plane-wave", [1, -0.5]), ("sn-wave", 1.5), ("cn-wave", -2), ("soliton", 8)]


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
