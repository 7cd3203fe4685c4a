"""kgmpi.run and kgmpi.resume."""

import os
import signal
import tomllib
from pathlib import Path

import numpy as np
import pytest
from common.python_runs import simulation
from helpers import CONFIG, config_file, rows, state, steps_recorded

import kgmpi


def test_a_file_a_dict_and_a_simulation_give_the_commands_result(cli, capsys):
    cli("run", config_file(), "-o", "command")
    document, own = tomllib.loads(CONFIG), simulation()
    document["grid"]["shape"] = np.array([12, 10])
    document["time"] |= {"end": np.float64(0.1), "dt": None}
    results = (
        kgmpi.run("config.toml"),
        kgmpi.run(document, "dict"),
        kgmpi.run(own, "own", until=0.1),
    )
    assert results[2] is own and capsys.readouterr() == ("", "")
    for run, directory in zip(results, ("runs/config", "dict", "own"), strict=True):
        assert abs(state(directory) - state("command")).max() < 1e-15
        assert np.array_equal(run.field, state(directory)[0])
        assert np.array_equal(kgmpi.resume(directory).step, 10)
        assert "field.png" in cli("plot", directory).out
    cli("resume", "own", "--set", "time.end=0.2")
    assert abs(kgmpi.resume("dict", until=0.2).field - state("own")[0]).max() < 1e-15


def steer(run):
    run.velocity *= 0.9
    if run.step == 4:
        run.dt = 0.02


@pytest.mark.parametrize("rebuilt", [True, False])
def test_one_script_serves_every_job_with_its_callback_and_columns(cli, rebuilt):
    def job(run, **options):
        extra = {"mean": lambda run: run.grid.integrate(run.field**2)}
        output = {"output.snapshot_times": {"every": 0.025}}
        return kgmpi.run(
            run,
            "out",
            until=0.1,
            callback=steer,
            extra=extra,
            settings=output,
            resume=True,
            **options,
        )

    calm, run = simulation(), simulation()
    calm.advance(0.1, callback=steer)
    for step in range(1, 7):
        with pytest.raises(kgmpi.Stopped, match=f"at step {step}"):
            job(run := simulation() if rebuilt else run, wall_time=0)
    for _ in range(2):  # the second time, it is complete
        run = simulation()
        assert job(run) is run and run.step == calm.step == 7
        assert abs(run.field - calm.field).max() < 1e-15
    assert steps_recorded("out") == list(range(8)) and len(os.listdir("out/snapshots")) == 5
    assert all(float(row["mean"]) > 0 for row in rows("out/diagnostics.csv"))
    assert "goes on without it" in cli("resume", "out", "--set", "time.end=0.2").err
    assert [bool(row["mean"]) for row in rows("out/diagnostics.csv")][7:9] == [True, False]


def test_a_simulation_that_has_advanced_starts_its_run_where_it_is(cli):
    run = simulation()
    run.advance(0.03)
    with pytest.raises(kgmpi.Stopped):
        kgmpi.run(run, "out", until=0.1, wall_time=0)
    cli("resume", "out")
    cli("run", config_file(), "-o", "calm")
    assert steps_recorded("out") == list(range(3, 11))
    assert abs(state("out") - state("calm")).max() < 1e-15


def test_a_signal_stops_the_run_and_the_programs_handlers_return(cli):
    def signal_once(run):
        if run.step == 3:
            signal.raise_signal(signal.SIGUSR1)

    signal.signal(signal.SIGUSR1, own := lambda *_: None)
    with pytest.raises(kgmpi.Stopped, match="SIGUSR1 at step 3"):
        kgmpi.run(config_file(), "out", callback=signal_once)
    assert signal.getsignal(signal.SIGUSR1) is own
    assert kgmpi.resume("out", callback=signal_once).step == 10


@pytest.mark.filterwarnings("ignore:The grid's own error")
def test_with_a_tolerance_a_callback_sees_each_time_once_across_stops(cli):
    seen, problem = [], {"time.tolerance": 1e-9, "time.scheme": "fitted7", "time.end": 1}
    options = {"callback": lambda run: seen.append(run.time), "times": {"every": 0.2}}
    for _ in range(40):
        try:
            kgmpi.run(config_file(), "out", settings=problem, resume=True, wall_time=0, **options)
        except kgmpi.Stopped:
            continue
    assert seen == [0, 0.2, 0.4, 0.6, 0.8, 1]
    assert (
        abs(kgmpi.run("config.toml", "calm", settings=problem).field - state("out")[0]).max()
        < 1e-14
    )


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        (simulation, {"output": "out"}, "until=10"),
        (simulation, {"until": 1}, "Give a path"),
        (simulation, {"output": "out", "until": 1, "settings": {"equation.c": 2}}, "belongs to"),
        (simulation, {"output": "out", "until": 1, "callback": 3}, "Give a function"),
        (simulation, {"output": "out", "until": 1, "callback": print, "times": [2]}, "outside"),
        (config_file, {"output": "out", "overwrite": True, "resume": True}, "only one"),
        (config_file, {"output": "out", "extra": {"energy": print}}, "exists already"),
        (lambda: {"initial": {"field": np.cos}}, {"output": "out"}, "build a kgmpi.Simulation"),
        (lambda: 3, {}, "Give a path"),
    ],
)
def test_bad_arguments_touch_no_file(cli, source, options, message):
    with pytest.raises(kgmpi.InputError, match=message):
        kgmpi.run(source(), **options)
    assert not Path("out").exists()


def test_a_run_leaves_the_step_of_its_simulation_alone(cli):
    run = kgmpi.Simulation(kgmpi.KleinGordon(1), kgmpi.Grid(8), 0.1, dt=0.1)
    for _ in range(2):
        kgmpi.run(run, "out", until=0.001, resume=True)
        assert (run.time, run.dt) == (0.001, 0.1)
    kgmpi.run(run, "other", until=0.3, callback=lambda run: setattr(run, "dt", 0.05))
    assert run.dt == 0.05
