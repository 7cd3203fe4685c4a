"""Step resonances are foreseen and noticed."""

import numpy as np
import pytest
from common.long_runs import drift, problem
from helpers import settings
from references import rms

import kgmpi


def test_a_resonance_is_foreseen_and_named_and_the_filter_cures_it(cli):
    data = ("cos(x)*sin(y) + 0.5*cos(2*x+y)", "c**2*0.5*sin(x+y)")
    case = (
        *problem(30, -1, [32, 32], *data),
        *settings("time.scheme=fitted4", "time.dt=0.1", "time.end=300"),
    )
    outcome = cli("run", *case)
    assert (
        "risks a step resonance" in outcome.out
        and "risks a step" in cli("plan", case[0], *case[4:]).out
    )
    assert "step resonance is growing" in outcome.err and "time.filter" in outcome.err
    assert "grid.shape" not in outcome.err and "energy has drifted" in outcome.err
    outcome = cli("run", *case, "--set", "time.filter=true")
    assert outcome.err == "" and "risks" not in outcome.out and drift() < 1e-4


def ripple(steps, **options):
    def field(x):
        return 1 + 0.1 * np.cos(x) + 1e-3 * np.exp(2 * np.cos(x - 1)) * np.sin(6 * x)

    # The error estimate is off: here it adds up errors that cancel, and warns of every step.
    equation, grid = kgmpi.KleinGordon(100, -1), kgmpi.Grid(256)
    run = kgmpi.Simulation(equation, grid, field, dt=100 / steps, check=False, **options)
    run.advance(100)
    return run.field


@pytest.mark.filterwarnings("error::kgmpi.KgmpiWarning")
def test_a_resonance_that_leaves_the_energy_alone_is_noticed_in_python():
    exact = ripple(1612, scheme="fitted6")
    assert rms(ripple(1500) - exact) < 7e-4 * rms(exact)
    for steps in (1588, 1600):
        with pytest.warns(kgmpi.KgmpiWarning, match="step resonance is growing.*filter=True"):
            assert rms(ripple(steps) - exact) > 0.1 * rms(exact)
        assert rms(ripple(steps, filter=True) - exact) < 7e-4 * rms(exact)
