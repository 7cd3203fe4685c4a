"""A formula that fails is named as the cause, and one that is sound is not blamed."""

import numpy as np
import pytest

import kgmpi

pytestmark = [pytest.mark.quick, pytest.mark.filterwarnings("error::RuntimeWarning")]


def new(potential=None, field=np.cos, damping=0.0, **options):
    equation = kgmpi.KleinGordon(1, potential=potential, damping=damping)
    return kgmpi.Simulation(equation, kgmpi.Grid(8), field, dt=0.07, scheme="splitting4", **options)


@pytest.mark.parametrize("options", [{}, {"local_tolerance": 1e-4}], ids=str)
def test_a_formula_that_ends_in_time_is_named(options):
    with pytest.raises(kgmpi.BlowUpError, match=r"sqrt\(0.2 - t\) is not finite after t = 0.2\."):
        new("phi**4*sqrt(0.2-t)", **options).advance(1)


@pytest.mark.filterwarnings("ignore::kgmpi.KgmpiWarning")
def test_a_run_may_end_where_its_formula_does():
    run = new("phi**4*sqrt(0.2-t)")
    run.advance(0.2)
    assert np.isfinite(run.diagnostics.work)


def test_a_field_that_leaves_the_domain_is_told_so():
    with pytest.raises(kgmpi.BlowUpError, match="no value on one side of 0"):
        new("phi**2.5", 1).advance(5)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"potential": "phi**1000", "field": 3}, "overflows at the initial data, which reach 3"),
        ({"potential": "(((99*phi)**999)**999)**999"}, "too large"),
        ({"potential": "((((99*phi)**60)**60)**60)**60"}, "too large"),
        ({"damping": "2/t"}, "2 / t is not finite at the start, t = 0"),
        ({"potential": "sqrt((phi - 0.3)**2)"}, "jumps where a field is about 0.3"),
        ({"potential": "abs(phi)", "field": 1j}, "jumps where a field is about 0"),
    ],
    ids=lambda value: str(value)[:40],
)
def test_refusals_name_the_cause(arguments, message):
    with pytest.raises(kgmpi.InputError, match=message):
        new(**arguments)


@pytest.mark.filterwarnings("error::kgmpi.KgmpiWarning")
@pytest.mark.parametrize(
    "potential",
    [
        "phi**1000",
        "where(phi < 0.2 + 0.1*cos(x), (phi - 0.2 - 0.1*cos(x))**2, 0)",
        "cos(phi - x)",
    ],
)
def test_sound_formulas_get_no_word(potential):
    new(potential, 0.5).advance(0.07)


def test_a_term_that_reaches_only_one_face_is_not_periodic():
    with pytest.warns(kgmpi.KgmpiWarning, match="damping is not periodic along x"):
        new(damping="exp(-x**2)")
