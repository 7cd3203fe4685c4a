"""Ending a run on a condition."""

import math

from helpers import config_file, settings, steps_recorded

import kgmpi


def test_a_condition_ends_fixed_steps_too(cli):
    cli(
        "run",
        config_file(),
        "-o",
        "out",
        *settings("time.stop_when=t > 0.035", "output.diagnostics_every=0"),
    )
    assert steps_recorded("out") == [0, 4] and math.isclose(kgmpi.load("out/final.h5").time, 0.04)
