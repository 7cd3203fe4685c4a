"""A tolerance's result and a study's reference are held to the check of single steps."""

import csv

import numpy as np
import pytest
from helpers import config_file

import kgmpi

pytestmark = pytest.mark.quick

DRIVE = "-phi*cos(x)*cos(c**2*t/3)"


def test_a_tolerance_notices_a_drive_that_it_does_not_resolve():
    equation, grid = kgmpi.KleinGordon(1000, potential=DRIVE), kgmpi.Grid(8)
    with pytest.warns(kgmpi.KgmpiWarning, match="may miss the tolerance"):
        found = kgmpi.solve(equation, grid, np.cos, until=1, tolerance=1e-3)
    # The equation is linear, and the drive's own part is of size 1/c².
    free = np.cos(grid.coordinates[0]) * np.cos(1000 * np.hypot(1000, 1))
    error = np.linalg.norm(found.simulation.field - free) / np.linalg.norm(free)
    assert error < found.error_estimate == found.simulation.error_estimate


def test_a_study_doubts_a_reference_that_does_not_resolve_the_drive(cli):
    text = f"""equation = {{c = 1000, potential = "{DRIVE}"}}
        grid.shape = [8]
        initial.field = "cos(x)"
        time = {{end = 1, steps = 8}}"""
    outcome = cli("converge", config_file(text=text), "--steps", "4,8,16", "-o", "study")
    assert "The reference for c = 1000 is in doubt" in outcome.err
    with open("study/convergence.csv") as file:
        assert "ok" not in {row["status"] for row in csv.DictReader(file)}
