"""Full disks and read-only directories."""

import os
import resource
from pathlib import Path

import pytest
from common.stopped_runs import RUN, assert_finishes, on_a_small_disk
from helpers import KGMPI, NOW, config_file, launch, state, steps_recorded

pytestmark = pytest.mark.quick


@pytest.mark.slow
@pytest.mark.parametrize("launcher", ["", "mpirun -n 2"])
def test_a_disk_that_fills_during_a_run_loses_nothing(cli, launcher):
    problem = "config.toml --set grid.shape=128x128 --set output.snapshot_every=1"
    config_file()
    cli("run", *problem.split(), "-o", "calm")
    outcome = on_a_small_disk(
        "head -c 3M /dev/zero > disk/filler;"
        f"{launcher} {' '.join(KGMPI)} run {problem} -o disk/out"
        " || echo code $?;"
        "kgmpi info disk/out; rm disk/filler; kgmpi resume disk/out; cp -r disk/out .",
        megabytes=5,
    )
    assert "code 1" in outcome.out and "Free some space" in outcome.message
    assert steps_recorded("out") == list(range(11)) and len(os.listdir("out/snapshots")) == 11
    assert abs(state("out") - state("calm")).max() < 1e-14


@pytest.mark.slow
def test_a_full_disk_does_not_cost_an_overwritten_run_its_input(cli):
    cli("run", config_file(), "-o", "old", "--set", "grid.shape=128x128")
    again = "kgmpi run config.toml --set grid.shape=128x128 --set initial.file=disk/final.h5"
    outcome = on_a_small_disk(
        f"cp old/final.h5 disk; head -c 600K /dev/zero > disk/filler; {again} -o disk --overwrite"
        " || echo code $?;"
        "cmp disk/final.h5 old/final.h5; rm disk/filler; kgmpi resume disk || echo code $?",
        megabytes=1,
    )
    assert (
        "code 1" in outcome.out
        and "is complete" not in outcome.out
        and "starting it again" in outcome.out
    )


@pytest.mark.parametrize("ranks", [0, 2])
@pytest.mark.slow
def test_a_full_disk(cli, calm, ranks):
    """A limit on the size of files stands in for it, since mounting one needs privileges."""
    cli("run", "config.toml", "-o", "out", "--set", "grid.shape=[1024, 1024]", *NOW, code=75)
    before = RUN.states_to_resume()
    outcome = launch(
        ranks,
        "resume",
        "out",
        *NOW,
        code=1,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (2**23 + 2**22,) * 2),
    )
    assert "Free some space" in outcome.message
    assert sorted(Path("out/checkpoints").iterdir()) == sorted(before)
    cli("info", "out")


def test_a_read_only_directory(cli, calm, stopped):
    for path in (Path("out"), *Path("out").rglob("*")):
        path.chmod(0o555)
    obedient = ["setpriv", "--bounding-set=-dac_override"] if os.geteuid() == 0 else []
    assert (
        "Make the directory writable"
        in launch(0, "resume", "out", program=[*obedient, *KGMPI], code=1).message
    )
    for path in (Path("out"), *Path("out").rglob("*")):
        path.chmod(0o755)
    assert_finishes(cli, calm)
