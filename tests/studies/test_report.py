import re
from pathlib import Path

import numpy as np
import pytest
from helpers import config_file, rows, settings

import kgmpi
from kgmpi._storage.pictures import style
from kgmpi._studies.figures import figures

pytestmark = pytest.mark.usefixtures("no_pictures")

LINE = ("grid.shape=16", "initial.field=cos(x)", "initial.velocity=0", "time.end=1", "equation.c=2")
WAVE = settings("grid.shape=16", "initial.solution=plane-wave", "time.end=1")


def converge(cli, *arguments, **options):
    return cli("converge", config_file(), "-o", "s", *arguments, **options)


def column(name, table="convergence"):
    return [float(row[name]) for row in rows(f"s/{table}.csv")]


def drawn():
    with style():
        return dict(figures(Path("s")))


def crosses(axes):
    return sum(len(line.get_xdata()) for line in axes.lines if line.get_marker() == "x")


def test_runs_that_blew_up_are_in_no_order_and_marked_in_every_figure(cli):
    problem = settings(*LINE, "initial.field=5*cos(x)", "equation.coupling=-1", "time.end=2")
    lists = ("--c", "0.5,10", "--steps", "4,8,16", "--grid", "16,24", "--over-time", "2")
    converge(cli, *problem, *lists)
    assert {row["status"] for row in rows("s/convergence.csv")} == {"not finite", "too large"}
    assert not any(
        row["order"] for name in ("convergence", "orders") for row in rows(f"s/{name}.csv")
    )
    assert r"\dagger" in Path("s/convergence.tex").read_text()
    found = drawn()
    assert crosses(found["convergence"].axes[0]) == 6 and crosses(found["grids"].axes[0]) == 4
    for name in ("work-precision", "work-seconds"):
        assert [crosses(axes) for axes in found[name].axes] == [3, 3]
    assert all(crosses(axes) for axes in found["over-time"].axes)
    (worst,) = (line for line in found["convergence"].axes[0].lines if line.get_linewidth() > 2)
    assert np.isnan(worst.get_ydata()).all()


def test_a_solution_that_ends_near_zero_is_not_taken_for_a_blow_up(cli):
    problem = settings(*LINE, "initial.field=0", "initial.velocity=0.4", "time.end=0.7861")
    converge(cli, *problem, "--scheme", "gautschi", "--steps", "4,8")
    assert column("relative_error")[0] > 0.5
    assert {row["status"] for row in rows("s/convergence.csv")} == {"ok"}


def test_each_c_has_its_own_box(cli):
    box = settings(*LINE, 'grid.domain=[0, "2*pi*c"]', "initial.field=cos(x/c)")
    converge(cli, *box, "--c", "1,2", "--steps", "8")
    both = column("error")
    assert "0 to do" in converge(cli, *box, "--c", "2", "--steps", "8").out
    converge(cli, *box, "--set", 'grid.domain=[0, "4*pi"]', "--steps", "8", "--overwrite")
    assert column("error") == pytest.approx(both[1:], rel=1e-3) and both[1] < 0.01


def test_a_box_that_cuts_the_soliton_off_is_named(cli):
    soliton = settings(*LINE, "grid.shape=256", 'initial.solution={name="soliton", amplitude=1}')
    study = (*soliton, "--scheme", "fitted4", "--steps", "2,4", "--overwrite")
    assert "grid.domain" in converge(cli, *study, "--set", "grid.domain=[-10, 10]").err
    assert rows("s/convergence.csv")[-1]["status"] == "unresolved"
    assert not converge(cli, *study, "--set", "grid.domain=[-40, 40]").err
    assert rows("s/convergence.csv")[-1]["status"] == "ok"


def test_the_modes_that_a_reference_lacks_count_towards_its_error(cli):
    rough = settings(*LINE, "initial.field={seed = 1, regularity = 2}", "time.end=0.01")
    converge(cli, *rough, "--steps", "2", "--grid", "16,32,64,128", "--norm", "H1")
    data, k = kgmpi.RandomField(seed=1, regularity=2), np.fft.fftfreq(8192, 1 / 8192)
    z = np.fft.fft(kgmpi.Simulation(kgmpi.KleinGordon(2), kgmpi.Grid(8192), data, dt=1).field)
    lacking = np.sqrt(2 * np.pi * np.sum((abs(k) > 96) * (1 + k**2) * abs(z / 8192) ** 2))
    assert column("reference_error")[-1] == pytest.approx(lacking, rel=0.3)
    assert [row["status"] for row in rows("s/convergence.csv")][-2:] == ["unresolved"] * 2


