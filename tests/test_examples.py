"""Every shipped example runs without a warning, and shows what its comment promises."""

import re
from pathlib import Path

import numpy as np
import pytest
from helpers import EXAMPLES, config_file, rows
from PIL import Image


def table_of(directory):
    records = rows(Path(directory, "diagnostics.csv"))
    return {key: np.array([float(row[key]) for row in records]) for key in records[0]}


def holds_together(table, out):
    assert table["max_abs"][-1] > 0.6 * table["max_abs"][0]


def wave3d(table, out):
    assert float(out.split("exact solution")[1].split()[0]) < 1e-8


def breather(table, out):
    assert table["centre"] == pytest.approx(
        4 * np.arctan(0.75 * np.sin(0.8 * table["time"])), abs=1e-6
    )


def kinks(table, out):
    bounces = np.sum(np.diff(np.sign(table["centre"])) < 0)
    assert bounces == 2 and table["centre"][table["time"] > 70].min() > 0.9


def trap(table, out):
    assert table["moment"] / table["charge"] == pytest.approx(np.cos(table["time"]), abs=5e-3)


def preheating(table, out):
    """The largest Floquet exponent at g²/λ = 2 is 0.2377 (Greene and others, 1997), at k = 0."""
    late = table["time"] > 20
    rate = np.polyfit(table["time"][late], np.log(table["variance"][late]), 1)[0] / 2
    assert 0.18 < rate < 0.2377


def oscillon(table, out):
    assert table["centre"][table["time"] > 30].max() > 1.5 and table["work"][-1] < -5


def qball(table, out):
    centre = table["centre_re"] + 1j * table["centre_im"]
    assert centre == pytest.approx(1.0563981 * np.exp(0.8j * table["time"]), abs=1e-3)


def qballs(table, out):
    assert table["left"][0] == pytest.approx(table["right"][0], rel=1e-3)
    assert abs(table["left"][-1] - table["right"][-1]) > 0.05 * table["charge"][0]
    with Image.open("out/animation.gif") as movie:
        assert movie.n_frames > 20 and Path("out/integrals.png").exists()


def merger(table, out):
    """The stars start outside the core. Most of their mass ends in it, and stays."""
    shares = table["core"] / table["mass"][0]
    assert shares[0] < 0.2 and shares[table["time"] > 6].min() > 0.5


def reheating(table, out):
    """The inflaton acts like matter, while the comoving variance of χ grows by bursts."""
    a, late = table["scale_factor"], table["time"] > 15
    assert np.mean(np.gradient(1 / table["hubble"], table["time"])[late]) == pytest.approx(1.5, 0.1)
    assert max(table["variance"] * a**3) > 1e5 * table["variance"][0]
    assert max(abs(table["friedmann_residual"])) < 1e-7


PROMISES = {
    f.__name__: f for f in (wave3d, breather, kinks, trap, preheating, oscillon, qball, qballs)
}
PROMISES |= {"merger": merger, "reheating": reheating}
PLOTTED = {"qballs": "animation.gif", "merger": "animation.gif", "reheating": "spectra.png"}
PROMISES["collision"] = holds_together


@pytest.mark.parametrize(
    "name", sorted({p.stem for p in EXAMPLES.glob("*.toml")} - {"blowup", "collapse"})
)
@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::DeprecationWarning:matplotlib|pyparsing")  # as Python does
def test_examples(cli, name):
    assert name in cli("example").out
    config = config_file(text=cli("example", name).out)
    outcome = cli("run", config, "-o", "out", *["--plot"] * (name in PLOTTED))
    assert outcome.err == "" and Path("out", PLOTTED.get(name, "final.h5")).exists()
    table = table_of("out")
    assert (table["energy"] - table.get("work", 0))[-1] == pytest.approx(
        table["energy"][0], rel=1e-4
    )
    if "work" not in table:
        assert table["charge"][-1] == pytest.approx(table["charge"][0], rel=1e-4)
    if name in PROMISES:
        PROMISES[name](table, outcome.out)


def test_the_blow_up_example_says_when_and_keeps_its_diagnostics(cli):
    assert "t = 0.67" in cli("run", EXAMPLES / "blowup.toml", "-o", "out", code=3).message
    table = rows("out/diagnostics.csv")
    assert len(table) > 330 and all(np.isfinite(float(row["energy"])) for row in table)
    assert not Path("out/final.h5").exists()
    assert "diagnostics.png" in cli("plot", "out").out


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::DeprecationWarning:matplotlib|pyparsing")
def test_the_collapse_goes_on_with_variable_steps_on_a_finer_grid_and_radiates(cli):
    text = config_file(text=cli("example", "collapse").out, name="collapse.toml").read_text()
    first, second, third = re.findall(r"^#   kgmpi (.*)", text.replace("\\\n#", ""), re.MULTILINE)
    assert "left the range of envelope4" in cli(*first.split()).err
    assert "grid is too coarse" in cli(*second.split()).err
    table = table_of("runs/collapse")
    steps, peak = np.diff(table["time"]), table["max_amplitude"].argmax()
    assert steps[peak] < steps[0] / 5 and table["max_amplitude"][peak] > 2 * np.pi * 0.5
    assert table["max_amplitude"][-1] < 0.5 and table["work"][-1] < -0.03 * table["energy"][0]
    assert "animation.gif" in cli(*third.split()).out
