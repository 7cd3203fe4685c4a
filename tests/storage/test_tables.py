"""One reader serves the tables of runs, studies and sweeps."""

import pytest

import kgmpi
from kgmpi._studies.outputs import read_rows

pytestmark = pytest.mark.quick


def test_a_studys_table_may_come_back_from_a_spreadsheet(tmp_path):
    path = tmp_path / "convergence.csv"
    path.write_text("My study;;\n\nnorm;status;error\nL2;done;1,5e-3\nSee above;;\n", "utf-16")
    assert read_rows(path, "error") == [{"norm": "L2", "status": "done", "error": 1.5e-3}]
    with pytest.raises(kgmpi.InputError, match="lacks the columns"):
        read_rows(path, "c")
