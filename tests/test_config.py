"""Configs as people save and type them, and configs that are wrong."""

import re
from pathlib import Path

import h5py
import numpy as np
import pytest
from helpers import CONFIG, config_file, settings, state, steps_recorded

SAVED = {
    "byte-order mark": CONFIG.encode("utf-8-sig"),
    "CRLF": CONFIG.replace("\n", "\r\n").encode(),
    "CR": CONFIG.replace("\n", "\r").encode(),
    "UTF-16": CONFIG.replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 without a mark": CONFIG.encode("utf-16-be"),
    "Latin-1 in a comment": ("# Schrödinger's \"µ\n" + CONFIG).encode("latin-1"),
    "no last newline": CONFIG.rstrip().encode(),
}
TYPED = [
    ('"ua2"', '"UA2"'),
    ("c = 100", "c = 1e2"),
    ("c = 100", 'c = "1e2"'),
    ("c = 100", "C\xa0=\t100."),
    ("steps = 10", "steps = 1e1"),
    ("steps = 10", "dt = .01"),
    ("**2", "^2"),
    ("**2", "²"),
    ("2*pi", "2*π"),
    ("2*pi", "2 × np.pi"),
    ("sin(", "np.sin("),
    ('"-c', '"−c'),
    ("[0,", "[−0,"),
    ('"ua2"', "“ua2”"),
    ("[time]", "[Time]"),
    ("coupling = 1.0", "coupling = [1, 0]"),
    ("[12, 10]", '"12x10"\ndealias = False'),
]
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


@pytest.fixture
def clean(cli):
    cli("run", config_file(), "--output", "clean", "--set", "output.snapshot_every=99")
    return state("clean")


@pytest.mark.parametrize(
    "text",
    [*SAVED.values(), *(CONFIG.replace(*p) for p in TYPED)],
    ids=[*SAVED, *(p[1] for p in TYPED)],
)
def test_ordinary_variants_give_the_same_result(cli, clean, text):
    assert text != CONFIG
    cli("run", config_file(text=text), "--output", "variant")
    assert np.array_equal(state("variant"), clean)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("setting", "message"), REFUSED)
def test_bad_input_is_refused_before_any_file_is_touched(cli, setting, message):
    outcome = cli("run", config_file(), "--set", setting, "--output", "out", code=2)
    assert re.search(message, outcome.message)
    assert not Path("out").exists()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "equation.c is missing"),
        (CONFIG.replace("end = 0.1", "end = 0,1"), "decimal comma"),
        (CONFIG.replace('"ua2"', "ua2"), "quotes"),
        (CONFIG + "dt = 0.1", "has steps and dt"),
        (CONFIG + "#" * 70000, "larger than 64 KiB"),
        (CONFIG + "a = " + "[" * 5000, "nests"),
        ("a." * 30000 + "a = 1", "dots"),
        (CONFIG.replace("c = 100", "c = " + "9" * 5000), "not valid TOML"),
        (CONFIG.replace("2*pi", "2·pi").encode("latin-1"), "line 7, is not UTF-8"),
        (bytes(range(256)), "UTF-8"),
    ],
    ids=range(10),
)
def test_bad_files(cli, text, message):
    assert message in cli("run", config_file(text=text), code=2).message


def test_missing_config_and_bad_arguments(cli):
    assert "No such file" in cli("run", "nowhere.toml", code=2).message
    assert "--help" in cli("run", code=2).message
    assert "such as 90s" in cli("run", config_file(), "--wall-time", "x", code=2).message


def test_a_step_that_does_not_divide_the_end_is_shortened_with_a_notice(cli):
    assert "Taking 4 equal steps of 0.025" in cli("run", config_file(), "--set", "time.dt=0.03").err
    assert steps_recorded("runs/config") == [0, 1, 2, 3, 4]


