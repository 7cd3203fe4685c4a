"""No kind of run passes over a short, smooth pulse in silence."""

import numpy as np
import pytest
from references import rms
from scipy.integrate import solve_ivp

import kgmpi
from kgmpi._equations.pulses import Pulses
from kgmpi._support.expression import Expression

pytestmark = pytest.mark.filterwarnings("error::kgmpi.KgmpiWarning")

X = np.arange(8) * 2 * np.pi / 8
FIELD = 0.3 * np.cos(X) + 0.1
PULSE = "100*exp(-((t - 1.777)/0.003)**2)"
USES = [{"source": f"{PULSE}*cos(x)"}, {"potential": f"{PULSE}*phi**2"}, {"damping": PULSE}]


def first(text, start=0, end=10, dt=0.5):
    formula = Expression(text, ("phi", "x", "t", "phase"), "key")
    return Pulses.of([formula], ["phi"], ((0, 6),)).first(start, end, dt)


@pytest.mark.parametrize(
    "text",
    [
        "exp(-S**2)*phi**2",
        "(1e6*cos(t) + 1/(1 + S**2))*phi",
        "exp(-S**2 - (x - 3)**2)*cos(phase)",
        "cos(phi*(1 + tanh(S)))",
        "where(t > 0, sech(S), 0)*phi",
        "exp(1j*t - S**2)",
    ],
)
def test_its_time_and_width_are_found(text):
    chance = np.random.default_rng(len(text))
    for _ in range(10):
        start, width = chance.choice([0, 1e4]), 10 ** chance.uniform(-3.3, -1.3)
        time = start + chance.uniform(0.1, 9.9)
        found = first(text.replace("S", f"((t - {time})/{width})"), start, start + 10)
        assert abs(found.time - time) < 2 * width and 0.4 < found.width / width < 2.5


@pytest.mark.parametrize(
    "text",
    [
        "cos(300*t)*phi + cos(phase)*exp(-t)",
        "exp(-(t - 4)**2)*phi + t**3*phi**2",
        "exp(-((t - 11)/0.01)**2)*phi",
        "heaviside(t - 3)*phi + abs(sin(t))*phi + exp(-abs(t - 2))*phi",
        "2/(t + 1)*phi + sqrt(11 - t)*phi",
        "exp(-((x - 3)/0.01)**2)*cos(t)*phi",
    ],
)
def test_waves_jumps_and_what_is_resolved_or_lies_elsewhere_are_none(text):
    assert first(text) is None


@pytest.mark.parametrize("use", USES)
def test_fixed_steps_and_a_tolerance_warn(use):
    equation, grid = kgmpi.KleinGordon(1, **use), kgmpi.Grid(8)
    run = kgmpi.Simulation(equation, grid, FIELD, dt=0.1, scheme="splitting4")
    run.advance(1.5)
    with pytest.warns(kgmpi.KgmpiWarning) as caught:
        run.advance(3)
    assert "Near t = 1.77" in str(caught[0].message)
    with pytest.warns(kgmpi.KgmpiWarning) as caught:
        kgmpi.solve(equation, grid, FIELD, until=10, tolerance=1e-4)
    assert any("may miss the tolerance 0.0001. Near t = 1.77" in str(w.message) for w in caught)


def test_a_reference_is_doubted(tmp_path):
    config = {
        "equation": {"c": 1, **USES[0]},
        "grid": {"shape": 8},
        "initial": {"field": "0.3*cos(x)"},
        "time": {"end": 10, "steps": 10},
    }
    with pytest.warns(kgmpi.KgmpiWarning) as caught:
        kgmpi.converge(config, tmp_path, steps=[10], reference_steps=30)
    assert any("in doubt. Near t = 1.77" in str(each.message) for each in caught)


def test_variable_steps_slow_down_for_it():
    def rate(t, w):
        phi, gamma = w.reshape(2, -1)
        linear = np.fft.irfft((1 + np.arange(5) ** 2) * np.fft.rfft(phi))
        return np.append(gamma, -linear - 200 * np.exp(-(((t - 1.777) / 0.003) ** 2)) * phi)

    w = np.append(FIELD, 0 * X)
    for span in ((0, 1.76), (1.76, 1.8), (1.8, 3)):
        w = solve_ivp(rate, span, w, "DOP853", rtol=1e-12, atol=1e-13).y[:, -1]
    equation = kgmpi.KleinGordon(1, **USES[1])
    run = kgmpi.Simulation(equation, kgmpi.Grid(8), FIELD, dt=3, local_tolerance=1e-7)
    run.advance(3)
    assert rms(run.field - w[:8]) < 1e-6 and run.step < 100
