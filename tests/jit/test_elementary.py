"""The elementary functions of kernels."""

import math

import mpmath
import numpy as np
import pytest

from kgmpi._jit.elementary import cis

pytestmark = pytest.mark.usefixtures("many_digits")


def test_cis():
    random = np.random.default_rng(0)
    for x in [0.0, math.pi / 2, *(random.normal(size=300) * 10.0 ** random.uniform(-9, 5.5, 300))]:
        assert abs(cis(x) - mpmath.expj(x)) < 4e-16
