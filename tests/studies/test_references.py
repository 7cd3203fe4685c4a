"""Each kind of reference gives the errors that DOP853 does."""

import numpy as np
import pytest
from helpers import CONFIG, config_file, rows, settings
from references import advanced, general_data, general_error, rms

import kgmpi

pytestmark = [
    pytest.mark.usefixtures("no_pictures"),
    pytest.mark.filterwarnings("ignore::kgmpi.KgmpiWarning"),
]

GENERAL = settings(
    "grid.shape=[32]", "initial.field=cos(x) + 0.5", "initial.velocity=c^2 * sin(x)", "time.end=1"
)


def study(cli, *options, **how):
    return cli(
        "converge",
        config_file(text=CONFIG.replace("coupling", "#")),
        *GENERAL,
        "-o",
        "s",
        *options,
        **how,
    )


@pytest.mark.parametrize(
    ("c", "scheme", "given", "chosen"),
    [
        (1, "ua1", "auto", "splitting4"),
        (2, "fitted4", "auto", "splitting6"),
        (50, "ua1", "auto", "envelope4"),
        (30, "fitted4", "auto", "fitted6"),
        (3, "ua2", "fitted5", "fitted5"),
    ],
)
def test_errors_agree_with_dop853(cli, c, scheme, given, chosen):
    options = ("--c", c, "--scheme", scheme, "--steps", "4,8,16", "--reference", given)
    assert f"The reference is {chosen} " in study(cli, *options).out
    for row in rows("s/convergence.csv"):
        true = general_error("real", c, scheme, int(row["steps"])) * np.sqrt(2 * np.pi)
        assert row["status"] == "ok" and float(row["error"]) == pytest.approx(true, rel=0.02)


def test_a_reference_resolves_a_short_interval_between_jumps_or_warns(cli):
    pulse = "phi**4/4 + 15 * (t > 0.45) * (t < 0.5) * phi**2"
    options = (*settings(f"equation.potential={pulse}"), "--c", 100, "--scheme", "envelope2")

    def field(scheme, steps):
        data = general_data("real", 100)[1:]
        equation = kgmpi.KleinGordon(100, potential=pulse)
        run = kgmpi.Simulation(equation, kgmpi.Grid(32), *data, dt=1 / steps, scheme=scheme)
        run.advance(1)
        return run.field

    assert "is in doubt" not in study(cli, *options, "--steps", 80).err
    true = rms(field("envelope2", 80) - field("fitted6", 300)) * np.sqrt(2 * np.pi)
    assert float(rows("s/convergence.csv")[0]["error"]) == pytest.approx(true, rel=0.02)
    capped = study(cli, *options, "--steps", 80, "--reference-steps", 16, "--overwrite")
    assert "smooth for less than a step" in capped.err


def test_the_error_of_a_named_envelope_scheme_holds_its_floor(cli):
    options = ("--c", 10, "--scheme", "fitted4", "--steps", "16,32", "--reference", "envelope4")
    assert "its floor is not far below" in study(cli, *options).out
    floor = general_error("real", 10, "envelope6", 64) * np.sqrt(2 * np.pi)
    for row in rows("s/convergence.csv"):
        assert row["status"] == "unresolved" and floor / 2 < float(row["reference_error"])


def test_each_case_can_be_compared_with_the_next_finer_one(cli):
    study(cli, "--c", 3, "--steps", "8,16,32", "--reference", "next")
    fields = [advanced(3, *general_data("real", 3), "ua2", n).field for n in (8, 16, 32)]
    expected = [rms(change) * np.sqrt(2 * np.pi) for change in np.diff(fields, axis=0)]
    assert [float(row["error"]) for row in rows("s/convergence.csv")] == pytest.approx(expected)


@pytest.mark.quick
@pytest.mark.parametrize(
    ("options", "words"),
    [
        (("--reference", "nxt"), "next"),
        (("--reference", "next", "--steps", "10,20,30"), "one ratio"),
        (("--reference", "splitting4", "--c", 1000), "the cap is"),
        (("--reference", "nls4"), "no step removes"),
        (("--reference", "next", "--steps", 8), "at least two steps"),
    ],
)
def test_a_reference_that_cannot_serve_is_refused(cli, options, words):
    assert words in study(cli, *options, code=2).message
