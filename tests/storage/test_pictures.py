from pathlib import Path

import matplotlib
import pytest
from helpers import config_file

from kgmpi._storage.pictures import panels, save_figures, style

pytestmark = pytest.mark.quick


def one_panel():
    figure, (axes,) = panels()
    axes.set_xlabel("time")
    yield "figure", figure


def test_a_figure_is_a_column_wide_with_truetype_fonts(tmp_path):
    pdf = save_figures(one_panel(), tmp_path, "pdf")[0].read_bytes()
    assert b"/FontFile2" in pdf and b"/Type3" not in pdf and b"/MediaBox [ 0 0 244.8 " in pdf


def test_the_users_settings_come_first(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("matplotlibrc").write_text(f"font.size: {matplotlib.rcParamsDefault['font.size']}\n")
    with matplotlib.rc_context({"figure.figsize": (5, 4)}), style():
        assert matplotlib.rcParams["font.size"] == matplotlib.rcParamsDefault["font.size"]
        assert panels()[0].get_figwidth() == 5 and matplotlib.rcParams["pdf.fonttype"] == 42


def test_overwrite_removes_the_old_runs_pictures_and_not_the_users(cli):
    cli("run", config_file(), "-o", "out")
    save_figures(one_panel(), Path("out"))
    of_an_early_release = ("field.png", "diagnostics.pdf", "final-spectrum.svg", "animation.gif")
    for name in (*of_an_early_release, "mine.png"):
        Path("out", name).touch()
    cli("run", "config.toml", "-o", "out", "--overwrite")
    left = [p.name for p in Path("out").iterdir() if p.suffix in (".png", ".pdf", ".svg", ".gif")]
    assert left == ["mine.png"]
