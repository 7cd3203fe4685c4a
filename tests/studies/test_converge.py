"""Convergence studies."""

import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import CONFIG, EXAMPLES, KGMPI, config_file, environment, launch, rows, settings
from matplotlib.image import imread
from references import general_error

import kgmpi

GENERAL = settings(
    "grid.shape=[32]", "initial.field=cos(x) + 0.5", "initial.velocity=c^2 * sin(x)", "time.end=1"
)
SMALL = ("--c", "1,100", "--steps", "4,8,16", "--scheme", "ua1,ua2")


def errors(directory):
    return [float(row["error"]) for row in rows(Path(directory, "convergence.csv"))]


def test_errors_agree_with_dop853_and_orders_are_found(cli):
    outcome = cli(
        "converge",
        config_file(),
        *GENERAL,
        "--c",
        "1,3,1e3,1e4",
        "--steps",
        "16,32,64",
        "--scheme",
        "UA2,fitted4",
        "-o",
        "s",
    )
    table = rows("s/convergence.csv")
    assert (
        list(table[0])[:6] == ["scheme", "c", "steps", "dt", "error", "order"] and len(table) == 24
    )
    for row in (row for row in table if float(row["c"]) < 5 and row["status"] == "ok"):
        expected = general_error("real", int(float(row["c"])), row["scheme"], int(row["steps"]))
        assert float(row["error"]) == pytest.approx(expected * np.sqrt(2 * np.pi), rel=0.1)
    assert table[0]["order"] == "" and float(table[1]["order"]) == pytest.approx(2, abs=0.1)
    worst = [float(row["order"]) for row in rows("s/orders.csv") if row["c"] == "worst"]
    assert worst == pytest.approx([2, 4], abs=0.2) and "worst" in outcome.out
    assert all(0.1 < float(r["distance"]) * float(r["c"]) ** 2 < 20 for r in rows("s/limit.csv"))
    assert all(
        imread(f"s/{name}.png").std() > 0.02 for name in ("convergence", "work-precision", "limit")
    )
    assert (
        "convergence.pdf" in cli("plot", "s", "--format", "pdf").out
        and "24 finished" in cli("info", "s").out
    )


def test_points_below_the_reference_are_marked_and_never_fitted(cli):
    exact = settings("initial.solution=sn-wave", "grid.shape=[64]", "time.end=1")
    assert (
        "*"
        in cli(
            "converge",
            config_file(),
            *exact,
            "--c",
            "10",
            "--steps",
            "2,4,8,256",
            "--scheme",
            "fitted8",
            "-o",
            "s",
        ).out
    )
    *resolved, last = rows("s/convergence.csv")
    assert (last["status"], last["order"]) == ("unresolved", "") and not list(
        Path("s/cases").glob("*.h5")
    )
    points = np.log([(int(r["steps"]), float(r["error"])) for r in resolved if r["status"] == "ok"])
    fit = -np.polyfit(*points.T, 1)[0]
    assert float(rows("s/orders.csv")[0]["order"]) == pytest.approx(fit)


def test_grids_and_norms(cli):
    study = (
        "converge",
        config_file(),
        *GENERAL,
        "--c",
        "2",
        "--steps",
        "32",
        "--scheme",
        "fitted6",
        "--grid",
        "8,12,16",
        "-o",
        "s",
    )
    found = []
    for norm in ("L2", "h1", "H2"):
        outcome = cli(*study, "--norm", norm)
        found.append(errors("s"))
    assert "0 to do" in outcome.out and Path("s/grids.png").exists()
    assert (np.diff(np.log(found), axis=1) < -1).all() and (np.diff(found, axis=0) > 0).all()


def test_a_case_that_blows_up_is_marked(cli):
    problem = settings(
        "grid.shape=[16]",
        "initial.field=20*cos(x)",
        "initial.velocity=0",
        "equation.coupling=-1",
        "time.end=2",
    )
    cli(
        "converge",
        config_file(),
        *problem,
        "--c",
        "1",
        "--steps",
        "4,512",
        "--scheme",
        "fitted4",
        "-o",
        "s",
    )
    assert [row["status"] for row in rows("s/convergence.csv")] == ["not finite", "ok"]


