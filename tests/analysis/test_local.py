"""Probes, gradients, densities and spectra against NumPy."""

import pytest
from references import assert_analysis_agrees

pytestmark = pytest.mark.quick


@pytest.mark.parametrize("imaginary", [0, 1j])
@pytest.mark.parametrize(
    "shape", [(9,), (8,), (7, 10), (6, 5), (5, 4, 6), (8, 7, 9), (40, 33, 30)], ids=str
)
def test_the_analysis_in_python_agrees_with_numpy(shape, imaginary):
    assert_analysis_agrees(shape, imaginary)
