"""Pictures of what a run measured."""

from common.analysed_runs import PROBLEM
from helpers import config_file
from matplotlib.image import imread


def test_all_of_it_is_drawn(cli):
    drawn = cli("run", config_file(text=PROBLEM), "-o", "out", "--plot").out
    drawn += cli("plot", "out", "--quantity", "energy_density", "--slice", "z=3").out
    for name in ("probes", "integrals", "spectra", "energy_density"):
        assert f"{name}.png" in drawn and imread(f"out/{name}.png").std() > 0.02
    assert "out/animation.gif" in drawn and "energy_density-animation.gif" in drawn
    for option, value, message in (
        ("--quantity", "fase", "'phase'"),
        ("--slice", "z=9", "outside"),
        ("--slice", "3", "z=0"),
    ):
        assert message in cli("plot", "out", option, value, code=2).message
