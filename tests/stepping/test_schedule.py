"""Output at given times, which may lie between steps."""

from pathlib import Path

import h5py
import numpy as np
import pytest
from helpers import CONFIG, NOW, config_file, rows, settings, state

import kgmpi

WAVE = kgmpi.ExactSolution("cn-wave", 0.8)
PROBLEM = """
[equation]
c = 30
coupling = -1
[grid]
shape = 32
[initial]
solution = { name = "cn-wave", amplitude = 0.8 }
[time]
scheme = "fitted6"
start = -0.25
end = 0.75
steps = 8
[output]
snapshot_times = [-0.25, -0.2, "-pi/20", 0, 0.01, 0.02, 0.7, 0.75]
diagnostics_times = { every = 0.1 }
"""
TIMES = [-0.25, -0.2, -np.pi / 20, 0, 0.01, 0.02, 0.7, 0.75]


def snapshots(directory):
    found = []
    for path in sorted(Path(directory, "snapshots").glob("*.h5")):
        with h5py.File(path) as file:
            found.append((file.attrs["time"], file["field"][:]))
    return found


def times_recorded(directory):
    return [float(row["time"]) for row in rows(Path(directory, "diagnostics.csv"))]


def wave(c, **options):
    equation, grid = kgmpi.KleinGordon(c, -1), kgmpi.Grid(64)
    return kgmpi.Simulation(equation, grid, *WAVE.state(equation, grid), **options)


def error(run):
    return abs(run.field - WAVE.state(run.equation, run.grid, run.time)[0]).max()


@pytest.mark.parametrize("step", ["time.steps=8", "time.tolerance=1e-8"])
def test_snapshots_match_a_wave_and_stops_leave_no_gap_or_duplicate(cli, step):
    cli("run", config_file(text=PROBLEM), "-o", "calm", "--set", step)
    code = cli("run", "config.toml", "-o", "out", "--set", step, *NOW, code=75).code
    while code:
        code = cli("resume", "out", *NOW, code=(0, 75)).code
    for directory in ("calm", "out"):
        assert [time for time, _ in snapshots(directory)] == TIMES
        assert times_recorded(directory) == pytest.approx(np.linspace(-0.25, 0.75, 11), abs=1e-15)
        for time, field in snapshots(directory):
            exact = WAVE.state(kgmpi.KleinGordon(30, -1), kgmpi.Grid(32), time)[0]
            assert abs(field - exact).max() < 2e-8
    assert Path("out/snapshots.xdmf").read_text().count("<Time ") == len(TIMES)
    assert "animation.gif" in cli("plot", "out").out


def test_output_after_the_checkpoint_is_written_once_more(cli):
    cli("run", config_file(text=PROBLEM), "-o", "out", "--set", "output.checkpoint_every=2")
    expected = snapshots("out"), times_recorded("out")
    for path in (Path("out/final.h5"), max(Path("out/checkpoints").iterdir())):
        path.unlink()
    assert "step 6" in cli("resume", "out").out
    np.testing.assert_equal((snapshots("out"), times_recorded("out")), expected)


