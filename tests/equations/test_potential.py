"""Any potential, masses, several fields and damping, against DOP853 and exact solutions."""

import math
import pickle
from fractions import Fraction
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray as xr
from helpers import config_file, rows, settings
from kept import kept
from references import advanced, averaged, dop853_general, general_data, rms, slope

import kgmpi

pytestmark = pytest.mark.filterwarnings("ignore:.*which holds for every c")

X = np.arange(32) * 2 * np.pi / 32
PHI = [0.7 * np.cos(X) + 0.3, 0.5 * np.sin(2 * X) - 0.2]
GAMMA = [0.6 * np.sin(X), 0.4 * np.cos(X) + 0.1]
QUARTIC = "phi**4/4 + chi**4/8 + phi**2*chi**2/2"


def quartic(p, x, t):
    return -np.array([p[0] ** 3 + p[0] * p[1] ** 2, p[1] ** 3 / 2 + p[1] * p[0] ** 2])


# The arguments of KleinGordon, and the force written by hand for a given c.
ROWS = {
    "cubic": ({"potential": "-phi**4/4"}, lambda c: lambda p, x, t: p**3),
    "trap": (
        {"potential": "-phi**4/4 + (1 + cos(x - 2*t))*phi**2/2"},
        lambda c: lambda p, x, t: p**3 - (1 + np.cos(x - 2 * t)) * p,
    ),
    "damped": ({"damping": "(1 + sin(x))/(1 + t)"}, lambda c: lambda p, x, t: p**3),
    "sine-Gordon": (
        {"potential": "c**4*(1 - cos(phi/c)) - c**2*phi**2/2"},
        lambda c: lambda p, x, t: c**2 * p - c**3 * np.sin(p / c),
    ),
    "two fields": ({"potential": QUARTIC, "fields": ["phi", "chi"]}, lambda c: quartic),
    "even": ({"potential": "-phi**3/3 + phi**4/8"}, lambda c: lambda p, x, t: p**2 - p**3 / 2),
    "1:2": ({"potential": QUARTIC, "fields": ["phi", "chi"], "mass": [1, 2]}, lambda c: quartic),
    "2:3": ({"potential": QUARTIC, "fields": ["phi", "chi"], "mass": [1, 1.5]}, lambda c: quartic),
    "saturating": (
        {"potential": "(log(1 + phi**2) - phi**2)/2"},
        lambda c: lambda p, x, t: p**3 / (1 + p**2),
    ),
    "massless": ({"potential": "phi**4/4", "mass": 0}, lambda c: lambda p, x, t: -(p**3)),
}
UNIFORM = [name for name in ROWS if name != "massless"]


def simulation(row, c, **options):
    equation = kgmpi.KleinGordon(c, **ROWS[row][0])
    field = dict(zip(equation.fields, PHI, strict=False))
    velocity = {name: c**2 * gamma for name, gamma in zip(equation.fields, GAMMA, strict=False)}
    return kgmpi.Simulation(equation, kgmpi.Grid(32), field, velocity, **options)


def values(run):
    return np.array([run.field] if len(run.equation.fields) == 1 else list(run.field.values()))


@kept
def reference(row, c, end):
    arguments = ROWS[row][0]
    masses = np.broadcast_to(arguments.get("mass", 1), len(arguments.get("fields", ["phi"])))
    damping = (lambda x, t: (1 + np.sin(x)) / (1 + t)) if row == "damped" else lambda x, t: 0
    count = len(masses)
    return dop853_general(c, masses, ROWS[row][1](c), PHI[:count], GAMMA[:count], end, damping)


def error(row, c, scheme, steps, end=0.5):
    run = simulation(row, c, scheme=scheme, dt=Fraction(end) / steps)
    run.advance(end)
    return rms(values(run) - reference(row, c, end))


@pytest.mark.parametrize("row", UNIFORM)
def test_fitted4_keeps_its_order_in_the_worst_case_over_c(row):
    steps = (4, 8, 16, 32)
    worst = [max(error(row, c, "fitted4", n) for c in (1, 4, 11, 23)) for n in steps]
    print(f"order of fitted4, {row}: {slope(steps, worst):.2f}", worst)
    assert slope(steps, worst) >= 3.7 and worst[0] < 1e-3


@pytest.mark.slow
@pytest.mark.parametrize("theta", [1, math.pi], ids="{:.3g}".format)
@pytest.mark.parametrize("row", UNIFORM)
def test_its_error_over_the_fourth_power_stays_bounded_at_fixed_c2_tau(row, theta):
    scaled = [
        max(error(row, math.sqrt(2 * n * theta), "fitted4", n) - 1e-12, 0) * (2 * n) ** 4
        for n in (4, 8, 16, 32)
    ]
    assert max(scaled) < 1 and scaled[-1] <= 3 * max(scaled[:2]), scaled


