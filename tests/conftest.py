import signal
import warnings
from pathlib import Path

import pytest
from helpers import Outcome

from kgmpi._cli.main import main


def pytest_ignore_collect(collection_path, config):
    """tests/mpi runs under mpirun, which test_launches.py starts, and is never just skipped."""
    return (
        True
        if collection_path == Path(__file__).parent / "mpi" and not config.option.with_mpi
        else None
    )


@pytest.fixture(autouse=True)
def ctrl_c_raises():
    """A shell starts background jobs with SIGINT ignored."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs the command line in this process, from an empty directory."""
    monkeypatch.chdir(tmp_path)
    handlers = {n: signal.getsignal(n) for n in (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1)}

    def call(*arguments, code=0):
        capsys.readouterr()
        with warnings.catch_warnings():
            outcome = Outcome(main([str(a) for a in arguments]), *capsys.readouterr())
        assert outcome.code in (code if isinstance(code, tuple) else [code]), outcome
        return outcome

    yield call
    for number, handler in handlers.items():
        signal.signal(number, handler)
