"""Norms of fields."""

import numpy as np
import pytest

import kgmpi
from kgmpi._analysis.norms import norms

pytestmark = pytest.mark.quick


def test_norms():
    grid = kgmpi.Grid((8, 9))
    x, y = grid.coordinates
    assert norms(grid, 2j * np.cos(2 * x + 3 * y)) == pytest.approx(
        [np.pi * 8**0.5 * 14 ** (s / 2) for s in range(3)] + [2]
    )
