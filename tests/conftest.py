import signal
import warnings
from pathlib import Path

import mpmath
import pytest
from common.stopped_runs import OUTPUT, RUN
from helpers import NOW, Outcome, config_file, state
from kept import keep_tableaux

from kgmpi._cli.main import main
from kgmpi._schemes import SCHEMES

keep_tableaux()


def pytest_ignore_collect(collection_path, config):
    """tests/mpi runs under mpirun, which test_mpi.py starts, and is never just skipped."""
    return (
        True
        if collection_path == Path(__file__).parent / "mpi" and not config.option.with_mpi
        else None
    )


def pytest_collection_modifyitems(items):
    """By far the longest test begins first, so that the others fill its time."""
    items.sort(key=lambda item: item.path.name != "test_mpi.py")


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


@pytest.fixture(autouse=True)
def built_in_schemes_only():
    before = dict(SCHEMES)
    yield
    SCHEMES.clear()
    SCHEMES.update(before)


@pytest.fixture
def many_digits():
    with mpmath.workdps(60):
        yield


@pytest.fixture
def calm(cli):
    cli("run", config_file(), "-o", "calm", *OUTPUT)
    return state("calm")


@pytest.fixture
def stopped(cli, calm):
    """A run that stopped at step 4. Returns its two checkpoints, the newest first."""
    cli("run", "config.toml", "-o", "out", *OUTPUT, *NOW, code=75)
    for _ in range(3):
        cli("resume", "out", *NOW, code=75)
    return RUN.states_to_resume()


@pytest.fixture
def clean(cli):
    cli("run", config_file(), "--output", "clean", "--set", "output.snapshot_every=99")
    return state("clean")