@pytest.mark.parametrize("row", ["cubic", "trap", "damped", "2:3", "saturating", "massless"])
@pytest.mark.parametrize(
    ("scheme", "order", "steps"),
    [("splitting", 2, 32), ("splitting4", 4, 12), ("splitting6", 6, 5)],
)
def test_the_splittings_have_their_orders(row, scheme, order, steps):
    measured = slope((1, 2), [error(row, 1, scheme, n, end=2) for n in (2 * steps, 4 * steps)])
    print(f"order of {scheme}, {row}: {measured:.2f}")
    assert measured > (min(order, 4) if row == "damped" else order) - 0.3


@pytest.mark.parametrize("scheme", ["splitting4", "splitting6"])
def test_the_splittings_keep_the_charge_and_do_not_drift_in_energy(scheme):
    _, z, z_t = general_data("complex", 1)
    equation, changes = kgmpi.KleinGordon(1, potential="abs(phi)**4/4"), []
    run = kgmpi.Simulation(equation, kgmpi.Grid(32), z, z_t, scheme=scheme, dt=0.125)
    energy, charge = run.energy, run.charge
    run.advance(1000, callback=lambda run: changes.append(run.energy / energy - 1), every=20)
    assert abs(run.charge / charge - 1) < 1e-11 and np.abs(changes).max() < 1e-5
    assert abs(np.mean(changes[-100:]) - np.mean(changes[:100])) < np.abs(changes[:100]).max()


def test_nls4_solves_the_limit_to_order_4():
    coupling, z, z_t = general_data("complex", 1e4)
    (exact,) = averaged(1e4, coupling, z, z_t, 1)
    errors = [rms(advanced(1e4, coupling, z, z_t, "nls4", n).field - exact) for n in (4, 16)]
    assert slope((4, 16), errors) > 3.7


@pytest.mark.parametrize("kind", ["real", "complex"])
@pytest.mark.parametrize("options", [{}, {"dealias": True}, {"threads": 2}], ids=str)
def test_the_cubic_as_a_potential_is_the_cubic(kind, options):
    _, z, z_t = general_data(kind, 30)
    z = z[:, None] * np.cos(X[::2])
    equation = kgmpi.KleinGordon(
        30, potential="-g*(real(u*conj(u)))^2/4", fields="u", parameters={"g": 2}
    )
    run = kgmpi.Simulation(equation, kgmpi.Grid(z.shape), z, z_t[:, None], dt=0.125, **options)
    run.advance(0.5)
    plain = advanced(30, 2, z, z_t[:, None], "fitted4", 4, 0.5, **options)
    assert rms(run.field - plain.field) < 1e-14 and run.scheme == "fitted4"
    assert vars(run.diagnostics) == pytest.approx(vars(plain.diagnostics), rel=1e-12, abs=1e-13)


@pytest.mark.parametrize("scheme", ["fitted4", "splitting4"])
def test_a_complex_field_is_two_real_ones_beside_another_mass(scheme):
    def advance(fields, mass, square, data):
        equation = kgmpi.KleinGordon(
            2, potential=f"({square})*(1 + sin(x)) * chi**2", fields=fields, mass=mass
        )
        run = kgmpi.Simulation(equation, kgmpi.Grid(32), data, dt=0.1, scheme=scheme)
        run.advance(1)
        return pickle.loads(pickle.dumps(run))

    one = advance(
        ["psi", "chi"], [2, 1], "abs(psi)**2", {"psi": PHI[0] + 1j * PHI[1], "chi": GAMMA[0]}
    )
    two = advance(
        ["a", "chi", "b"], [2, 1, 2], "a*a + b*b", {"a": PHI[0], "b": PHI[1], "chi": GAMMA[0]}
    )
    assert rms(one.field["psi"] - two.field["a"] - 1j * two.field["b"]) < 1e-14
    assert one.field["chi"].dtype == float and one.energy == pytest.approx(two.energy, rel=1e-13)
    assert abs(one.charge) < 1e-7
    one.field = {"chi": 0}
    assert not one.field["chi"].any() and one.field["psi"].any()


