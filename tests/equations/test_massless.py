"""Massless fields have their true dispersion, in every scheme that takes them."""

import numpy as np
import pytest
from references import dop853_general, rms, slope

import kgmpi
from kgmpi.examples.lawson import Lawson4

pytestmark = [pytest.mark.quick, pytest.mark.filterwarnings("ignore:.*which holds for every c")]

X = np.arange(16) * 2 * np.pi / 16
PHI = [0.7 * np.cos(X) + 0.3, 0.5 * np.sin(2 * X) - 0.2]
GAMMA = [0.6 * np.sin(X), 0.04 * np.cos(X) + 0.01]


@pytest.mark.parametrize("masses", [[1, 0], [0, 0]], ids=str)
@pytest.mark.parametrize("c", [0.01, 30, 1e4])
@pytest.mark.parametrize("scheme", ["fitted2", "fitted4", "splitting4", "gautschi"])
def test_a_free_wave_and_a_moving_mean_are_exact_at_any_step(scheme, c, masses):
    equation = kgmpi.KleinGordon(c, potential="0", fields=["a", "b"], mass=masses)
    field, velocity = {"a": 0.1, "b": np.cos(X) + 2}, {"b": c * np.sin(X) + 0.5}
    for dt in (1, 0.13):
        run = kgmpi.Simulation(equation, kgmpi.Grid(16), field, velocity, dt=dt, scheme=scheme)
        run.advance(1)
        assert abs(run.field["b"] - np.cos(X - c) - 2.5).max() < 1e-14 * (10 + c)
        assert abs(run.velocity["b"] - c * np.sin(X - c) - 0.5).max() < 1e-14 * (10 + c) ** 2


def coupled(c, masses, damping, **options):
    potential = "phi**4/4 + phi**2*chi**2/2"
    equation = kgmpi.KleinGordon(
        c, potential=potential, fields=["phi", "chi"], mass=masses, damping=damping
    )
    field = dict(zip(equation.fields, PHI, strict=True))
    velocity = {name: c**2 * gamma for name, gamma in zip(equation.fields, GAMMA, strict=True)}
    return kgmpi.Simulation(equation, kgmpi.Grid(16), field, velocity, **options)


def error(run, end):
    def force(p, x, t):
        return -np.array([p[0] ** 3 + p[0] * p[1] ** 2, p[1] * p[0] ** 2])

    equation, damping = run.equation, float(run.equation.damping or 0)
    exact = dop853_general(equation.c, equation.mass, force, PHI, GAMMA, end, lambda x, t: damping)
    run.advance(end)
    return rms(np.array(list(run.field.values())) - exact)


@pytest.mark.parametrize(
    ("c", "masses", "damping", "scheme"),
    [
        (11, [1, 0], 0, "fitted4"),
        (11, [1, 0], 0.5, "fitted4"),
        (2, [0, 0], 0, "fitted4"),
        (2, [0, 0], 0.5, "splitting4"),
        (2, [1, 0], 0, Lawson4),
    ],
)
def test_a_forced_field_converges_at_the_order_of_the_scheme(c, masses, damping, scheme):
    steps = (8, 16, 32, 64)
    errors = [error(coupled(c, masses, damping, scheme=scheme, dt=0.5 / n), 0.5) for n in steps]
    assert slope(steps, errors) > 3.7 and errors[-1] < 1e-6


def test_variable_steps_and_a_tolerance_are_not_misled_by_the_mean():
    assert error(coupled(3, [1, 0], 0, dt=1, local_tolerance=1e-8), 0.5) < 1e-7
    start = coupled(3, [1, 0], 0, dt=1)
    with pytest.warns(kgmpi.KgmpiWarning, match="grid's own error"):
        solution = kgmpi.solve(
            start.equation, start.grid, start.field, start.velocity, until=0.5, tolerance=1e-7
        )
    assert error(solution.simulation, 0.5) < 1e-7 and sum(solution.trials) < 100
