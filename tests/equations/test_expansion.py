"""An expanding universe. test_gravity.py holds it against DOP853."""

import pickle
import re
from pathlib import Path

import h5py
import numpy as np
import pytest
from common.universe import END, Problem, distance, dop853, values
from helpers import config_file, rows, settings, state

import kgmpi

BOTH = Problem(True, "friedmann")


@pytest.mark.parametrize("scheme", ["envelope4", "fitted4"])
@pytest.mark.parametrize("keys", [{"scale_factor": "(3*t/2)**(2/3)"}, {"friedmann": 1}])
def test_the_growth_in_a_matter_dominated_universe(scheme, keys):
    """δ ∝ ((3 − y²) cos y + 3y sin y)/y² with y = k²/(H√a), where H is 1 at a = 1."""
    c, rho, small = 10**5, 3 / (8 * np.pi), 1e-6

    def delta(y):
        return ((3 - y**2) * np.cos(y) + 3 * y * np.sin(y)) / y**2

    x, y = np.arange(8) * np.pi / 4, 4
    rate = -y / 2 * (delta(y + 1e-5) - delta(y - 1e-5)) / 2e-5
    u = np.sqrt(2 * rho * (1 + small * delta(y) * np.cos(2 * x))) + 0j
    u *= np.exp(-1j * small * rate / 4 * np.cos(2 * x))
    equation = kgmpi.KleinGordon(c, 0, gravity=1, **keys)
    run = kgmpi.Simulation(
        equation, kgmpi.Grid(8), u.real, -(c**2) * u.imag, dt=0.05, time=2 / 3, scheme=scheme
    )
    run.advance(18)
    assert run.diagnostics.scale_factor == pytest.approx(9, rel=1e-4)
    contrast = np.fft.rfft(run.density / run.density.mean())[2].real / 4
    assert contrast == pytest.approx(small * delta(4 / 3), rel=1e-3)


@pytest.mark.filterwarnings("ignore::kgmpi.KgmpiWarning")
def test_variable_steps_a_tolerance_a_pickle_and_a_new_field():
    exact = dop853(BOTH, 4)
    assert distance(values(BOTH.solved(4, "fitted5", 1, local_tolerance=1e-8)), exact) < 1e-6
    (phi,), (gamma,) = BOTH.data()
    run = kgmpi.solve(
        BOTH.equation(4), kgmpi.Grid(16), phi, 16 * gamma, until=END, tolerance=1e-7
    ).simulation
    assert np.linalg.norm(run.field - exact[0]) < 1e-7 * np.linalg.norm(exact[0])
    twin = pickle.loads(pickle.dumps(run))
    assert distance(values(twin), values(run)) == 0
    twin.field = 2 * twin.field
    assert twin.diagnostics.hubble > 1.1 * run.diagnostics.hubble
    assert abs(twin.diagnostics.friedmann_residual) < 1e-14


def expanding(cli, *keys, command="run", code=0):
    given = settings("time.scheme=fitted4", "equation.c=1", "equation.coupling=-1", *keys)
    return cli(command, config_file(), "-o", "out", *given, code=code)


def test_the_columns_a_condition_on_them_and_a_picture(cli):
    keys = ("equation.friedmann={G = 1, vacuum = '3/(8*pi)'}", "initial.field=0")
    expanding(cli, *keys, "initial.velocity=0", "time.end=1", "time.stop_when=scale_factor > 2")
    last = rows("out/diagnostics.csv")[-1]
    assert list(last)[-3:] == ["scale_factor", "hubble", "friedmann_residual"]
    assert (float(last["time"]), float(last["hubble"])) == pytest.approx((0.7, 1))
    assert float(last["scale_factor"]) == pytest.approx(np.exp(0.7), rel=1e-5)
    assert "diagnostics.png" in cli("plot", "out").out