@pytest.mark.filterwarnings("error::kgmpi.KgmpiWarning")
@pytest.mark.parametrize("row", ["trap", "damped"])
@pytest.mark.parametrize(
    ("c", "options"),
    [(1, {"scheme": "splitting4"}), (1, {"local_tolerance": 1e-7}), (4, {}), (100, {})],
    ids=str,
)
def test_the_energy_changes_by_the_work_done(row, c, options):
    run = simulation(row, c, dt=0.05, **options)
    before = run.energy
    run.advance(0.7)
    assert run.diagnostics.work == pytest.approx(run.energy - before, rel=2e-4)


@pytest.mark.filterwarnings("ignore:The grid's own error")
@pytest.mark.parametrize(
    ("row", "tolerance"), [("damped", 1e-8), ("1:2", 1e-3), ("saturating", 1e-7)]
)
def test_a_tolerance_is_met(row, tolerance):
    start = simulation(row, 11, dt=1)
    run = kgmpi.solve(
        start.equation, start.grid, start.field, start.velocity, until=0.5, tolerance=tolerance
    ).simulation
    assert rms(values(run) - reference(row, 11, 0.5)) < tolerance * rms(values(run))


def test_harmonics_are_looked_for_again_as_the_solution_grows():
    c, equation = 11, kgmpi.KleinGordon(11, **ROWS["saturating"][0])
    run = kgmpi.Simulation(equation, kgmpi.Grid(32), 1e-3, dt=1 / 32)
    run.advance(1 / 32)
    run.field, run.velocity = PHI[0], c**2 * GAMMA[0]
    run.advance(17 / 32)
    assert rms(run.field - reference("saturating", c, 0.5)) < 1e-7


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"potential": "1e9*(1 - cos(phi/1e3)) - 500*phi**2"}, "cancel"),
        ({"potential": "x*phi**2"}, "potential is not periodic along x"),
    ],
)
def test_where_accuracy_cannot_hold_it_says_so(options, message):
    equation = kgmpi.KleinGordon(30, **options)
    with pytest.warns(kgmpi.KgmpiWarning, match=message):
        kgmpi.Simulation(equation, kgmpi.Grid(8), dict.fromkeys(equation.fields, 0.3), dt=0.1)


def test_sine_gordons_breather_and_kinks():
    equation, grid = (
        kgmpi.KleinGordon(1, mass=0, potential="1 - cos(phi)"),
        kgmpi.Grid(1024, (-60, 60)),
    )
    (x,), w, v = grid.coordinates, 0.8, 0.5
    eta, g = math.sqrt(1 - w**2), 1 / math.sqrt(1 - v**2)
    waves = (
        (4 * eta / np.cosh(eta * x), 4 * np.arctan(eta * np.sin(w * 20) / (w * np.cosh(eta * x)))),
        (4 * g / np.cosh(g * x), 4 * np.arctan(np.sinh(g * v * 20) / (v * np.cosh(g * x)))),
    )
    for scheme in ("splitting6", "fitted6"):
        for velocity, exact in waves:
            run = kgmpi.Simulation(equation, grid, 0, velocity, dt=0.1, scheme=scheme)
            run.advance(20)
            assert abs(run.field - exact).max() < 1e-7


@pytest.mark.parametrize(("v", "bounces"), [(0.198, 2), (0.21, None), (0.25, None), (0.27, 1)])
def test_phi4_kinks_escape_in_their_windows(v, bounces):
    grid, g, centre = kgmpi.Grid(1024, (-100, 100)), 1 / math.sqrt(2 - 2 * v**2), []
    left, right = g * (grid.coordinates[0] + 7), g * (grid.coordinates[0] - 7)
    field, velocity = (
        np.tanh(left) - np.tanh(right) - 1,
        -g * v * (np.cosh(left) ** -2 + np.cosh(right) ** -2),
    )
    equation = kgmpi.KleinGordon(1, mass=0, potential="(phi**2 - 1)**2/4")
    run = kgmpi.Simulation(equation, grid, field, velocity, dt=0.125, scheme="splitting4")
    run.advance(160, callback=lambda run: centre.append(run.field[512]))
    collisions = np.count_nonzero(np.diff(np.array(centre) < 0)) / 2
    assert collisions == bounces if bounces else collisions > 3


def test_the_quadratic_force_beats_the_published_third_order_scheme():
    """Cai and Zhou (J. Sci. Comput., 2022, Tables 3 to 5) at dt = 0.1."""
    x = np.arange(256) * 2 * np.pi / 256
    z, gamma = (
        f / (2 - np.cos(x)) / 2
        for f in (np.cos(3 * x) ** 2 * np.sin(2 * x), np.sin(x) * np.cos(2 * x))
    )
    for c, published in ((1, 2.49e-5), (4, 1.00e-3), (16, 2.81e-4)):
        run = kgmpi.Simulation(
            kgmpi.KleinGordon(c, potential="-phi**3/3"), kgmpi.Grid(256), z, c**2 * gamma, dt=0.1
        )
        run.advance(1)
        exact = dop853_general(c, [1], lambda p, x, t: p**2, [z], [gamma], 1)[0]
        print(c, rms(run.field - exact) * math.sqrt(2 * math.pi))
        assert rms(run.field - exact) * math.sqrt(2 * math.pi) < published


