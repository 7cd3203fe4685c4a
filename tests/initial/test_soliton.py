"""Solitons against published profiles, and against their own motion."""

import math

import numpy as np
import pytest
from helpers import config_file, settings, state
from scipy.integrate import simpson

import kgmpi

pytestmark = pytest.mark.filterwarnings("error::kgmpi.KgmpiWarning")

QBALL = kgmpi.KleinGordon(1, [2, -1.5])


@pytest.mark.parametrize(
    "equation",
    [
        QBALL,
        kgmpi.KleinGordon(1, mass=0, potential="abs(phi)**2*(2 - 2*abs(phi)**2 + abs(phi)**4)/4"),
    ],
)
def test_the_q_ball_in_3d(equation):
    r = np.linspace(0, 60, 60001)
    f = kgmpi.Soliton(0.8).profile(equation, 3, r)
    integrals = [4 * np.pi * simpson((r * g) ** 2, x=r) for g in (f, np.gradient(f, r))]
    assert [f[0], *integrals] == pytest.approx([1.0563981, 732.7132, 90.0546], rel=1e-6)


@pytest.mark.parametrize(("dimensions", "centre"), [(1, 2**0.5), (2, 2.2062009), (3, 4.3373877)])
@pytest.mark.parametrize("c", [1, 10**4])
def test_the_ground_state_of_the_cubic(dimensions, centre, c):
    omega = c * math.sqrt(c**2 - 1)
    assert kgmpi.Soliton(omega).profile(kgmpi.KleinGordon(c), dimensions, 0) == pytest.approx(
        centre, rel=1e-7
    )


def test_the_q_ball_in_1d_is_the_exact_one():
    x, b, kappa = np.linspace(-60, 60, 999), 0.5, 0.6
    exact = 2 * kappa / np.sqrt(1 + math.sqrt(1 - 16 * b * kappa**2 / 3) * np.cosh(2 * kappa * x))
    assert (
        abs(kgmpi.Soliton(-0.8).profile(kgmpi.KleinGordon(1, [1, -b]), 1, x) - exact).max() < 1e-8
    )


@pytest.mark.parametrize("speed", [(0, 0), (0.3, -0.2)])
@pytest.mark.parametrize("c", [1, 100])
def test_a_soliton_keeps_its_shape_and_its_speed(c, speed):
    equation, grid = kgmpi.KleinGordon(c, [2, -1.5]), kgmpi.Grid((192, 192), (-32, 32))
    omega, start, end = c * math.sqrt(c**2 - 0.3), np.array([31, 1.5]), 6
    options = {"dt": 0.25, "scheme": "fitted5"}
    run = kgmpi.Simulation(
        equation,
        grid,
        *kgmpi.Soliton(omega, position=start, speed=speed).state(equation, grid),
        **options,
    )
    run.advance(end)
    turn = omega * end * math.sqrt(1 - np.dot(speed, speed) / c**2)  # its own time runs slower
    moved = kgmpi.Soliton(omega, position=start + end * np.array(speed), speed=speed, phase=turn)
    assert abs(run.field - moved.state(equation, grid)[0]).max() < 2e-6
    momentum = np.array([run.diagnostics.momentum_x, run.diagnostics.momentum_y])
    assert momentum * c**2 / run.energy == pytest.approx(speed, abs=1e-6)


@pytest.mark.parametrize(
    ("equation", "soliton", "message"),
    [
        (QBALL, {"frequency": 0.5}, r"between 0\.7071\d* and 1,"),
        (QBALL, {"frequency": 1.0}, "between"),
        (kgmpi.KleinGordon(1, -1), {"frequency": 0.5}, "has no soliton"),
        (
            kgmpi.KleinGordon(1, potential="-abs(phi)**4*(2 + cos(x))"),
            {"frequency": 0.5},
            "modulus alone",
        ),
        (kgmpi.KleinGordon(1, potential="-real(phi)**4"), {"frequency": 0.5}, "modulus alone"),
        (QBALL, {"frequency": 0.8, "speed": [1, 0]}, "below c"),
        (QBALL, {"frequency": 0.8, "position": [1, 2, 3]}, "each of the 2 axes"),
        (kgmpi.KleinGordon(1, fields=["a", "b"]), {"frequency": 0.8}, "Name one"),
    ],
)
def test_what_has_no_soliton_is_refused(equation, soliton, message):
    with pytest.raises(kgmpi.InputError, match=message):
        kgmpi.Soliton(**soliton).state(equation, kgmpi.Grid((8, 8)))


@pytest.mark.parametrize(
    ("points", "side", "message"), [(256, 8, "Widen the box"), (16, 30, "grid.shape")]
)
def test_a_box_or_grid_that_is_too_small_is_named(points, side, message):
    with pytest.warns(kgmpi.KgmpiWarning, match=message):
        kgmpi.Soliton(0.8).state(QBALL, kgmpi.Grid(points, (-side, side)))


def test_the_solitons_of_a_config_are_summed_and_added_to_the_field(cli):
    text = """
        equation = {c = 1, coupling = [2, -1.5]}
        grid = {shape = 256, domain = [-40, 40]}
        time = {end = 0.1, steps = 1}
        output = {snapshot_every = 9}
        initial.field = 0.01
        [[initial.solitons]]
        Frequency = 0.8
        position = -10
        speed = "1/4"
        [[initial.solitons]]
        frequency = -0.9
        phase = "pi"
    """
    cli("run", config_file(text=text), "-o", "out")
    both = (kgmpi.Soliton(0.8, position=-10, speed=0.25), kgmpi.Soliton(-0.9, phase=np.pi))
    z, z_t = np.sum([each.state(QBALL, kgmpi.Grid(256, (-40, 40))) for each in both], axis=0)
    assert abs(state("out/snapshots/snapshot-00000000.h5") - [z + 0.01, z_t]).max() < 1e-14
    assert (
        "between"
        in cli(
            "run", "config.toml", *settings("initial.solitons=[{frequency = 2}]"), code=2
        ).message
    )


@pytest.mark.parametrize("coupling", [1e-40, 1e-13, 1e-7, 1e7, 1e12, 1e30])
def test_the_unit_of_the_field_does_not_matter(coupling):
    r = np.linspace(0, 20, 50)
    f = kgmpi.Soliton(0.8).profile(kgmpi.KleinGordon(1, coupling), 1, r)
    assert f * math.sqrt(coupling / 0.72) == pytest.approx(1 / np.cosh(0.6 * r), abs=1e-8)
