"""Nothing is lost: not to an edit, a deleted file, a full disk or a broken cache."""

import os
import shutil
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from helpers import KGMPI, config_file, flip_byte, launch, rows, settings, state, steps_recorded

from kgmpi._storage import record

NOW = ("--wall-time", "0")
OUTPUT = settings("output.checkpoint_every=2", "output.snapshot_every=3")


def run_to(cli, step, *options):
    cli("run", config_file(), "-o", "out", *options, *NOW, code=75)
    for _ in range(step - 1):
        cli("resume", "out", *NOW, code=75)


def edited(text, chance):
    """The file after some things that people and spreadsheets do, and the steps still intact."""
    lines = [line.split(",") for line in text.splitlines()]
    intact, delimiter = set(range(len(lines) - 1)), chance.choice([",", ";", "\t"])
    if delimiter != "," and chance.random() < 0.5:
        lines = [[cell.replace(".", ",") for cell in line] for line in lines]
    for _ in range(chance.integers(1, 4)):
        row, column = chance.integers(len(lines)), chance.integers(8)
        if chance.random() < 0.3:
            lines[row] += ["", "look at this"]
        else:
            cell = lines[row][column]
            lines[row][column] = chance.choice(["", f'"{cell}', '"3,536.37"', "#REF!", f"{cell}?"])
            intact -= {row - 1} if row else set(intact) if column < 2 else set()
    texts = [delimiter.join(line) for line in lines]
    if chance.random() < 0.3:
        texts[1:] = texts[:0:-1]
    if chance.random() < 0.3:
        texts.insert(chance.integers(len(texts) + 1), chance.choice(["", "My run", ",,,"]))
    text = chance.choice(["\n", "\r\n", "\r"]).join(texts)
    return text.encode(chance.choice(["utf-8", "utf-8-sig", "utf-16"])), intact


def test_no_edit_of_the_diagnostics_makes_a_resume_lose_a_row(cli):
    run_to(cli, 8)
    original, expected = Path("out/diagnostics.csv").read_text(), rows("out/diagnostics.csv")
    Path("out").rename("stopped")
    for seed in range(60):
        shutil.copytree("stopped", "out")
        data, intact = edited(original, np.random.default_rng(seed))
        Path("out/diagnostics.csv").write_bytes(data)
        said = cli("resume", "out").err
        found = {row["step"]: row for row in rows("out/diagnostics.csv")}
        copies = [path.read_bytes() for path in Path("out").glob("set-aside/*")]
        assert {str(step) for step in (*intact, 9, 10)} <= set(found), seed
        assert len(rows("out/diagnostics.csv")) == 11 or copies == [data], seed
        for step in intact:
            kept = {name: found[str(step)][name] for name in expected[step]}
            assert kept == expected[step] or copies == [data], seed
        assert ("set-aside" in said) == bool(copies)
        noted = "look at this".encode("utf-16-le" if data[0] == 255 else "utf-8") in data
        assert not noted or copies or "look at" in Path("out/diagnostics.csv").read_text(), seed
        shutil.rmtree("out")


@pytest.mark.parametrize(("cell", "value"), [('"3,536.37"', 3536.37), ('"3,536"', 3536)])
def test_thousands_are_not_taken_for_decimals(cli, cell, value):
    run_to(cli, 3)
    path = Path("out/diagnostics.csv")
    path.write_text(path.read_text().replace(rows(path)[1]["energy"], cell, 1))
    cli("resume", "out")
    assert value in [float(row["energy"]) for row in rows(path)]


def test_without_checkpoints_a_run_goes_on_from_a_snapshot_with_its_step(cli):
    run_to(cli, 7, *OUTPUT)
    shutil.rmtree("out/checkpoints")
    assert "snapshot-00000006" in cli("resume", "out", "--set", "time.end=0.2").out
    cli("run", "config.toml", "-o", "calm", *settings("time.end=0.2", "time.steps=20"))
    assert steps_recorded("out") == list(range(21)) and len(os.listdir("out/snapshots")) == 7
    assert abs(state("out") - state("calm")).max() < 1e-14


@pytest.mark.parametrize("lossy", ["output.snapshot_stride=2", "output.snapshot_precision=single"])
def test_snapshots_that_cannot_stand_in_for_a_checkpoint_are_left_alone(cli, lossy):
    run_to(cli, 4, *OUTPUT, "--set", lossy)
    shutil.rmtree("out/checkpoints")
    assert "No whole checkpoint" in cli("resume", "out", code=2).message
    assert steps_recorded("out") == list(range(5)) and len(os.listdir("out/snapshots")) == 2


def test_a_run_that_starts_again_keeps_its_step_and_its_old_rows(cli):
    run_to(cli, 4)
    shutil.rmtree("out/checkpoints")
    assert "set-aside" in cli("resume", "out", "--set", "time.end=0.2").err
    assert (
        steps_recorded("out") == list(range(21)) and len(rows("out/set-aside/diagnostics.csv")) == 5
    )


