import sys

import pytest
from mpi4py import MPI


@pytest.hookimpl(trylast=True)
def pytest_runtest_logreport(report):
    """A rank that fails alone would leave the others waiting."""
    if report.failed:
        print(report.nodeid, report.longreprtext, file=sys.__stderr__, flush=True)
        MPI.COMM_WORLD.Abort(1)


@pytest.fixture
def shared_path(tmp_path):
    yield MPI.COMM_WORLD.bcast(tmp_path)
    MPI.COMM_WORLD.Barrier()  # rank 0's pytest may delete the directory once it has finished
