"""Times and phases against mpmath."""

import math
from fractions import Fraction

import mpmath
import pytest

from kgmpi._support.exact_time import count_steps, exact, reduced

pytestmark = [pytest.mark.quick, pytest.mark.usefixtures("many_digits")]


def test_times_and_phases_are_exact():
    assert exact(0.1) == Fraction(1, 10) and exact(math.pi) == Fraction(math.pi)
    angle = reduced(Fraction(10**20, 3))
    assert abs(mpmath.expj(angle) - mpmath.expj(mpmath.mpf(10) ** 20 / 3)) < 4e-16
    assert [count_steps(Fraction(1), exact(dt)) for dt in (1 / 3, 0.1, 0.3, 5)] == [3, 10, 4, 1]