def test_output_that_will_not_come_again_is_set_aside(cli):
    run_to(cli, 4, *OUTPUT, "--set", "output.snapshot_every=1")
    flip_byte(newest := max(Path("out/checkpoints").iterdir()))
    cli("resume", "out", "--set", "output.snapshot_every=0")
    kept = {newest.name, "snapshot-00000004.h5", "diagnostics.csv"}
    assert set(os.listdir("out/set-aside")) == kept


def test_the_accepted_output_outlasts_a_new_search(cli):
    cli("run", config_file(), "-o", "out", *OUTPUT, "--set", "time.tolerance=1e-4")
    before = rows("out/diagnostics.csv")
    cli("resume", "out", "--set", "time.end=0.2")
    assert rows("out/set-aside/diagnostics.csv") == before and Path("out/final-1.h5").exists()


@pytest.mark.parametrize("step", ["time.steps=10", "time.tolerance=1e-4"])
@pytest.mark.parametrize(
    "name", ["final.h5", "snapshots/snapshot-00000000.h5", "checkpoints/checkpoint-000005.h5"]
)
def test_overwriting_keeps_the_runs_own_input(cli, name, step):
    cli("run", config_file(), "-o", "out", *OUTPUT)
    data, problem = Path("out", name).read_bytes(), settings(f"initial.file=out/{name}", step)
    cli("run", "config.toml", "-o", "other", *problem)
    assert (
        "set-aside" in cli("run", "config.toml", "-o", "out", "--overwrite", *problem, *OUTPUT).out
    )
    assert Path("out/set-aside", Path(name).name).read_bytes() == data
    assert np.array_equal(state("out"), state("other"))


def test_empty_and_damaged_files_are_named(cli):
    run_to(cli, 7, *OUTPUT)
    Path("out/kgmpi-run.toml").write_text("")
    os.truncate("out/snapshots/snapshot-00000003.h5", 3000)
    said = cli("resume", "out").err
    assert "kgmpi-run.toml is empty" in said and "snapshot-00000003.h5 is damaged" in said
    assert "snapshot-00000003.h5 is damaged" in cli("plot", "out").err
    cli(*(study := ("converge", "config.toml", "--steps", "1,2", "-o", "study")))
    Path("study/kgmpi-study.toml").write_text("")
    assert "kgmpi-study.toml is empty" in cli(*study, code=2).message


def test_a_resume_opens_no_snapshot_that_is_in_the_index(cli, monkeypatch):
    run_to(cli, 8, "--set", "output.snapshot_every=1")
    opened, open_hdf5 = [], record.open_hdf5
    monkeypatch.setattr(record, "open_hdf5", lambda path: opened.append(path) or open_hdf5(path))
    cli("resume", "out")
    assert {path.stem[-2:] for path in opened if "snapshot" in path.name} == {"09", "10"}
    times = [
        float(node.get("Value")) for node in ElementTree.parse("out/snapshots.xdmf").iter("Time")
    ]
    assert times == pytest.approx(np.arange(11) / 100)


def on_a_small_disk(script, megabytes):
    """Runs a shell script where ./disk is a tmpfs, in a mount namespace of its own."""
    Path("disk").mkdir()
    mount = f"mount -t tmpfs -o size={megabytes}m tmpfs disk"
    unshare = ["unshare", "--mount", *["--map-root-user"] * (os.geteuid() != 0), "bash", "-ec"]
    if subprocess.run([*unshare, mount], capture_output=True).returncode:
        pytest.skip("this machine does not let the tests mount a file system")
    return launch(0, f'{mount}; kgmpi() {{ {" ".join(KGMPI)} "$@"; }}; {script}', program=unshare)


FILL = "cat /dev/zero > disk/filler 2>/dev/null || true"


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


LARGE = "config.toml --overwrite --set grid.shape=160x144 --set time.scheme=ua1"


@pytest.mark.slow
def test_a_full_cache_is_a_miss(cli):
    config_file()
    assert on_a_small_disk(f"{FILL}; KGMPI_CACHE_DIR=disk kgmpi run {LARGE}", megabytes=1).err == ""


@pytest.mark.slow
def test_a_second_launch_compiles_and_measures_nothing_and_damage_is_a_miss(cli):
    def cached():
        assert launch(3, "run", *LARGE.split(), env={"KGMPI_CACHE_DIR": "cache"}).err == ""
        return {
            path: path.stat().st_mtime_ns for path in Path("cache").rglob("*") if path.is_file()
        }

    config_file()
    first = cached()
    assert cached() == first and any("wisdom" in str(path) for path in first)
    for number, path in enumerate(sorted(first)):
        os.truncate(path, number % 3 * path.stat().st_size // 3)
    mended = cached()
    assert cached() == mended
