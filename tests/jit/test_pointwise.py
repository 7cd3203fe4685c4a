"""Loops that are generated from formulas."""

import inspect

import pytest

from kgmpi._schemes import ua1, ua2

pytestmark = pytest.mark.filterwarnings("ignore::kgmpi.KgmpiWarning")


@pytest.mark.parametrize("formula", [ua1._terms, ua2._products])
def test_a_generated_loop_points_at_its_formula(formula):
    """numba tokenises the source from that line on, which fails inside a docstring."""
    loop = formula.loop(1, 2, 0).function
    assert inspect.getsource(loop) == inspect.getsource(formula.function)
