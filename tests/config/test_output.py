"""The [output] section."""

from pathlib import Path

import pytest
from helpers import CONFIG, config_file

pytestmark = pytest.mark.quick


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("probes = {Energy = [1, 1]}", "clashes"),
        ("probes = {a = [1, 1]}\nintegrals = {a_re = 1}", "clashes"),
        ('probes = {"a\\nb" = [1, 1]}', "a plain one"),
        ("probes = {a = [1]}", "each axis"),
        ("probes = {a = [1, 9]}", "point of the box"),
        ('integrals = {a = "energy_densty"}', "Did you mean"),
        ('integrals = {a = "1j + phi"}', "is complex"),
        ("slice_times = [0]", "3D"),
        ("spectrum_times = [5]", "outside the run"),
    ],
)
def test_bad_analysis_is_refused(cli, line, message):
    assert (
        message
        in cli("run", config_file(text=f"{CONFIG}[output]\n{line}"), "-o", "out", code=2).message
    )
    assert not Path("out").exists()
