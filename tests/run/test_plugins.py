"""Schemes that users bring."""

from pathlib import Path

import numpy as np
import pytest
from common.python_runs import PLUGIN, simulation
from helpers import config_file, rows, settings, state

import kgmpi
from kgmpi._schemes import SCHEMES


def test_the_example_plug_in_runs_resumes_and_shows_its_order(cli):
    plugin = ("--plugin", config_file(text=cli("example", "lawson").out, name="mine.py"))
    problem = (config_file(), *settings("equation.c=2", "time.end=1", "time.scheme=lawson4"))
    SCHEMES.pop("lawson4", None)  # which other tests import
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


def test_a_plug_in_takes_real_and_complex_fields_together_from_a_late_start(cli):
    text = """
    equation = { c = 1, fields = ["p", "q"], potential = "p**4 + p*abs(q)**2", damping = "2/t" }
    grid.shape = 16
    initial = { p.field = "0.2*cos(x)", q.field = "0.2*exp(1j*x)" }
    time = { start = 1, end = 1.1, steps = 10, scheme = "adams2" }
    """
    plugin = config_file(text=cli("example", "adams").out, name="mine.py")
    SCHEMES.pop("adams2", None)  # which other tests import
    assert not cli("run", config_file(text=text), "--plugin", plugin, "-o", "out").err
