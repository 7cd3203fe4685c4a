"""Mixed precision: close to double, and never trusted below its floor."""

import copy
import pickle

import numpy as np
import pytest
from helpers import config_file, megabytes, rows, settings, state
from mpi4py_fft import fftw

import kgmpi
from kgmpi._schemes import SCHEMES

pytestmark = [
    pytest.mark.filterwarnings("ignore::kgmpi.KgmpiWarning"),
    pytest.mark.usefixtures("cli"),
]

MIXED = settings("grid.precision=mixed")


def simulation(precision, equation, factor=1, dt=0.05, **options):
    grid = kgmpi.Grid((24, 20), precision=precision)
    x, y = grid.coordinates
    z = factor * np.cos(x) * np.sin(y) / (2 - np.cos(x))
    z_t = equation.c**2 * np.sin(x + y) / (3 - np.cos(y))
    if len(equation.fields) > 1:
        z, z_t = {"a": z, "b": z.real}, {"a": z_t}
    return kgmpi.Simulation(equation, grid, z, z_t, dt=dt, **options)


def difference(equation, **options):
    runs = [simulation(precision, equation, **options) for precision in ("double", "mixed")]
    for run in runs:
        run.advance(1)
    double, mixed = (run.field["a"] if len(equation.fields) > 1 else run.field for run in runs)
    assert mixed.dtype == double.dtype
    return np.linalg.norm(mixed - double) / np.linalg.norm(double)


@pytest.mark.parametrize("scheme", list(SCHEMES))
def test_every_scheme_stays_close_to_double(scheme):
    classical = scheme.startswith(("splitting", "gautschi"))
    speeds = (1, 3) if classical else (1, 10, 100, 1e4)
    for c in speeds[1:] if scheme.startswith("envelope") else speeds:
        assert 1e-12 < difference(kgmpi.KleinGordon(c), scheme=scheme) < 1e-7


@pytest.mark.parametrize(
    ("equation", "options"),
    [
        ({}, {"scheme": "ua2", "factor": 1j, "dealias": True}),
        ({}, {"scheme": "fitted4", "factor": 1j, "filter": True}),
        ({"potential": "cos(x) * a**2 * b**2 * t", "fields": ["a", "b"], "damping": 0.3}, {}),
    ],
)
def test_other_equations_and_options(equation, options):
    assert 1e-12 < difference(kgmpi.KleinGordon(30, **equation), **options) < 1e-7


def test_results_are_double_and_copies_keep_the_precision():
    mixed, double = (simulation(each, kgmpi.KleinGordon(5)) for each in ("mixed", "double"))
    assert abs(mixed.field - double.field).max() < 1e-15
    assert mixed.diagnostics.energy == pytest.approx(double.diagnostics.energy, rel=1e-14)
    kgmpi.save(mixed, "state.h5")
    for twin in (copy.copy(mixed), pickle.loads(pickle.dumps(mixed)), kgmpi.load("state.h5")):
        assert twin.grid.precision == "mixed"


@pytest.mark.parametrize(("first", "then"), [("mixed", "double"), ("double", "mixed")])
def test_a_run_resumes_in_the_other_precision(cli, first, then):
    cli("run", config_file(), "-o", "whole", *settings("time.end=0.2", "time.steps=20"))
    cli("run", "config.toml", "-o", "out", *settings(f"grid.precision={first}"))
    cli("resume", "out", *settings(f"grid.precision={then}", "time.end=0.2"))
    assert 1e-14 < abs(state("out") - state("whole")).max() < 1e-9


def test_a_tolerance_keeps_to_the_floor(cli):
    for key in ("tolerance", "local_tolerance"):
        outcome = cli("run", config_file(), *MIXED, *settings(f"time.{key}=1e-9"), code=2)
        assert 'precision = "double"' in outcome.message
    equation, grid = kgmpi.KleinGordon(10, coupling=-1), kgmpi.Grid(64, precision="mixed")
    z = kgmpi.solve(equation, kgmpi.Grid(64), np.cos, until=10, tolerance=1e-11).simulation.field
    with pytest.warns(kgmpi.KgmpiWarning, match='cannot be met.*precision = "double"'):
        run = kgmpi.solve(equation, grid, np.cos, until=10, tolerance=1e-7)
    assert np.linalg.norm(run.simulation.field - z) / np.linalg.norm(z) < run.error_estimate


def test_a_study_has_a_reference_in_double_and_no_order_from_rounding(cli):
    study = (config_file(), "--scheme", "fitted4", "--steps", "1,2,8,12", "--norm", "L2")
    study += (*settings("time.end=1", "equation.c=2", "initial.field=cos(x)"),)
    cli("converge", *study, "-o", "double")
    cli("converge", *study, *MIXED, "-o", "mixed")
    double, mixed = rows("double/convergence.csv"), rows("mixed/convergence.csv")
    assert float(mixed[1]["order"]) == pytest.approx(float(double[1]["order"]), abs=0.01)
    assert double[3]["order"] and not mixed[3]["order"]
    assert "--overwrite" in cli("converge", *study, "-o", "mixed", code=2).message


def test_plan_counts_the_smaller_arrays(cli):
    plan = ("plan", config_file(), *settings("grid.shape=256x256x256", "time.scheme=fitted4"))
    assert (
        0.5
        < megabytes(cli(*plan, *MIXED, "--ranks", 8).out) / megabytes(cli(*plan, "--ranks", 8).out)
        < 0.75
    )


def test_a_bad_precision_and_a_missing_library_are_named(cli, monkeypatch):
    assert '"mixed"' in cli("run", config_file(), "--set", "grid.precision=single", code=2).message
    found = fftw.get_fftw_lib
    monkeypatch.setattr(fftw, "get_fftw_lib", lambda kind: None if kind == "f4" else found(kind))
    assert "libfftw3f" in cli("run", "config.toml", *MIXED, code=2).message
