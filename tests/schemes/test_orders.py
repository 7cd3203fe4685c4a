"""Uniform orders: the worst error over c = 1 … 10⁴, against solutions that are not kgmpi's."""

import functools
import math

import numpy as np
import pytest
from references import ALL_C, WAVES, dop853, general_error, rms, slope, wave_error

from kgmpi._schemes import SCHEMES

UNIFORM = [name for name, scheme in SCHEMES.items() if scheme.uniform]
STEPS = {
    1: (32, 64, 128, 256, 512),
    2: (16, 32, 64, 128, 256),
    3: (8, 16, 32, 64, 128),
    4: (8, 16, 32, 64, 128),
    5: (8, 16, 32, 64, 96),
    6: (6, 12, 24, 48, 64),
    7: (6, 8, 16, 32, 48),
    8: (6, 8, 12, 16, 32),
}
HARDEST_C2_TAU = (16, 32, 64, 128, 256, 512)  # where the worst c lies, whatever the step
PROBLEMS = [
    (s, kinds) for s in UNIFORM for kinds in (("real",), ("complex",)) if SCHEMES[s].cubic_only
]
PROBLEMS += [
    (s, kinds)
    for s in UNIFORM
    for kinds in (("real", "complex"), ("quintic",))
    if not SCHEMES[s].cubic_only
]
PROBLEMS = [
    pytest.param(s, kinds, marks=[pytest.mark.slow] * (SCHEMES[s].order > 4 or "quintic" in kinds))
    for s, kinds in PROBLEMS
]


@pytest.mark.parametrize("kind", WAVES)
def test_the_two_references_agree(kind):
    wave, x = WAVES[kind], (np.arange(128) * 2 * np.pi / 128,)
    z, z_t = dop853(3, wave.coupling, *wave.state(3, x), 1)
    assert rms(z - wave.state(3, x, 1)[0]) < 2e-13
    assert rms(z_t - wave.state(3, x, 1)[1]) < 2e-11


@functools.cache
def worst_errors(scheme, kinds):
    def worst(steps):
        values = [*ALL_C, *(math.sqrt(theta * steps) for theta in HARDEST_C2_TAU)]
        errors = [wave_error(kind, c, scheme, steps) for kind in kinds for c in values]
        # The reference at c = 10⁴ is the limit system, which is good to about 10⁻⁷.
        general = (1, 3, 10, 10000) if SCHEMES[scheme].order <= 2 else (1, 3, 10)
        return max(errors + [general_error(k, c, scheme, steps) for k in kinds for c in general])

    return np.array([worst(steps) for steps in STEPS[SCHEMES[scheme].order]])


@pytest.mark.parametrize(("scheme", "kinds"), PROBLEMS, ids=str)
def test_worst_error_over_c_falls_at_the_order(scheme, kinds):
    order = SCHEMES[scheme].order
    measured = slope(STEPS[order], worst_errors(scheme, kinds))
    print(f"order of {scheme}, {kinds}: {measured:.2f}")
    if scheme.startswith("fitted"):
        assert measured >= order - 0.3
    else:
        assert measured == pytest.approx(order, abs=0.2)


@pytest.mark.parametrize(
    "theta", [0.3, 1, math.pi, 2 * math.pi, 1000 * math.pi], ids="{:.4g}".format
)
@pytest.mark.parametrize(("scheme", "kinds"), PROBLEMS, ids=str)
def test_error_over_step_to_the_order_stays_bounded_at_fixed_c2_tau(scheme, kinds, theta):
    """The literal reading of the paper's ua2 fails here: its constant grows like 1/τ."""
    order = SCHEMES[scheme].order
    steps = np.array(STEPS[order])
    errors = np.array(
        [max(wave_error(k, math.sqrt(theta * n), scheme, n) for k in kinds) for n in steps]
    )
    powers = steps.astype(float) ** order
    constant = (np.maximum(worst_errors(scheme, kinds), errors) * powers)[:3].max()
    assert (errors * powers)[3:].max() <= 3 * constant  # what the longest steps show still holds


@pytest.mark.parametrize("kind", ["real", "complex"])
def test_ua2_is_second_order_along_c2_tau_of_one_for_general_data(kind):
    for steps in (32, 128, 512):
        assert general_error(kind, math.sqrt(steps), "ua2", steps) < 1 / steps**2


@pytest.mark.parametrize("scheme", ["splitting", "gautschi"])
@pytest.mark.parametrize("kind", ["real", "complex", "quintic"])
@pytest.mark.filterwarnings("ignore::kgmpi.KgmpiWarning")
def test_baselines_are_second_order_at_small_c_and_lose_it_at_large_c(scheme, kind):
    steps = (32, 64, 128)
    small = [general_error(kind, 1, scheme, n) for n in steps]
    assert slope(steps, small) == pytest.approx(2, abs=0.05)
    resonant = [wave_error(kind, math.sqrt(2 * math.pi * n), scheme, n) for n in steps]
    assert min(resonant) > 100 * small[-1]
    assert slope(steps, resonant) < 0.5


@pytest.mark.parametrize("scheme", ["ua1-simplified", "nls-lie", "nls-strang"])
@pytest.mark.parametrize("kind", ["real", "complex"])
def test_schemes_for_large_c_have_their_order_there(scheme, kind):
    steps = (32, 64, 128)
    errors = [general_error(kind, 10000, scheme, n) for n in steps]
    assert slope(steps, errors) == pytest.approx(SCHEMES[scheme].order, abs=0.1)
