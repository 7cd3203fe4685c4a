"""Configs that are wrong, and the defaults of those that are right."""

import re
from pathlib import Path

import pytest
from helpers import config_file, settings, steps_recorded

import kgmpi

pytestmark = pytest.mark.quick

REFUSED = [
    ("time.stepz=3", "Did you mean 'steps'"),
    ("grid.c=3", "Did you mean 'equation.c'"),
    ("outptu.snapshot_every=3", "Did you mean 'output'"),
    ("equation.c=0", "positive"),
    ("equation.c=-1", "positive"),
    ("equation.c=nan", "not finite"),
    ("equation.c=true", "real number"),
    ("equation.c=1,5", "decimal comma"),
    ("equation.coupling=[1, 1]", "fitted4"),
    ("grid.shape=[8, 0]", "whole number"),
    ("grid.shape=[8.5, 8]", "whole number"),
    ("grid.shape=[1e5, 1e5, 1e5]", "PB of memory"),
    ("grid.domain=[0, 1, 2]", "low, high"),
    ("grid.processes=[2, 2]", "does not divide"),
    ("initial.field=log(x)", "-inf at x = 0, y = 0"),
    ("initial.velocity=sqrt(1 - x)", "nan at x = 1.047"),
    ("initial.field=2x", r"write 2\*x"),
    ("initial.field=2π", r"write 2\*x"),
    ("initial.field=0,5*x", "decimal comma"),
    ("initial.field=cos(0,5*x)", "decimal comma"),
    ("initial.field=cos(z)", "2D grid has no axis z"),
    ("initial.field=2i*x", "1j"),
    ("initial.field=sni(x)", "Did you mean 'sin"),
    ("initial.field=cos(x", "never closed"),
    ("initial.field=missing.npy", "No such file"),
    ("initial.file=config.toml", "not a state"),
    ("initial.field=data.xls", "must end in"),
    ("initial.field=1 < x < 2", "one pair at a time"),
    ("initial.field=1e200", "energy overflows"),
    ('initial.solution={name = "plane-wave", mode = [6, 0]}', "cannot hold"),
    ("initial.solution=kink", "Choose from"),
    ("time.scheme=ua3", "Did you mean"),
    ("time.end=-1", "positive"),
    ("time.steps=0", "whole number"),
    ("time.dt=1e-20", "steps"),
    ("time.tolerance=2", "below 1"),
    ("output.checkpoint_interval=soon", "such as 90s"),
    ("steps", "section.key=value"),
]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("setting", "message"), REFUSED)
def test_bad_input_is_refused_before_any_file_is_touched(cli, setting, message):
    outcome = cli("run", config_file(), "--set", setting, "--output", "out", code=2)
    assert re.search(message, outcome.message)
    assert not Path("out").exists()


def test_missing_config_and_bad_arguments(cli):
    assert "No such file" in cli("run", "nowhere.toml", code=2).message
    assert "--help" in cli("run", code=2).message
    assert "such as 90s" in cli("run", config_file(), "--wall-time", "x", code=2).message


def test_a_step_that_does_not_divide_the_end_is_shortened_with_a_notice(cli):
    assert "Taking 4 equal steps of 0.025" in cli("run", config_file(), "--set", "time.dt=0.03").err
    assert steps_recorded("runs/config") == [0, 1, 2, 3, 4]


def test_without_a_name_a_scheme_is_chosen_that_takes_the_equation(cli):
    path = config_file(text=config_file().read_text().replace('scheme = "ua2"', ""))
    assert "fitted4 is chosen" in cli("run", path, "--set", "equation.coupling=[1, 1]").out
    assert (
        kgmpi.Simulation(kgmpi.KleinGordon(1, [1, 1]), kgmpi.Grid(4), 0, dt=1).scheme == "fitted4"
    )


@pytest.mark.parametrize(
    ("pairs", "message"),
    [
        (("time.local_tolerance=1e-20",), "from 1e-14"),
        (("time.local_tolerance=1e-6", "time.steps=3"), "in place of"),
        (("time.stop_when=max_abs",), "compares nothing"),
        (("time.stop_when=maxabs > 1",), "Did you mean 'max_abs'"),
        (("time.stop_when=max_abs > 1", "time.tolerance=1e-6"), "fixed end"),
        (("time.filter=perhaps",), "true or false"),
    ],
)
def test_bad_settings_are_refused(cli, pairs, message):
    assert message in cli("run", config_file(), *settings(*pairs), code=2).message