@pytest.mark.parametrize("k", [1, 2, 4])
def test_a_sponge_returns_under_a_hundredth_of_a_wave_packet(k):
    equation = kgmpi.KleinGordon(1, 0, sponge={"width": 15, "strength": 1})
    grid, omega = kgmpi.Grid(1024, (-80, 80)), math.hypot(1, k)
    (x,) = grid.coordinates
    z = np.exp(-((x / 12) ** 2) + 1j * k * x)
    velocity = np.fft.ifft(
        -1j * np.hypot(1, 2 * np.pi * np.fft.fftfreq(1024, 160 / 1024)) * np.fft.fft(z)
    )
    run = kgmpi.Simulation(equation, grid, z, velocity, dt=0.25, scheme="splitting4")
    run.advance(135 * omega / k)
    print(k, run.diagnostics.max_abs)
    assert run.diagnostics.max_abs < 0.01


TWO = """
[parameters]
g = 0.5
[equation]
c = 3
fields = ["phi", "Chi"]
mass = [1, 2]
potential = "abs(phi)**4/4 + g*abs(phi)**2*chi**2*(1 + cos(y)*sin(t))"
damping = "0.2/(1 + t)"
[grid]
shape = [32, 24]
[initial.phi]
field = "0.5*cos(x) + 0.2j*sin(y)"
[initial.chi]
field = 0.1
velocity = "sin(x + y)"
[time]
end = 0.5
steps = 5
[output]
snapshot_times = [0.25, 0.5]
"""


@pytest.mark.parametrize(
    "step", ["time.steps=5", "time.tolerance=1e-9", "time.local_tolerance=1e-6"]
)
def test_several_fields_have_all_that_one_has(cli, step):
    outcome = cli("run", config_file(text=TWO), "-o", "calm", "--set", step)
    assert outcome.err == "" and float(outcome.out.split("energy balance")[1].split()[0]) < 1e-5
    code = cli("run", "config.toml", "-o", "out", "--set", step, "--wall-time", "0", code=75).code
    while code:
        code = cli("resume", "out", "--wall-time", "0", code=(0, 75)).code
    with (
        xr.open_dataset("out/final.h5", engine="h5netcdf") as ours,
        h5py.File("calm/final.h5") as calm,
    ):
        assert ours["phi"].dtype == complex and ours["chi_velocity"].dims == ("x", "y")
        for name in ("phi", "chi", "phi_velocity", "chi_velocity"):
            assert abs(ours[name].values - calm[name][:]).max() < 1e-13
    work = [float(rows(f"{name}/diagnostics.csv")[-1]["work"]) for name in ("out", "calm")]
    assert (
        work[0] == pytest.approx(work[1], rel=1e-10)
        and "chi_velocity" in Path("out/final.xdmf").read_text()
    )
    assert "different problem" in cli("resume", "out", "--set", "parameters.g=1", code=2).message


def test_several_fields_are_planned_drawn_studied_and_started_from(cli):
    assert "3 real components" in cli("plan", config_file(text=TWO)).out
    cli("run", "config.toml", "-o", "whole", *settings("time.end=1", "time.steps=10"))
    cli("run", "config.toml", "-o", "half")
    assert {"phi.png", "chi.png", "chi-animation.gif"} <= {
        Path(line).name for line in cli("plot", "half").out.split()
    }
    assert "potential" in cli("info", "half").out
    for stored in ("final.h5", "checkpoints/checkpoint-000001.h5"):
        later = settings(
            f"initial.file=half/{stored}",
            "time.start=0.5",
            "time.end=1",
            "output.snapshot_times=[]",
        )
        cli("run", "config.toml", "-o", "on", "--overwrite", *later)
        assert (
            abs(
                kgmpi.load("on/final.h5").field["chi"] - kgmpi.load("whole/final.h5").field["chi"]
            ).max()
            < 1e-14
        )
    table = kgmpi.converge(
        "config.toml", "study", steps=[32, 64], scheme="splitting4", norm="energy"
    )
    assert table[-1]["order"] == pytest.approx(4, abs=0.3)