def test_a_study_over_grids_has_one_spatial_table_and_a_semi_logarithmic_figure(cli):
    lists = ("--scheme", "fitted4", "--steps", "64", "--grid", "8,12,16")
    printed = converge(cli, *settings(*LINE), *lists).out
    latex, errors = Path("s/convergence.tex").read_text(), column("error", "grids")
    assert printed.count("error by") == latex.count(r"\begin{table}") == 1 and "Spatial" in latex
    rate = np.log(errors[0] / errors[1]) / np.log(1.5)
    assert float(rows("s/grids.csv")[1]["order"]) == pytest.approx(rate) and f"{rate:.2f}" in latex
    assert {row["status"] for row in rows("s/grids.csv")} == {"ok"}
    axes = drawn()["grids"].axes[0]
    assert (axes.get_xscale(), axes.get_yscale()) == ("linear", "log")


def test_lengths_of_steps_and_relative_errors(cli):
    converge(cli, *WAVE, "--steps", "4,8")
    absolute = column("error")
    outcome = converge(cli, *WAVE, "--dt", "0.25,1/8", "--relative")
    relative = np.array(absolute) / (0.5 * np.sqrt(2 * np.pi))
    assert "0 to do" in outcome.out and all(f"{error:.2e}" in outcome.out for error in relative)
    assert column("error") == absolute and column("relative_error") == pytest.approx(relative)
    axes = drawn()["convergence"].axes[0]
    assert axes.lines[0].get_ydata() == pytest.approx(relative)
    assert {label.get_text() for label in axes.get_xticklabels()} == {"$1/4$", "$1/8$"}
    assert "does not divide" in converge(cli, *WAVE, "--dt", "0.3").err and column("steps") == [4]
    for bad in (("--dt", "0"), ("--dt", "0.5", "--steps", "2"), ("--dt", "x")):
        assert "--dt" in converge(cli, *WAVE, *bad, code=2).message


def test_tables_of_one_norm_do_not_replace_those_of_another(cli):
    converge(cli, *WAVE, "--steps", "4,8")
    first = {suffix: Path(f"s/convergence.{suffix}").read_text() for suffix in ("csv", "tex")}
    converge(cli, *WAVE, "--steps", "4,8", "--norm", "H0.5")
    assert all(Path(f"s/convergence-L2.{key}").read_text() == text for key, text in first.items())
    assert {"convergence", "convergence-L2"} <= set(drawn())
    converge(cli, *WAVE, "--steps", "4,8")
    assert sorted(p.name for p in Path("s").glob("orders*")) == ["orders-H0.5.csv", "orders.csv"]
    converge(cli, *WAVE, "--steps", "4", "--overwrite")
    assert not list(Path("s").glob("*H0.5*"))


def test_the_error_at_each_time_is_that_of_a_study_that_ends_there(cli):
    converge(cli, *settings(*LINE), "--steps", "4,8", "--over-time", "2")
    history = column("error", "over-time")
    assert column("time", "over-time") == [0.5, 1] * 2
    assert column("error") == [max(history[:2]), max(history[2:])]
    converge(cli, *settings(*LINE, "time.end=0.5"), "--steps", "2,4", "--overwrite")
    assert column("error") == pytest.approx(history[::2], rel=0.02)


def test_the_latex_table_has_a_row_of_rates_under_each_row_of_errors(cli):
    converge(cli, *WAVE, "--c", "2,1000", "--steps", "4,8,16", "--norm", "H1", "-o", "a_b%c")
    latex, table = Path("a_b%c/convergence.tex").read_text(), rows("a_b%c/convergence.csv")
    for text in (r"\label{tab:a-b-c-H1-ua2}", r"\|e\|_{H^{1}}", "$T = 1$", r"$\tau = 1/16$"):
        assert text in latex
    errors, rates = re.search(r"\$c = 10\^\{3\}\$(.*)\n.*rate(.*)", latex).groups()
    found = [float(f"{a}e{b}") for a, b in re.findall(r"([\d.]+) \\times 10\^\{(-?\d+)", errors)]
    assert found == pytest.approx([float(row["error"]) for row in table[3:]], rel=0.01)
    assert re.findall(r"[\d.]+", rates)[:2] == [f"{float(row['order']):.2f}" for row in table[4:]]


def test_setting_c_names_the_parameter_that_it_leaves_behind(cli):
    text = config_file().read_text().replace("c = 100", 'c = "1/eps"')
    text = "[parameters]\neps = 0.5\n" + text.replace("-c**2 * sin(x)", "sin(x)/eps**2")
    config = config_file(text=text, name="eps.toml")
    for command in (
        ("converge", config, "--c", "2,100", "--steps", "1", "--references"),
        ("sweep", config, "--vary", "equation.c=2,100"),
        ("run", config, "--set", "equation.c=100"),
    ):
        assert cli(*command).err.count("eps stays 0.5") == 1
    assert 'eps = "1/c"' in cli("plan", config, "--set", "equation.c=100").err
    for harmless in (
        ["equation.c=2"],
        ["parameters.eps=0.01"],
        ["equation.c=9", "initial.velocity=0"],
    ):
        assert not cli("plan", config, *settings(*harmless)).err
