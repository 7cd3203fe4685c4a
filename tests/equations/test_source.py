"""equation.source, written out or manufactured."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from helpers import config_file, rows, settings, state
from scipy.integrate import solve_ivp

import kgmpi
from kgmpi._equations.fast_phase import FastPhase
from kgmpi._support.expression import Expression

PAIR = """
[equation]
c = 1
fields = ["phi", "chi"]
mass = [1, 2]
potential = "phi**4/4 + phi**2 * chi / 2"
source = "manufactured"
[grid]
shape = [8, 8]
[initial.solution]
phi = "0.5 * sin(x - t) * cos(y) * cos(phase)"
chi = "0.3 * cos(x + y + t) * sin(2*phase + t) + 0.1 * cos(y) / c**2"
[time]
scheme = "fitted4"
end = 1
steps = 8
"""
ONE = """
[equation]
c = 3
coupling = -1
[grid]
shape = 16
[initial]
field = "0.3 * cos(x)"
[time]
scheme = "fitted4"
end = 0.5
steps = 20
"""


def test_a_manufactured_solution_gives_the_order_for_every_c(cli):
    options = ("--c", "1,10,100,1000,10000", "--steps", "8,16", "--scheme", "fitted4")
    cli("converge", config_file(text=PAIR), "-o", "out", *options)
    table = rows("out/convergence.csv")
    errors = np.reshape([float(row["error"]) for row in table], (5, 2))
    assert (np.log2(errors[:, :-1] / errors[:, 1:]) > 3.7).all() and errors[:, -1].max() < 1e-8
    assert not any("fitted6" in path.name for path in Path("out").rglob("*"))  # no reference


def test_the_manufactured_field_is_the_one_written_down(cli):
    done = cli("run", config_file(text=PAIR), "-o", "out", "--set", "equation.c=10000")
    result = kgmpi.load("out/final.h5")
    x, y = result.grid.coordinates
    assert abs(result.field["phi"] - 0.5 * np.sin(x - 1) * np.cos(y) * np.cos(1e8)).max() < 1e-5
    assert "error against the exact solution" in done.out and "warning" not in done.err


@pytest.mark.parametrize(
    ("scheme", "source", "steps"),
    [
        ("fitted4", "cos(x - t) * cos(phase)**2", 40),
        ("splitting4", "cos(x - t) * cos(phase)**2", 40),
        ("fitted4", "sin(x) * sin(phase / 2)", 40),
        ("fitted4", "sin(x) * sin(0.37 * phase)", 40),
        ("fitted4", "sin(x) * (t > 0.43)", 40),
    ],
)
def test_it_agrees_with_dop853_and_its_work_balances_the_energy(scheme, source, steps):
    c, grid = 3, kgmpi.Grid(8)
    (x,), k2 = grid.coordinates, np.fft.fftfreq(8, 1 / 8) ** 2
    equation = kgmpi.KleinGordon(c, -1, damping="1 + cos(x)", source=source)
    run = kgmpi.Simulation(equation, grid, 0.3 * np.cos(x), dt=1 / steps, scheme=scheme)
    first = run.energy
    run.advance(0.5)
    run = pickle.loads(pickle.dumps(run))
    run.advance(1)

    def rates(t, y):
        z, z_t = np.split(y, 2)
        S = eval(source, vars(np) | {"x": x, "t": t, "phase": c**2 * t})
        force = np.fft.ifft(-k2 * np.fft.fft(z)).real - c**2 * z - z**3 + S
        return np.append(z_t, c**2 * force - (1 + np.cos(x)) * z_t)

    start = np.append(0.3 * np.cos(x), 0 * x)
    exact = solve_ivp(rates, (0, 1), start, "DOP853", rtol=1e-11, atol=1e-12).y[:8, -1]
    assert abs(run.field - exact).max() < 1e-6
    assert abs(run.energy - first) > 0.1
    assert run.energy - run.diagnostics.work == pytest.approx(first, abs=1e-5)


def test_a_resonant_source_does_its_work_with_long_steps():
    """φ = t sin(c²t)/2 solves c⁻²φ_tt + c²φ = cos(c²t)."""
    driven = kgmpi.KleinGordon(1e4, 0, source="cos(phase)")
    run = kgmpi.Simulation(driven, kgmpi.Grid(2), 0, dt=0.5, time=0)
    run.advance(2)
    assert run.field == pytest.approx(np.sin(2e8), abs=1e-11)
    assert run.diagnostics.work == pytest.approx(run.energy, rel=1e-9) and run.energy > 6e8


def test_a_run_with_a_source_resumes_exactly(cli):
    driven = settings("equation.source=a * sin(x + t) * cos(phase)", "parameters.a=2")
    cli("run", config_file(text=ONE), "-o", "calm", *driven)
    cli("run", "config.toml", "-o", "out", *driven, "--wall-time", "0", code=75)
    assert "different problem" in cli("resume", "out", "--set", "parameters.a=3", code=2).message
    cli("resume", "out")
    assert abs(state("out") - state("calm")).max() < 1e-14
    assert rows("out/diagnostics.csv")[-1]["work"] == rows("calm/diagnostics.csv")[-1]["work"]


def test_a_parameter_called_phase_keeps_its_meaning():
    own = kgmpi.KleinGordon(1, 0, source="cos(phase)", parameters={"phase": 1})
    run = kgmpi.Simulation(own, kgmpi.Grid(2), np.cos(1), dt=0.1)
    run.advance(1)
    assert run.field == pytest.approx(np.cos(1))


@pytest.mark.parametrize(
    ("text", "masses", "unit", "harmonics"),
    [
        ("x * t", [1], 1, {0}),
        ("cos(phase + x)**3 / (2 + t)", [1], 1, {1, 3}),
        ("real(exp(1j * (x - 2 * phase))) * sin(phase) + 1", [2], 1, {0, 1, 3}),
        ("sin(phase / 2)", [1], 0.5, {1}),
        ("cos(7 * phase)", [1], 1, {7}),
        ("cos(phase)", [0], 1, {1}),
        ("1 / (2 + cos(phase))", [1], 1, None),
        ("cos(0.37 * phase)", [1], 1, None),
        ("cos(x * phase)", [1], 1, None),
        ("exp(-phase)", [1], 1, None),
    ],
)
def test_the_harmonics_are_read_from_the_expression(text, masses, unit, harmonics):
    found = FastPhase([Expression(text, ["x", "t", "phase"], "")], masses, 10.0)
    assert (found.unit, found.harmonics) == (unit, harmonics)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("1j * t * cos(x)", "equation.source is complex, but its field is real"),
        ("1 / sin(x)", "equation.source is not finite at x = 0"),
        ("sqrt(0.2 - t)", "equation.source is not finite"),
        ("t * x", "equation.source is not periodic along x"),
        ("phi * cos(x)", "potential"),
        ("cos(y)", "no axis y"),
        ("manufactured", "initial.solution"),
        ('["1", "2"]', "one for each"),
        ('{chi = "1"}', "no field 'chi'"),
    ],
)
def test_a_bad_source_is_refused(cli, source, message):
    change = settings(f"equation.source={source}")
    assert message in cli("run", config_file(text=ONE), "-o", "out", *change, code=2).message
    assert not Path("out").exists()


def test_a_source_that_fails_in_mid_run_is_named():
    equation = kgmpi.KleinGordon(1, 0, source="sqrt((t - 0.32) * (t - 0.38))")
    with pytest.raises(kgmpi.BlowUpError, match=r"equation\.source is not finite .* t = 0\.3"):
        kgmpi.Simulation(equation, kgmpi.Grid(2), 0, dt=0.1).advance(1)


def test_a_source_is_judged_over_the_time_that_a_simulation_advances():
    equation = kgmpi.KleinGordon(1, 0, source="sign(sin(x)) + x * (t > 0.5)")
    run = kgmpi.Simulation(equation, kgmpi.Grid(8), 0, dt=0.1)
    with pytest.raises(kgmpi.InputError, match="not periodic along x"):
        run.advance(1)
    assert run.step == 0


def test_a_simulation_and_a_tolerance_take_a_solution(tmp_path):
    equation = kgmpi.KleinGordon(100, -1, source="manufactured", parameters={"a": 0.5})
    grid, solution = kgmpi.Grid(8), "a * sin(x - t) * cos(phase)"
    kgmpi.save(kgmpi.Simulation(equation, grid, solution=solution, dt=0.125), tmp_path / "a.h5")
    run = kgmpi.load(tmp_path / "a.h5")
    run.advance(1)
    solved = kgmpi.solve(equation, grid, solution=solution, until=1, tolerance=1e-7).simulation
    exact = 0.5 * np.sin(grid.coordinates[0] - 1) * np.cos(1e4)
    assert abs(run.field - exact).max() < 1e-7 and abs(solved.field - exact).max() < 1e-7