@pytest.mark.slow
def test_parts_groups_and_a_kill_give_the_same_tables(cli):
    study = ("converge", config_file(), *SMALL)
    cli(*study, "-o", "whole")
    cli(*study, "-o", "parts", "--part", "0/2")
    assert "not done" in cli(*study, "-o", "parts", "--merge", code=75).err
    cli(*study, "-o", "parts", "--part", "1/2")
    cli(*study, "-o", "parts", "--merge")
    launch(4, *study, "-o", "pairs", "--ranks-per-case", 2)
    assert "3 at a time" in launch(3, *study, "-o", "singles").out

    with subprocess.Popen(
        [*KGMPI, *study, "-o", "killed"], env=environment(), stdout=subprocess.PIPE, text=True
    ) as job:
        next(line for line in job.stdout if "case 1/" in line)
        job.kill()
    finished = {path: path.stat().st_mtime_ns for path in Path("killed/cases").glob("c*")}
    cli(*study, "-o", "killed")
    assert len(finished) >= 7 and all(
        path.stat().st_mtime_ns == then for path, then in finished.items()
    )
    for name in ("parts", "pairs", "singles", "killed"):
        assert errors(name) == pytest.approx(errors("whole"), rel=1e-6)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("--c", "1,0"), "positive"),
        (("--steps", "8,x"), "--steps"),
        (("--scheme", "ua1,ua7"), "no scheme"),
        (("--norm", "L3"), "no norm"),
        (("--part", "2/2"), "K/N"),
        (("--grid", "8x8x8"), "axes"),
        (("--set", "initial.field=1/(c - 5)", "--c", "1,5"), "not finite"),
    ],
)
def test_bad_studies_touch_nothing(cli, arguments, message):
    assert message in cli("converge", config_file(), *arguments, "-o", "s", code=2).message
    assert not Path("s").exists()


def test_results_of_another_problem_are_not_reused(cli):
    study = ("converge", config_file(), "--steps", "2", "-o", "s")
    cli(*study)
    before = errors("s")
    config_file(text=CONFIG.replace("0.1 *", "0.3 *"))
    assert "another problem" in cli(*study, code=2).message
    cli(*study, "--overwrite")
    assert errors("s") > before


def test_results_are_not_reused_once_a_data_file_has_changed(cli):
    study = ("converge", config_file(), "--set", "initial.field=z.npy", "--steps", "2", "-o", "s")
    np.save("z.npy", np.ones((12, 10)))
    cli(*study)
    np.save("z.npy", np.zeros((12, 10)))
    assert "another problem" in cli(*study, code=2).message


def test_a_reused_reference_counts_its_grid_when_it_judges_other_grids(cli):
    study = ("converge", config_file(), *GENERAL, "--c", "2", "--steps", "4")
    cli(*study, "--grid", "24", "-o", "reused")
    for name in ("reused", "fresh"):
        cli(*study, "--grid", "8,16", "-o", name)
    reused, fresh = (rows(f"{name}/convergence.csv")[0] for name in ("reused", "fresh"))
    assert float(reused["reference_error"]) == pytest.approx(
        float(fresh["reference_error"]), rel=0.1
    )


@pytest.mark.parametrize("more", [(), ("--over-time", "3", "--norm", "energy")], ids=str)
@pytest.mark.slow
def test_a_study_finishes_in_jobs_of_one_step(cli, more):
    study = (
        "converge",
        config_file(),
        "--c",
        "2,50",
        "--steps",
        "2,4",
        "--set",
        "grid.shape=[6, 5]",
        *more,
    )
    cli(*study, "-o", "calm")
    jobs = 1
    while cli(*study, "-o", "out", "--wall-time", "0", code=(0, 75)).code:
        jobs += 1
        assert jobs < 2000
    assert jobs > 20 and errors("out") == pytest.approx(errors("calm"), rel=1e-6)
    assert rows("out/limit.csv")[0]["status"] == "ok" and not list(Path("out").glob("under-way*"))


@pytest.mark.slow
def test_a_study_goes_on_with_other_numbers_of_ranks(cli):
    study = ("converge", config_file(), "--steps", "2,3", "--reference-steps", "4")
    cli(*study, "-o", "calm")
    found = []
    for ranks in (4, 3, 2):
        launch(ranks, *study, "-o", "out", "--ranks-per-case", ranks, "--wall-time", "0", code=75)
        found += Path("out").glob("under-way/*/*/checkpoints")
        for under_way in Path("out").glob("under-way/*/*/checkpoints"):
            assert "whole" in cli("info", under_way.parent).out
    assert found
    launch(2, *study, "-o", "out")
    assert errors("out") == pytest.approx(errors("calm"), rel=1e-6)


def test_any_sobolev_norm_the_energy_norm_and_the_error_over_time_agree_with_numpy(cli):
    c, steps, wave = 3.2, 5, kgmpi.ExactSolution("sn-wave", 0.9)
    equation, grid, found = kgmpi.KleinGordon(c), kgmpi.Grid(64), {"H0.5": [], "energy": []}
    k2 = np.fft.fftfreq(64, 1 / 64) ** 2

    def compare(run):
        exact = wave.state(equation, grid, run.time)
        z, z_t = (
            abs(np.fft.fft(a - b) / 64) ** 2
            for a, b in zip((run.field, run.velocity), exact, strict=True)
        )
        found["H0.5"].append(np.sqrt(2 * np.pi * np.sum(np.sqrt(1 + k2) * z)))
        found["energy"].append(np.sqrt(2 * np.pi * np.sum((c**2 + k2) * z + z_t / c**2)))

    run = kgmpi.Simulation(equation, grid, *wave.state(equation, grid), dt=1 / steps)
    run.advance(1, callback=compare, times=np.arange(1, 8) / 7)
    assert max(found["H0.5"]) > 1.05 * found["H0.5"][-1]
    config = {"equation": {"c": c}, "grid": {"shape": 64}, "time": {"end": 1, "steps": steps}}
    for initial in ({"solution": {"name": "sn-wave", "amplitude": 0.9}}, {"file": "start.h5"}):
        kgmpi.save(kgmpi.Simulation(equation, grid, *wave.state(equation, grid), dt=1), "start.h5")
        for norm, values in found.items():
            for times, expected in ((1, values[-1]), (7, max(values))):
                (row,) = kgmpi.converge(
                    config | {"initial": initial},
                    next(iter(initial)),
                    steps=steps,
                    norm=norm,
                    over_time=times,
                )
                assert row["error"] == pytest.approx(expected, rel=0.02) and row["norm"] == norm


