"""What must hold of every case. The tests and scripts/combinations both call these."""

import re
import sys

import numpy as np
import pytest
from helpers import ROOT, environment, launch
from kept import kept

import kgmpi

from . import reference, runs
from .cases import Variant, draw

# The largest errors that the drawn steps may leave, by the scheme's order. The fall of the error
# with the step is the sharper check.
LARGEST = {1: 3e-2, 2: 3e-3, 3: 3e-4}
HIGH_ORDER = 1e-4


@kept
def exact(seed, variant):
    return reference.solution(draw(seed, variant))


def exact_of(case):
    """Only a filter makes the semi-discrete equation depend on the step."""
    finer = case.variant.finer if case.filtered else 1
    return exact(case.seed, Variant(finer=finer, rough=case.variant.rough))


def distance(case, ours, theirs):
    """The worst relative one over times and fields, in z and ∂z/∂t over its frequency."""
    rates = [case.c * np.hypot(mass * case.c, 1) for mass in case.masses]
    found = []
    for a, b in zip(ours, theirs, strict=True):
        assert a.shape == b.shape
        for n, rate in enumerate(rates):
            size = lambda w: np.linalg.norm([w[0, n], w[1, n] / rate])  # noqa: B023, E731
            found.append(size(a - b) / size(b))
    return float(np.max(found))


def rounding(case):
    return 1e-6 if case.mixed else 1e-9


def against_dop853(seed, directory):
    case = draw(seed)
    result, expected = runs.run(case, directory / "drawn"), exact_of(case)
    error = distance(case, result.states, expected)
    if case.scheme.envelope:
        floor = 2 / case.c**2 if case.gravity or case.expansion else 30 / case.c**4
        assert error < floor + LARGEST.get(case.scheme.order, 1e-6), f"off by {error:.1e}"
    elif case.control != "fixed":
        assert error < 100 * case.tolerance, f"off by {error:.1e}"
        if case.control == "tolerance":
            z, true = result.states[-1][0], expected[-1][0]
            assert np.linalg.norm(z - true) <= case.tolerance * np.linalg.norm(true)
    elif case.scheme.limit:
        assert error < LARGEST.get(case.scheme.order, 0) + 5 / case.c**2, f"off by {error:.1e}"
    elif case.filtered:  # a shorter step would move the cut
        modes = reference.to_modes(result.states[-1][0] - expected[-1][0])
        free = ~reference.forced(case, modes.shape[1:])
        if not case.drawn.get("switch"):  # which divides a step into shorter ones
            assert abs(modes * free).max() < rounding(case) / 1000, "a force passed the filter"
        assert error < 10 * LARGEST.get(case.scheme.order, HIGH_ORDER), f"off by {error:.1e}"
    else:
        finer = draw(seed, Variant(finer=2))
        less = distance(case, runs.run(finer, directory / "finer").states, expected)
        fall = {1: 1.7, 2: 3}.get(case.scheme.order, 4)
        message = f"off by {error:.1e}, and by {less:.1e} with half the step"
        assert less < LARGEST.get(case.scheme.order, HIGH_ORDER), message
        assert less < error / fall + rounding(case), message
    return error


def too_few_steps(seed, directory):
    """Gives the error, or None if the run failed aloud or solves the limit c → ∞."""
    case = draw(seed, Variant(rough=True))
    try:
        result = runs.run(case, directory)
    except kgmpi.BlowUpError:
        return None
    if case.scheme.limit:
        return None
    error = distance(case, result.states[-1:], exact_of(case)[-1:])
    is_warned = any(
        re.search("is too long|is accurate only|left the range", text) for text in result.warnings
    )
    estimate = result.attributes["error_estimate"]
    assert error < 0.1 or is_warned, f"off by {error:.1e} in silence, estimated {estimate:.1e}"
    return error


def estimated(seed, directory):
    """An aim for nine seeds in ten, and so no test. Gives the estimate over the true error."""
    case = draw(seed)
    if case.control != "fixed" or case.scheme.limit:
        return None
    result = runs.run(case, directory)
    error = distance(case, result.states[-1:], exact_of(case)[-1:])
    ratio = result.attributes["error_estimate"] / error
    assert 1 / 30 < ratio < 30, f"the estimate is {ratio:.2g} times the error, {error:.1e}"
    return ratio


def assert_same(case, ours, theirs, ignored=()):
    if case.mixed and case.control == "variable":  # rounding then enters the choice of steps
        assert distance(case, ours.states, theirs.states) < 10 * case.tolerance
        return
    assert distance(case, ours.states, theirs.states) < rounding(case)
    assert len(ours.diagnostics) == len(theirs.diagnostics) > 1
    for our, their in zip(ours.diagnostics, theirs.diagnostics, strict=True):
        assert our.keys() == their.keys()
        for column in our.keys() - set(ignored):
            size = abs(float(their["energy"])) if column == "work" else 100
            near = pytest.approx(float(their[column]), rounding(case), size * rounding(case))
            assert float(our[column]) == near, f"{column} at step {our['step']}"


def stopped_and_resumed(seeds, ranks, directory):
    """One launch serves all seeds. Gives those that differ from a run that never stopped."""
    for seed in seeds:
        runs.start_and_stop(draw(seed), directory / str(seed))
    path = f"{ROOT / 'tests'}:{environment().get('PYTHONPATH', ROOT)}"
    program = [sys.executable, "-m", "mpi4py", "-m", "combinations.runs"]
    launch(ranks, directory, *seeds, program=program, env={"PYTHONPATH": path}, timeout=1200)
    faults = {}
    for case in map(draw, seeds):
        calm = runs.run(case, directory / f"{case.seed}-calm")
        try:
            assert_same(case, runs.read(case, directory / str(case.seed)), calm)
        except AssertionError as fault:
            faults[case.seed] = fault
    return faults


def shifted(seed, directory):
    def wording(result):
        return sorted({re.sub(r"[-+−]?\d[\d.e+-]*", "#", text) for text in result.warnings})

    case = draw(seed)
    result = runs.run(case, directory / "drawn")
    for name, variant in (("time", Variant(delay=-512.7)), ("space", Variant(cells=3))):
        other = draw(seed, variant)
        if other.later_shape == case.later_shape:  # else its cells are not whole on both grids
            moved = runs.run(other, directory / name)
            # With dealiasing, max |z| is of a finer grid, whose cells the shift may not fit.
            assert_same(
                case, moved, result, ["time", *["max_abs", "max_amplitude"] * (case.padding > 1)]
            )
            assert wording(moved) == wording(result), f"a shift in {name} changes the warnings"