@pytest.mark.parametrize(
    ("field", "warns"),
    [
        ("x / 9", True),
        ("y * (2*pi - y) / 9", True),
        ("exp(-2*(x - pi)**2)", False),
        ("cos(x)", False),
        ("sin(6*x)", False),  # zero at every grid point
    ],
)
def test_data_that_are_not_periodic_get_a_warning(cli, field, warns):
    assert (
        "not periodic" in cli("run", config_file(), "--set", f"initial.field={field}").err
    ) == warns


def test_a_file_that_is_not_periodic_gets_a_warning(cli):
    np.save("ramp.npy", np.arange(120.0).reshape(12, 10) / 200)
    assert (
        "not periodic along x" in cli("run", config_file(), "--set", "initial.field=ramp.npy").err
    )


def test_paths_may_have_spaces_and_start_from_the_config(cli, clean):
    path = config_file(
        "my runs",
        re.sub(
            r"field = .*\nvelocity = .*", 'field = "z 0.npy"\nvelocity = "a & b.h5:/data/v"', CONFIG
        ),
    )
    with (
        h5py.File("clean/snapshots/snapshot-00000000.h5") as start,
        h5py.File("my runs/a & b.h5", "w") as file,
    ):
        np.save("my runs/z 0.npy", start["field"][:])
        file["data/v"] = start["velocity"][:]
    cli("run", path, "--output", "my runs/<one> 'ü'")
    assert abs(state("my runs/<one> 'ü'") - clean).max() < 1e-15


def test_a_virtual_dataset_without_its_parts_is_not_read_as_zeros(cli):
    layout = h5py.VirtualLayout((12, 10), float)
    layout[:] = h5py.VirtualSource("part.h5", "z", (12, 10))
    with h5py.File("whole.h5", "w") as file:
        file.create_virtual_dataset("field", layout)
    assert "part.h5" in cli("run", config_file(), "--set", "initial.field=whole.h5", code=2).message
    with h5py.File("part.h5", "w") as file:
        file["z"] = np.ones((12, 10))
    cli("run", config_file(), "--set", "initial.field=whole.h5")


def test_random_data_from_a_config(cli):
    random = (
        "initial.field={seed = 3, regularity = 4, amplitude = 0.2}",
        'initial.velocity={seed = 4, spectrum = "exp(-k)", amplitude = "c^2 / 10"}',
    )
    cli("run", config_file(), *settings(*random, "output.snapshot_every=99"))
    start = state("runs/config/snapshots/snapshot-00000000.h5")
    assert np.sqrt((start**2).mean(axis=(1, 2))) == pytest.approx([0.2, 0.1])


PARAMETERS = """
[parameters]
a = "lambda / 10"
lambda = "c * eps"
eps = 0.01
n = 12
[equation]
c = "1/eps"
coupling = "λ"
[grid]
shape = ["n", "n - 2"]
[initial]
field = "a * cos(2*pi*x/Lx) * sin(y)**2 + r**2 - x**2 - y**2"
velocity = "-c**2 * sin(x) * a"
[time]
end = "10 * eps"
steps = "n - 2"
"""


def test_parameters_and_the_box_serve_in_every_expression(cli, clean):
    assert cli("run", config_file(text=PARAMETERS), "-o", "out").err == ""
    assert abs(state("out") - clean).max() < 1e-13
    cli("run", "config.toml", "-o", "zero", "--set", "parameters.a=0")
    assert abs(state("zero")).max() < 1e-13
    assert "different problem" in cli("resume", "out", "--set", "parameters.a=1", code=2).message


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("parameters.eps=a", "circle"),
        ("parameters.x=1", "has a meaning"),
        ("parameters.lamda=1", "Did you mean 'lambda'"),
        ("parameters.n=[1, 2]", "real number"),
        ("parameters.n=m", "'m' is unknown"),
    ],
)
def test_bad_parameters(cli, setting, message):
    assert message in cli("run", config_file(text=PARAMETERS), "--set", setting, code=2).message
