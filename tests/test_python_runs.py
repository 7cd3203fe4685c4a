"""kgmpi.run and kgmpi.resume, and schemes that users bring."""

import os
import signal
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest
from helpers import (
    CONFIG,
    EXAMPLES,
    ROOT,
    config_file,
    launch,
    rows,
    settings,
    state,
    steps_recorded,
)

import kgmpi
from kgmpi._schemes import SCHEMES

PLUGIN = ("--plugin", EXAMPLES / "lawson.py")


@pytest.fixture(autouse=True)
def built_in_schemes_only():
    before = dict(SCHEMES)
    yield
    SCHEMES.clear()
    SCHEMES.update(before)


def simulation(scheme="ua2", c=100):
    data = (lambda x, y: 0.1 * np.cos(x) * np.sin(y) ** 2, lambda x, y: -(c**2) * np.sin(x) / 10)
    return kgmpi.Simulation(
        kgmpi.KleinGordon(c), kgmpi.Grid((12, 10)), *data, dt=0.01, scheme=scheme
    )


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


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["script", "plug-in"])
def test_the_batch_script_requeues_until_the_run_is_done(tmp_path, kind):
    """Scripts stand in for squeue and scontrol."""
    for name, body in (("squeue", "echo RUNNING"), ("scontrol", "echo requeued")):
        config_file(tmp_path / "bin", f"#!/bin/sh\n{body}", name).chmod(0o755)
    script = """
import kgmpi
run = kgmpi.Simulation(kgmpi.KleinGordon(1), kgmpi.Grid((8, 8)), 0.1, dt=0.1)
kgmpi.run(run, "out", until=0.2, callback=lambda run: None, wall_time=0, resume=True)
"""
    words = [config_file(tmp_path, script, "mine.py")]
    if kind == "plug-in":
        own = settings("time.scheme=lawson4", "time.steps=2", "equation.c=1")
        words = ["run", config_file(tmp_path), *own, *PLUGIN, "-o", "out", "--wall-time", "0"]
    folders = (tmp_path / "bin", Path(sys.executable).parent, os.environ["PATH"])
    env = {
        "PATH": ":".join(map(str, folders)),
        "SLURM_JOB_ID": "1",
        "KGMPI_LAUNCHER": "mpirun -n 2",
    }
    for restarts, code in enumerate((75, 0)):
        outcome = launch(
            0,
            *words,
            program=["bash", ROOT / "slurm/run.sbatch"],
            cwd=tmp_path,
            code=code,
            env=env | {"SLURM_RESTART_COUNT": str(restarts)},
        )
        assert outcome.out.count("requeued") == outcome.err.count("Stopped by") == bool(code)
    assert steps_recorded(tmp_path / "out") == [0, 1, 2]


def test_the_example_plug_in_runs_resumes_and_shows_its_order(cli):
    plugin = ("--plugin", config_file(text=cli("example", "lawson").out, name="mine.py"))
    problem = (config_file(), *settings("equation.c=2", "time.end=1", "time.scheme=lawson4"))
    assert "--plugin" in cli("run", *problem, code=2).message
    cli("run", *problem, *plugin, "-o", "calm")
    assert (
        "resume out --plugin mine.py"
        in cli("run", *problem, *plugin, "-o", "out", "--wall-time", "0", code=75).err
    )
    del SCHEMES["lawson4"]
    assert "--plugin" in cli("resume", "out", code=2).message
    assert "lawson4" in cli("info", "out").out
    cli("resume", "out", *plugin)
    assert np.array_equal(state("out"), state("calm"))
    assert "transforms a step" in cli("plan", *problem, *plugin).out
    cli("converge", *problem, *plugin, "--steps", "16,32,64", "-o", "study")
    assert float(rows("study/orders.csv")[0]["order"]) == pytest.approx(4, abs=0.1)


def test_a_scheme_with_its_own_formula_is_used_by_class_or_by_name(tmp_path):
    @kgmpi.pointwise(results=1)
    def rotation(u, v, rate):
        return (np.exp(1j * rate * (abs(u) ** 2 + 2 * abs(v) ** 2)) * u,)

    class Mine(kgmpi.Scheme):
        name, order, cubic_only = "mine", 1, True

        def prepare(self):
            self.flow = self.twist * np.exp(1j * self.tau * self.A)

        def step(self, u):
            (turned,) = self.evaluate(rotation, u, constants=(-self.coupling * self.tau / 8,))
            self.assign(u, self.flow * turned)

    runs = [simulation(scheme, c=1000) for scheme in (Mine, "mine", "ua1-simplified")]
    for run in runs:
        run.field = (1 + 2j) * run.field
        run.advance(0.1)
        assert abs(run.field - runs[0].field).max() < 1e-14
    kgmpi.save(runs[0], tmp_path / "state.h5")
    assert kgmpi.load(tmp_path / "state.h5").scheme == "mine"


@pytest.mark.parametrize("command", ["run", "converge"])
@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("import numpy as np", "import numpy as", "line 11: SyntaxError"),
        ("import numpy as np", "import nonesuch", "line 11: ModuleNotFoundError"),
        ("import numpy as np", "raise SystemExit(0)", "line 11: SystemExit"),
        ("(kgmpi.Scheme)", "", "defines no scheme"),
        ('"lawson4", 4', '"ua2", 4', "another name"),
        ('"lawson4", 4', '"../x", 4', "small letters"),
        ('"lawson4", 4', '"lawson4", None', "needs its order"),
        ("def step(", "def stop(", "lacks the method step"),
        ("self.tau * self.B", "self.tau * self.b", "line 23: AttributeError"),
        ("self.force(u.real)", "self.force(u)", "Take .real"),
        ("self.assign(u, total + k / 6)", "u = total + k / 6", "leaves u as it was"),
        ("total + k / 6", "total + self.force(u.real) + k / 6", "after a later evaluation"),
    ],
)
def test_a_broken_plug_in_gets_one_message_before_any_file_is_touched(
    cli, command, old, new, message
):
    config_file(text=PLUGIN[1].read_text().replace(old, new), name="broken.py")
    arguments = (
        config_file(),
        "--set",
        "time.scheme=lawson4",
        "--plugin",
        "broken.py",
        "-o",
        "out",
    )
    assert message in cli(command, *arguments, code=2).message and not Path("out").exists()


def test_only_the_command_line_names_a_plug_in(cli):
    assert "not a Python file" in cli("run", config_file(), "--plugin", "gone.py", code=2).message
    assert (
        "Unknown key"
        in cli("run", "config.toml", "--set", f"time.plugin={PLUGIN[1]}", code=2).message
    )
