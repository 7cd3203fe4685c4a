"""The nodes of the fitted schemes."""

import numpy as np
import pytest

from kgmpi._equations.harmonics import of_polynomial
from kgmpi._schemes.fitted import nodes
from kgmpi._schemes.fitted.basis import Basis

pytestmark = pytest.mark.usefixtures("many_digits")


@pytest.mark.parametrize("count", [2, 5, 8])
def test_nodes_for_polynomials_are_those_of_gauss(count):
    basis = Basis(np.zeros(count, int), np.arange(count), np.ones(count))
    candidates = nodes.candidates(1.0, of_polynomial(3))
    values = basis.values(candidates)
    assert nodes.count(values, tolerance=1e-9, fewest=1) == count
    sigma = nodes.spread(values, candidates, count)[:, 0]
    assert abs(2 * sigma - 1 - np.polynomial.legendre.leggauss(count)[0]).max() < 5e-3
