"""Rows of diagnostics from Python."""

import numpy as np
import pytest
from helpers import rows

import kgmpi

pytestmark = pytest.mark.quick


def test_recorder_adds_columns_and_keeps_names_as_text(tmp_path):
    path, extra = tmp_path / "d.csv", {'=SUM(A1), "q"': lambda s: s.grid.integrate(s.field**2)}
    run = kgmpi.Simulation(kgmpi.KleinGordon(1, 0), kgmpi.Grid(8), 1.0, dt=0.1)
    run.advance(0.2, callback=kgmpi.Recorder(path, extra))
    kgmpi.save(run, tmp_path / "s.h5")
    run.advance(0.3, callback=kgmpi.Recorder(path, extra))
    kgmpi.load(tmp_path / "s.h5").advance(0.4, callback=kgmpi.Recorder(path, extra))
    values = [float(row['\'=SUM(A1), "q"']) for row in rows(path)]
    assert values == pytest.approx(2 * np.pi * np.cos([0.1, 0.2, 0.3, 0.4]) ** 2)
