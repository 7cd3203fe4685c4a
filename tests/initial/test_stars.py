"""Solitons by their mass, real ones, and stars."""

import re

import numpy as np
import pytest
from references import rms
from scipy.integrate import cumulative_simpson

import kgmpi

ISOLATED = {"G": 1, "boundary": "isolated"}


@pytest.mark.parametrize(("mass", "real"), [(3.882765, False), (0.7, True)])
def test_the_eigenvalue_and_the_radii_of_the_ground_state(mass, real):
    """The figures are those of an independent radial code for the Schrödinger–Poisson system."""
    equation, star = kgmpi.KleinGordon(3e3, 0, gravity=1), kgmpi.Soliton(mass=mass, real=real)
    assert (star.frequency_for(equation, 3) - 9e6) / mass**2 == pytest.approx(-0.16276921, 1e-6)
    r = np.linspace(0, 40 / mass, 20_001)
    density = star.profile(equation, 3, r) ** 2 / (1 + real)
    within = cumulative_simpson(4 * np.pi * r**2 * density, x=r, initial=0) / mass
    assert mass * np.interp([0.5, 0.99], within, r) == pytest.approx([3.925101, 9.94583], 1e-5)


@pytest.mark.parametrize(
    ("c", "scheme", "real", "dt", "steps"),
    [(1e3, "envelope4", True, 0.1, 40), (6, "fitted4", False, 0.05, 8)],
)
def test_a_star_stays_at_rest_and_turns_at_its_frequency(c, scheme, real, dt, steps):
    equation = kgmpi.KleinGordon(c, 0, gravity=ISOLATED)
    star, grid = kgmpi.Soliton(mass=2, real=real), kgmpi.Grid((48, 48, 48), (-15, 15))
    run = kgmpi.Simulation(equation, grid, *star.state(equation, grid), dt=dt, scheme=scheme)
    first, density = run.field, run.density
    assert run.diagnostics.mass == pytest.approx(2, rel=1e-6)
    run.advance(dt * steps)
    assert rms(run.density - density) < 2e-5 * rms(density)
    z = run.field - 1j * run.velocity / c**2 if real else run.field
    turned = np.vdot(first, z) * np.exp(-1j * run.time * star.frequency_for(equation, 3))
    assert abs(np.angle(turned)) < 1e-5 * 0.65 * run.time


def test_a_boosted_star_moves_at_its_speed():
    equation, grid = (
        kgmpi.KleinGordon(100, 0, gravity=ISOLATED),
        kgmpi.Grid((40, 40, 40), (-12, 12)),
    )
    star = kgmpi.Soliton(mass=2, real=True, position=[-0.6, 0, 0], speed=[0.6, 0, 0])
    data = star.state(equation, grid)
    run = kgmpi.Simulation(equation, grid, *data, dt=0.1, scheme="envelope4")
    first = run.density
    run.advance(2)
    assert rms(run.density - np.roll(first, 2, axis=0)) < 2e-3 * rms(first)


@pytest.mark.parametrize(
    "keys",
    [
        {"coupling": 16 * np.pi / 3},
        {"potential": "w * (1 - cos(phi * c / sqrt(w))) - c**2 * phi**2/2"},
    ],
)
def test_a_mass_above_the_heaviest_axion_star_gets_that_figure(keys):
    """It is 1.0125/√|a| for the scattering length a = −3λ/16π (Chavanis, arXiv:1710.06268)."""
    equation = kgmpi.KleinGordon(300, gravity=1, parameters={"w": 300**4 / (32 * np.pi)}, **keys)
    with pytest.raises(kgmpi.InputError, match="heaviest") as refusal:
        kgmpi.Soliton(mass=1.1, real=True).profile(equation, 3, 0)
    heaviest = float(re.search(r"has the mass ([\d.]+\d)", str(refusal.value))[1])
    assert heaviest == pytest.approx(1.0125, rel=1e-3)
    assert kgmpi.Soliton(mass=0.999 * heaviest, real=True).profile(equation, 3, 0) > 0


def test_a_real_soliton_without_gravity_by_its_mass():
    """Its envelope is κ √(8/3λ) sech κx, of the mass 8κ/3λ."""
    equation, x = kgmpi.KleinGordon(1000, 1), np.linspace(0, 5, 11)
    found = kgmpi.Soliton(mass=4, real=True).profile(equation, 1, x)
    assert found == pytest.approx(1.5 * np.sqrt(8 / 3) / np.cosh(1.5 * x), rel=1e-4)


def test_no_mass_names_a_soliton_of_the_pure_cubic_in_3d():
    with pytest.raises(kgmpi.InputError, match=r"No stable soliton.*Give its frequency"):
        kgmpi.Soliton(mass=3).profile(kgmpi.KleinGordon(10, 1), 3, 0)


@pytest.mark.quick
@pytest.mark.parametrize(
    ("keys", "given", "dimensions", "words"),
    [
        ({}, {}, 3, "either a frequency or a mass"),
        ({}, {"frequency": 0.9, "mass": 1}, 3, "either a frequency or a mass"),
        ({}, {"mass": -1}, 3, "from 1e-30"),
        ({"coupling": 0}, {"mass": 1}, 3, "Add equation.gravity"),
        ({"gravity": 1}, {"frequency": 0.9}, 3, "Give its mass"),
        ({"gravity": 1}, {"mass": 1}, 2, "3D"),
        ({"gravity": 1, "mass": 0}, {"mass": 1}, 3, "a field with a mass"),
    ],
)
def test_refusals(keys, given, dimensions, words):
    with pytest.raises(kgmpi.InputError, match=words):
        kgmpi.Soliton(**given).profile(kgmpi.KleinGordon(1, **keys), dimensions, 0)