@pytest.mark.parametrize(
    ("keys", "scheme", "start"),
    [
        ({"scale_factor": "t**(2/3)"}, "fitted4", 0.01),
        ({"scale_factor": "t**(2/3)"}, "fitted4", 0.02),
        ({"scale_factor": "t**(2/3)"}, "splitting4", 1e-4),
        ({"friedmann": {"G": 0.1, "radiation": 1e4}}, "splitting4", 0),
    ],
)
@pytest.mark.filterwarnings("ignore::kgmpi.KgmpiWarning")
def test_the_estimate_holds_the_error_of_the_first_steps_of_an_early_start(keys, scheme, start):
    def solved(**how):
        equation = kgmpi.KleinGordon(30 if scheme == "fitted4" else 2, 0, **keys)
        data = (kgmpi.Grid(8), lambda x: 0.5 + 0.1 * np.cos(x))
        (run := kgmpi.Simulation(equation, *data, dt=0.02, time=start, **how)).advance(0.6)
        return run

    run, exact = solved(scheme=scheme), solved(scheme="fitted4", local_tolerance=1e-8).field
    assert run.error_estimate > np.linalg.norm(run.field - exact) / np.linalg.norm(exact) / 10


def test_a_new_run_from_a_file_is_told_how_to_go_on_in_the_same_universe(cli):
    universe = "equation.friedmann={G = 1, matter = 0.1, radiation = 0.2}"
    expanding(cli, universe, "time.end=0.2", "time.steps=20", "output.snapshot_times=[0.1]")
    (middle,) = Path("out/snapshots").iterdir()
    with h5py.File(middle) as file:
        assert f"a = {file.attrs['scale_factor']:.15g}" in cli("info", middle).out
    keys = ["equation.c=1", "equation.coupling=-1", "time.scheme=fitted4", universe]
    keys += ["time.start=0.1", "time.end=0.2", f"initial.file={middle}"]
    notice = cli("run", "config.toml", "-o", "other", *settings(*keys)).err
    told = re.findall(r"([a-z_.]+) = ([\d.]+\d)", notice.split("this run")[0])
    keys += [f"equation.{key}={value}" for key, value in told]
    assert len(told) == 3 and cli("run", "config.toml", "-o", "same", *settings(*keys)).err == ""
    assert abs(state("same") - state("out")).max() < 1e-8 < abs(state("other") - state("out")).max()


def test_a_residual_of_the_first_equation_gets_a_warning_with_its_causes(cli):
    outcome = expanding(cli, "equation.friedmann=1", "equation.damping=3")
    assert "Friedmann's first equation is off" in outcome.err and "damping" in outcome.err


@pytest.mark.parametrize("scheme", ["fitted4", "splitting4"])
def test_a_universe_that_would_turn_round_ends_with_a_message(cli, scheme):
    """With a negative vacuum it does so at t = π/(3√(8πG|ρ|/3)) less its first age: here π/6."""
    keys = ("equation.friedmann={G = '3/(8*pi)', matter = 2, vacuum = -1}", "initial.field=0")
    more = ("initial.velocity=0", "time.end=1", "time.steps=100", f"time.scheme={scheme}")
    assert "stops expanding by t = 0.53" in expanding(cli, *keys, *more, code=3).message


@pytest.mark.quick
@pytest.mark.parametrize(
    ("given", "words"),
    [
        (["equation.friedmann={G = 1, vacuum = -1}"], "needs a positive one"),
        (["equation.friedmann={G = 1, matter = -1}"], "negative density"),
        (["equation.friedmann=1", "equation.scale_factor=1 + t"], "first value"),
        (["equation.scale_factor=t**(2/3)"], "time.start"),
        (["equation.scale_factor=1 - 20*t"], "End before"),
        (["equation.scale_factor=1 + abs(t - 0.05)"], "smooth"),
        (["equation.scale_factor=1 + j0(t)"], "cannot differentiate"),
        (["equation.scale_factor=0"], "Correct it"),
        (["equation.scale_factor=1 + x"], "'x' is unknown"),
        (["equation.scale_factor=exp(1j*t)"], "real"),
        (["equation.scale_factor=2", "initial.solitons=[{mass = 1}]"], "Divide"),
    ],
)
def test_refusals(cli, given, words):
    assert words in expanding(cli, *given, code=2).message
