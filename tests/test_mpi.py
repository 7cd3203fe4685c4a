"""Starts the tests in tests/mpi on several ranks."""

import re
import sys

import pytest
from helpers import ROOT, launch


@pytest.mark.timeout(2500)
@pytest.mark.slow
def test_the_mpi_tests_pass_on_six_ranks_and_none_is_skipped():
    pytest_mpi = [
        sys.executable,
        "-m",
        "pytest",
        "--with-mpi",
        "-q",
        "-x",
        "-p",
        "no:cacheprovider",
    ]
    out = launch(6, "tests/mpi", program=pytest_mpi, cwd=ROOT, timeout=2400).out
    assert len(re.findall(r"\d+ passed", out)) == 6 and "skipped" not in out
