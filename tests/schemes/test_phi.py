"""The phi functions against mpmath."""

import math

import mpmath
import pytest

from kgmpi._schemes.phi import J, phi1, phi2

pytestmark = [pytest.mark.quick, pytest.mark.usefixtures("many_digits")]

SIZES = [1e-12, 1e-6, 0.01, 0.5, 0.999, 1.001, 3, 2 * math.pi, 100, 1e6]


def precise_phi1(x):
    return mpmath.expm1(x) / x if x else 1


@pytest.mark.parametrize("size", SIZES)
def test_phi_functions(size):
    x = mpmath.mpc(0, size)
    assert abs(complex(phi1(1j * size)) - precise_phi1(x)) < 5e-16
    assert abs(complex(phi2(1j * size)) - (mpmath.exp(x) - precise_phi1(x)) / x) < 5e-16
    for l in (0, 2, -2, -4):
        assert abs(J(1j * l * size, 0) - complex(phi2(1j * l * size))) < 1e-15
        for m in (2, -2, -4, 4):
            expected = (precise_phi1((l + m) * x) - precise_phi1(l * x)) / (m * x)
            assert abs(J(1j * l * size, 1j * m * size) - expected) < 1e-15
