"""The recipes for walls and for going backwards give what they say."""

import numpy as np
import pytest
from helpers import manual_blocks
from scipy.fft import dct, dst, idct, idst
from scipy.integrate import solve_ivp

import kgmpi


@pytest.fixture(scope="module")
def recipe():
    blocks = [each for each in manual_blocks("docs/recipes.md", "python") if "doubled" in each]
    exec("\n".join(blocks), names := {"np": np, "kgmpi": kgmpi})
    return names


@pytest.mark.parametrize("wall", ["dirichlet", "neumann"])
def test_a_reflection_gives_the_solution_between_walls(recipe, wall):
    """Against sine or cosine series on [0, 8] alone."""
    n, there, back = (
        (np.arange(1, 64), dst, idst) if wall == "dirichlet" else (np.arange(65), dct, idct)
    )

    def rates(_, y):
        z, z_t = np.split(y, 2)
        return np.append(z_t, back(-((n * np.pi / 8) ** 2) * there(z, 1), 1) - z - z**3)

    start = np.append(np.exp(-2 * (n / 8 - 4) ** 2), 0.0 * n)
    exact = solve_ivp(rates, (0, 6), start, "DOP853", rtol=1e-10, atol=1e-12).y[: len(n), -1]
    assert abs(recipe[wall].field[(64 + n) % 128] - exact).max() < 1e-7
    assert abs(recipe["dirichlet"].field - recipe["neumann"].field).max() > 0.1


def test_the_reversed_velocity_leads_back_to_the_start(recipe):
    assert abs(recipe["forwards"].field - recipe["pulse"]).max() > 0.5
    assert abs(recipe["backwards"].field - recipe["pulse"]).max() < 1e-12
