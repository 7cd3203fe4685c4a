"""Scales, phases, the axes of integrals, and the spectra of probes."""

from pathlib import Path

import numpy as np
import pytest
from common.analysed_runs import PROBLEM
from helpers import config_file
from matplotlib.figure import Figure

import kgmpi
from kgmpi._support.expression import Expression
from kgmpi._tools.plots import _scaled
from kgmpi._tools.plots.cuts import Cut, Frame, read_frame
from kgmpi._tools.plots.fields import field_figure
from kgmpi._tools.plots.integrals import integrals_figure
from kgmpi._tools.plots.probes import probes_figure
from kgmpi._tools.plots.view import Scale, View

X = np.linspace(0, 1, 5)


def image_of(values, scale, modulus=None):
    frame = Frame("", "", [Cut("xy", [X, X], values, "", modulus)])
    return field_figure(frame, scale).axes[0].images[0]


def test_a_logarithmic_scale_and_limits():
    decades = np.outer(10 ** (-4 * X), np.ones(5))
    assert image_of(decades, Scale(log=True)).norm(0.01) == pytest.approx(0.5)
    assert image_of(decades, Scale(True, 1e-3, 10)).norm(0.01) == pytest.approx(0.25)
    assert image_of(decades, Scale(high=0.5)).norm(0.25) == pytest.approx(0.5)
    signed = image_of(decades - 0.5, Scale(log=True)).norm
    assert signed(0) == 0.5 and signed(0.05) > 0.8 and signed(-0.05) < 0.2
    line = field_figure(Frame("", "", [Cut("x", [X], decades[:, 0], "")]), Scale(True, 1e-3, 10))
    assert (line.axes[0].get_yscale(), line.axes[0].get_ylim()) == ("log", (1e-3, 10))


def test_a_phase_fades_with_the_modulus():
    modulus = np.outer([0, 0.1, 1, 2, 3], np.ones(5))
    opacity = image_of(np.ones((5, 5)), Scale(), modulus).get_array()[0, :, 3]
    assert list(opacity) == pytest.approx([0, 0.1, 1, 1, 1])


def test_only_integrals_of_one_quantity_share_axes():
    texts = {
        "left": "heaviside(-x) * charge_density",
        "moment": "x * charge_density",
        "right": "where(x > 0, charge_density, 0)",
    }
    integrals = {name: Expression(t, ["x", "charge_density"], name) for name, t in texts.items()}
    figure = integrals_figure(dict.fromkeys([*texts, "time", "charge"], X), integrals)
    labels = [[line.get_label() for line in axes.lines] for axes in figure.axes]
    assert labels == [["left", "right", "whole box"], ["moment"]]


@pytest.mark.parametrize(
    "time", [np.append(0.02 * np.arange(200), 3.99), np.linspace(1, 2, 600) ** 2]
)
def test_rows_that_resolve_a_probe_give_its_frequency(time):
    omega, size = probes_figure(time, {"p": np.cos(100 * time)}, 100).axes[1].lines[0].get_data()
    assert omega[size.argmax()] == pytest.approx(100, abs=0.2)
    assert size.max() == pytest.approx(0.5, abs=0.01)


@pytest.mark.parametrize("times", [{"every": 0.1}, list(np.geomspace(1e-3, 1, 30))])
def test_rows_that_do_not_give_no_spectrum(cli, times):
    config = {
        "equation": {"c": 10},
        "grid": {"shape": 4},
        "initial": {"field": 0.1},
        "time": {"end": 1, "dt": 0.1},
        "output": {"probes": {"p": 0}, "diagnostics_times": times},
    }
    kgmpi.run(config, "out")
    assert "up to about 100: record evenly spaced rows, less than 0.031" in cli("plot", "out").err


def test_any_quantity_is_drawn_as_the_simulation_has_it(cli):
    cli("run", config_file(text=PROBLEM), "-o", "out")
    run = kgmpi.load(final := Path("out/final.h5"))
    blocks = {"density": run.density, "amplitude": run.amplitude, "phi_y": run.gradient()[1]}
    for name, block in blocks.items():
        for plane, cut in (("x=0", block[0]), ("y=0", block[:, 0])):
            assert (
                abs(read_frame(final, View.parse(name, plane)).cuts[0].values - cut).max() < 1e-12
            )
    drawn = cli("plot", "out", "--quantity", "Amplitude", "--log", "--min", "1e-2").out
    assert "out/amplitude.png" in drawn and "out/amplitude-animation.gif" in drawn
    for options, message in (
        ("--min 2 --max 1", "below --max"),
        ("--min 100", "leaves none"),
        ("--max big", "--max"),
        ("--quantity phase --log", "Leave out --log"),
    ):
        assert message in cli("plot", final, *options.split(), code=2).message


@pytest.mark.parametrize("values", [[1e-3, 1, 50], [-2, 0, 50], [-5, -3, -1], [0, 0, 0]])
def test_a_logarithmic_sweep_shows_every_value(values):
    figure = Figure()
    (axes := figure.subplots()).plot(values)
    list(_scaled(iter([("sweep", figure)]), View(scale=Scale(log=True))))
    heights = (axes.transData - axes.transAxes).transform(list(enumerate(values)))[:, 1]
    assert ((heights >= 0) & (heights <= 1)).all()
    assert (axes.get_yscale() == "linear") == (not any(values))
