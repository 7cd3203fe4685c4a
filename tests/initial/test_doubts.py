"""Warnings about initial data."""

import numpy as np
import pytest
from helpers import config_file

pytestmark = pytest.mark.quick


@pytest.mark.parametrize(
    ("field", "warns"),
    [
        ("x / 9", True),
        ("y * (2*pi - y) / 9", True),
        ("exp(-2*(x - pi)**2)", False),
        ("cos(x)", False),
        ("sin(6*x)", False),  # zero at every grid point
    ],
)
def test_data_that_are_not_periodic_get_a_warning(cli, field, warns):
    assert (
        "not periodic" in cli("run", config_file(), "--set", f"initial.field={field}").err
    ) == warns


def test_a_file_that_is_not_periodic_gets_a_warning(cli):
    np.save("ramp.npy", np.arange(120.0).reshape(12, 10) / 200)
    assert (
        "not periodic along x" in cli("run", config_file(), "--set", "initial.field=ramp.npy").err
    )