ROUGH = settings(
    "grid.shape=256",
    "initial.field={seed = 1, regularity = 2.5}",
    "initial.velocity=0",
    "time.end=0.5",
)


def test_a_capped_reference_says_so_and_the_cap_can_be_raised(cli):
    study = (
        "converge",
        config_file(),
        *ROUGH,
        "--scheme",
        "fitted4",
        "--steps",
        "8,32",
        "--norm",
        "H1",
        "-o",
        "s",
    )
    assert "--reference-steps 48" in cli(*study, "--reference-steps", "12").out
    assert rows("s/convergence.csv")[-1]["status"] == "unresolved"
    assert "its cap" not in cli(*study, "--reference-steps", "5000").out
    assert {row["status"] for row in rows("s/convergence.csv")} == {"ok"}


def test_the_papers_orders_stand_beside_the_measured_ones_in_latex_too(cli):
    study = (
        "converge",
        config_file(),
        *ROUGH,
        "--scheme",
        "ua1,ua2",
        "--steps",
        "8,16",
        "--norm",
        "H1",
    )
    assert "predicted" in cli(*study, "-o", "s").out
    assert {(r["scheme"], r["predicted"]) for r in rows("s/orders.csv")} == {
        ("ua1", "0.75"),
        ("ua2", ""),
    }
    latex = Path("s/convergence.tex").read_text()
    cells = [float(f"{a}e{b}") for a, b in re.findall(r"\$([\d.]+) \\times 10\^\{(-?\d+)\}", latex)]
    assert latex.isascii() and latex.count(r"\begin{tabular}") == 2 and "0.75" in latex
    assert cells[:2] == pytest.approx(errors("s")[:2], rel=0.01)


@pytest.mark.slow
def test_a_failure_in_one_group_ends_the_study(tmp_path):
    script = """
import sys
from mpi4py import MPI
from kgmpi._fields.space import GridSpace
def full(*_):
    raise MemoryError("no room")
if MPI.COMM_WORLD.rank:
    GridSpace.field = full
import kgmpi.__main__
"""
    command = [sys.executable, "-c", script, "converge", config_file(tmp_path)]
    assert "Out of memory" in launch(2, program=command, code=1, cwd=tmp_path, timeout=90).message


@pytest.mark.slow
def test_3000_cases_leak_no_communicator_and_no_memory(tmp_path):
    script = """
import sys, psutil
from mpi4py import MPI
from kgmpi._cli.main import main
from kgmpi._studies.worker import Worker

sizes, do_case = [], Worker.do_case
def watched(*arguments):
    do_case(*arguments)
    probe = MPI.COMM_SELF.Dup()  # its handle is the lowest free one, and so is the datatype's
    kind = MPI.DOUBLE.Create_contiguous(2)
    sizes.append((psutil.Process().memory_info().rss / 1e6, probe.py2f(), kind.py2f()))
    probe.Free(), kind.Free()
Worker.do_case = watched
assert main() == 0 and len(sizes) == 3000
growth = [late - early for early, late in zip(sizes[500], sizes[-1])]
print("growth", growth)
assert growth[0] < 5 and growth[1] == 0 and growth[2] < 50
"""
    problem = settings(
        "grid.shape=[4, 4, 4]",
        "time.scheme=ua1",
        "initial.solution=plane-wave",
        "equation.coupling=1",
    )
    cases = (
        "--c",
        ",".join(map(str, range(1, 101))),
        "--steps",
        "1,2,3,4,5",
        "--scheme",
        "ua1,ua2,ua1-simplified,nls-lie,splitting,gautschi",
    )
    arguments = (
        "converge",
        EXAMPLES / "paper.toml",
        *problem,
        *cases,
        "--ranks-per-case",
        2,
        "--part",
        "0/1",
        "-o",
        tmp_path,
    )
    print(launch(2, *arguments, program=[sys.executable, "-c", script], timeout=550).out[-200:])
    assert len(list(tmp_path.glob("cases/*x4.json"))) == 3000
