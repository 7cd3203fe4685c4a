"""initial.solution as an expression."""

import re
from pathlib import Path

import pytest
from helpers import config_file, settings

pytestmark = pytest.mark.quick

PROBLEM = """
[parameters]
a = 0.5
[equation]
c = 2
[grid]
shape = 32
[time]
scheme = "fitted4"
start = 0.1
end = 0.3
steps = 10
"""
MANUFACTURED = "equation.source=manufactured"


def run(cli, field, *more, code=0):
    text = f'{PROBLEM}[initial]\nsolution = {{ field = "{field}" }}'
    return cli("run", config_file(text=text), "-o", "out", *settings(*more), code=code)


@pytest.mark.parametrize(
    ("field", "more"),
    [
        ("a * exp(1j * (x - c * sqrt(c**2 + 1 - a**2) * t))", []),
        (
            "a * exp(1j * (x - phase - c * (1 - a**2) / (c + sqrt(c**2 + 1 - a**2)) * t))",
            ["equation.c=1e4"],
        ),
        ("cos(x - c * sqrt(c**2 + 1) * t)", ["equation.coupling=0", "equation.c=1e4"]),
        ("a * exp(1j * (x - c * sqrt(c**2 + 1 - a**2) * t))", ["equation.c=1e4"]),
        ("sin(x) * cos(phase)", ["equation.coupling=0", "equation.source=sin(x) * cos(phase)"]),
        ("a * exp(1j * phase + sin(x - t))", [MANUFACTURED, "equation.damping=1 + cos(x)"]),
        ("cos(x - t)", [MANUFACTURED, "equation.mass=0", "equation.potential=1 - cos(phi)"]),
        (
            "a * cos(x) * (cos(3*phase) + cos(phase) / c**2)",
            [MANUFACTURED, "equation.mass=3", "equation.c=1e4"],
        ),
        ("exp(-r**2) * cos(t)", [MANUFACTURED, "grid.domain=[-6, 6]", "grid.shape=64"]),
    ],
)
def test_a_run_follows_it(cli, field, more):
    done = run(cli, field, *more)
    assert float(re.search(r"exact solution +(\S+)", done.out)[1]) < 1e-6
    assert "warning" not in done.err


@pytest.mark.parametrize(
    ("field", "more", "message"),
    [
        (
            "sin(x) * cos(phase)",
            ["equation.coupling=0", "equation.c=1e4", "time.start=0"],
            "residual reaches 1 at t = 0,",
        ),
        ("a * exp(1j * (x - c * sqrt(c**2 + 1) * t))", [], "residual reaches 0.125"),
        ("x * cos(phase)", [MANUFACTURED], "not periodic along x: at t = 0.1 its values"),
        ("x * (2*pi - x)", [MANUFACTURED], "its slopes"),
        ("exp(-9 * (x - 3 - 30 * (t - 0.1))**2)", [MANUFACTURED], "not periodic"),
        ("log(0.2 - t)", [MANUFACTURED], "initial.solution is not finite"),
        (
            "exp(1j * x)",
            [MANUFACTURED, "equation.complex=false"],
            "is complex, but its field is real",
        ),
        ("j0(cos(x))", [MANUFACTURED], "cannot differentiate j0(cos(x))"),
        ("phi", [], "initial.solution"),
    ],
)
def test_a_bad_one_is_refused(cli, field, more, message):
    assert message in run(cli, field, *more, code=2).message
    assert not Path("out").exists()


def test_one_that_the_box_only_just_cuts_off_gets_one_warning(cli):
    done = run(cli, "sech(x) * cos(phase)", MANUFACTURED, "grid.domain=[-10, 10]", "grid.shape=96")
    assert done.err.count("not periodic") == 1