@pytest.mark.parametrize(
    ("scheme", "c"),
    [("splitting", 1), ("nls-strang", 1000)]
    + [(scheme, c) for scheme in ("ua2", "fitted2", "fitted4", "fitted7") for c in (1, 7, 1000)],
)
def test_between_steps_is_as_accurate_as_a_shorter_step_and_changes_no_step(scheme, c):
    times, errors, direct = np.sort(np.random.default_rng(0).uniform(0.75, 1, 6)), [], []
    run, calm = (wave(c, scheme=scheme, dt=0.125) for _ in range(2))
    run.advance(1, callback=lambda view: errors.append(error(view)), times=times)
    calm.advance(0.75)
    for time in times:
        twin = calm.copy()
        twin.advance(time // 0.125 * 0.125)
        twin.advance(time)
        direct.append(error(twin))
    calm.advance(1)
    assert np.array_equal(run.field, calm.field) and run.step == 8
    assert len(errors) == 6 and errors == pytest.approx(direct, abs=1e-14)


@pytest.mark.parametrize(
    ("times", "expected"),
    [
        ({"every": 0.3}, [0, 0.3, 0.6, 0.9]),
        ({"every": 1 / 3}, [0, 1 / 3, 2 / 3, 1]),
        ({"every": 0.25, "first": 0.1, "last": 0.7}, [0.1, 0.35, 0.6]),
        ({"first": 0.01, "count": 3, "spacing": "log"}, [0.01, 0.1, 1]),
        ({"count": 3}, [0, 0.5, 1]),
        (np.linspace(0, 1, 21), np.arange(21) / 20),
        (0.123, [0.123]),
    ],
)
def test_the_forms_of_times(times, expected):
    seen = []
    wave(3, dt=0.1).advance(1, callback=lambda run: seen.append(run.time), times=times)
    assert seen == pytest.approx(expected, abs=1e-15)


def test_successive_calls_serve_each_time_of_an_interval_once():
    run, seen = wave(3, dt=0.3), []
    for until in (1, 2):
        run.advance(until, callback=lambda run: seen.append(run.time), times={"every": 0.5})
    assert seen == [0, 0.5, 1, 1.5, 2]


def test_a_state_between_steps_can_be_kept_but_not_changed():
    views = []
    wave(3, dt=0.1, scheme="fitted6").advance(0.3, callback=views.append, times=[0.11, 0.12])
    assert [(view.time, view.step) for view in views] == [(0.11, 2), (0.12, 2)]
    with pytest.raises(kgmpi.InputError, match="between two steps"):
        views[0].field = 0
    twin = views[0].copy()
    twin.advance(0.3)
    assert max(map(error, [*views, twin])) < 1e-8


def test_solve_shows_a_callback_only_the_accepted_trial():
    equation, grid, seen = kgmpi.KleinGordon(20, -1), kgmpi.Grid(64), []
    solution = kgmpi.solve(
        *(equation, grid, *WAVE.state(equation, grid, 2)),
        time=2,
        until=3,
        tolerance=1e-9,
        callback=lambda run: seen.append((run.time, error(run))),
        times=[2, 2.123, 3],
    )
    assert [time for time, _ in seen] == [2, 2.123, 3] and len(solution.trials) > 1
    assert max(each for _, each in seen) < 2e-9 and error(solution.simulation) < 2e-9


def test_the_start_only_sets_the_clock(cli):
    cli("run", config_file(), "-o", "zero")
    cli(
        "run",
        "config.toml",
        "-o",
        "late",
        *settings("time.start=5", "time.end=5.05", "time.steps=5"),
    )
    cli("resume", "late", "--set", "time.end=5.1")
    assert abs(state("late") - state("zero")).max() < 1e-14
    assert times_recorded("late") == pytest.approx(np.linspace(5, 5.1, 11))
    assert "different problem" in cli("resume", "late", "--set", "time.start=4", code=2).message


@pytest.mark.parametrize("key", ["snapshot_times", "diagnostics_times"])
@pytest.mark.parametrize(
    ("value", "message"),
    [
        ("[0.05, 0.02]", "rising order"),
        ("[0.05, 0.05]", "rising order"),
        ("[0.05, 0.2]", "outside the run"),
        ("[-1]", "outside the run"),
        ("{every = 1e-7}", "the limit is 100000"),
        ("{every = 1e-300}", "the limit is 100000"),
        ("{first = 0.01, count = 1000000}", "the limit is 100000"),
        ("{first = 3, count = 3}", "outside the run"),
        ("{every = 0}", "positive"),
        ("{evry = 1}", "Did you mean 'every'"),
        ("{every = 0.01, count = 3}", "either every"),
        ('{count = 3, spacing = "log"}', "first > 0"),
        ('{count = 3, spacing = "cubic"}', "'linear' or 'log'"),
        ("[true]", "real number"),
        ("[[0.01], 0.02]", "real number"),
    ],
)
def test_bad_times_are_refused_before_any_file_is_touched(cli, key, value, message):
    path = config_file(text=f"{CONFIG}[output]\n{key} = {value}")
    said = cli("run", path, "-o", "out", code=2).message
    assert message in said and key in said and not Path("out").exists()
