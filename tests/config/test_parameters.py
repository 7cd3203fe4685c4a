"""The [parameters] section."""

import pytest
from helpers import config_file, state

import kgmpi

pytestmark = pytest.mark.quick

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


@pytest.mark.parametrize("names", [("M", "m"), ("lambda", "λ")])
def test_two_parameters_that_expressions_cannot_tell_apart_are_refused(cli, names):
    both = "'{}' and '{}'".format(*names)
    with pytest.raises(kgmpi.InputError, match=f"{both}.*Rename"):
        kgmpi.KleinGordon(
            1, potential="phi**4", parameters=dict(zip(names, (10, 0.5), strict=True))
        )
    text = '[parameters]\n{} = 10\n"{}" = 0.5\n[equation]\nc = 1'.format(*names)
    message = cli("run", config_file(text=text), code=2).message
    assert both in message and "TOML" not in message
