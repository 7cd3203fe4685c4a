"""Which fields are real, and which are complex."""

import copy
import pickle

import numpy as np
import pytest
from helpers import config_file, settings
from references import dop853_general, rms

import kgmpi
from kgmpi._equations.formulas import components_needed
from kgmpi._python import starting

pytestmark = [pytest.mark.quick, pytest.mark.filterwarnings("ignore:.*which holds for every c")]

X = np.arange(8) * 2 * np.pi / 8
TILTED = "abs(phi)**6/6 + 0.1*imag(phi**4)"


@pytest.mark.parametrize(
    ("potential", "of_data", "expected"),
    [
        (TILTED, (1, 1, 1), (2, 1, 1)),
        ("phi**4/4 + chi**4/4", (1, 1, 1), (1, 1, 1)),
        ("abs(phi)**4 + real(phi**3) + imag(phi)**2 + imag(chi)**3", (1, 1, 1), (1, 1, 1)),
        ("real(phi*conj(chi))", (1, 1, 1), (1, 1, 1)),
        ("real(phi*conj(chi))", (2, 1, 1), (2, 2, 1)),
        ("real(psi*conj(chi)) + abs(phi - chi)**2", (1, 1, 2), (2, 2, 2)),
        ("real(phi*conj(chi)) + chi**4", (2, 1, 1), (2, 1, 1)),
        ("abs(phi)**2*(abs(chi)**2 + cos(psi))", (2, 1, 1), (2, 1, 1)),
        ("1 - cos(abs(phi)) + abs(chi)**2*log(abs(chi))", (1, 1, 1), (1, 1, 1)),
        ("exp(1j*t)*phi + exp(-1j*t)*conj(phi)", (1, 1, 1), (2, 1, 1)),
        ("exp(-(t - 99)**2 - (x - 3)**2*1e6)*imag(chi)", (1, 1, 1), (1, 2, 1)),
        ("zero*sin(x)*imag(phi)", (1, 1, 1), (1, 1, 1)),
    ],
)
def test_a_field_is_complex_if_it_would_be_driven_off_the_axis(potential, of_data, expected):
    equation = kgmpi.KleinGordon(
        1, potential=potential, fields=["phi", "chi", "psi"], parameters={"zero": 0}
    )
    assert components_needed(equation, ((0, 6),), of_data) == expected


def tilted(**options):
    equation = kgmpi.KleinGordon(1, potential=TILTED)
    return kgmpi.Simulation(
        equation, kgmpi.Grid(8), 1 + 0j, dt=0.05, scheme="splitting4", **options
    )


def test_real_data_leave_the_axis_unless_the_field_is_declared_real():
    free, held = tilted(), tilted(complex=False)
    free.advance(10), held.advance(10)
    assert free.field == pytest.approx(0.60838 + 0.65958j, abs=1e-5)
    assert held.field.dtype == float and held.field == pytest.approx(0.996, abs=1e-3)


@pytest.mark.parametrize("chi", [0, np.zeros(8, complex)], ids=["zero", "zeros"])
def test_a_complex_field_makes_its_partner_complex(chi):
    equation = kgmpi.KleinGordon(1, potential="0.5*real(phi*conj(chi))", fields=["phi", "chi"])
    data = {"phi": np.exp(1j * X), "chi": chi}
    run = kgmpi.Simulation(equation, kgmpi.Grid(8), data, dt=0.05, scheme="splitting4")
    run.advance(1)
    start = [np.cos(X), np.sin(X), 0 * X, 0 * X]
    *_, re, im = dop853_general(
        1, [1] * 4, lambda p, x, t: -p[[2, 3, 0, 1]] / 2, start, [0 * X] * 4, 1
    )
    assert rms(run.field["chi"] - re - 1j * im) < 1e-8


def test_complex_data_that_are_set_later_reach_the_partner():
    equation = kgmpi.KleinGordon(1, potential="0.5*real(phi*conj(chi))", fields=["phi", "chi"])
    run = kgmpi.Simulation(equation, kgmpi.Grid(8), {"phi": 1}, dt=0.05, scheme="splitting4")
    assert run.field["chi"].dtype == float
    run.field = {"phi": 1j}
    assert run.field["chi"].dtype == complex


@pytest.mark.parametrize(("declared", "kinds"), [(True, "cc"), (["Chi"], "fc"), (False, "ff")])
@pytest.mark.usefixtures("cli")  # for its empty directory
def test_a_declaration_outlasts_copies_and_files(declared, kinds):
    equation = kgmpi.KleinGordon(1, fields=["phi", "chi"], complex=declared)
    run = kgmpi.Simulation(equation, kgmpi.Grid(8), {"phi": 1}, dt=0.1, scheme="splitting4")
    kgmpi.save(run, "state.h5")
    for other in (run, copy.copy(run), pickle.loads(pickle.dumps(run)), kgmpi.load("state.h5")):
        assert "".join(values.dtype.kind for values in other.field.values()) == kinds
        assert other.equation == equation


def test_a_declaration_outlasts_a_resume(cli):
    given = settings("equation.complex=true", "initial.field=cos(x)", "initial.velocity=0")
    assert "complex" in cli("plan", config_file(), *given).out
    cli("run", "config.toml", "-o", "out", *given, "--wall-time", "0", code=75)
    cli("resume", "out")
    assert kgmpi.load("out/final.h5").field.dtype == complex


def test_complex_data_for_a_real_field_are_refused():
    equation = kgmpi.KleinGordon(1, complex=False)
    with pytest.raises(kgmpi.InputError, match="data of phi are complex"):
        kgmpi.Simulation(equation, kgmpi.Grid(8), 1, 1j, dt=0.1)
    run = kgmpi.Simulation(equation, kgmpi.Grid(8), 1 + 0j, dt=0.1)
    with pytest.raises(kgmpi.InputError, match="declares it real"):
        run.field = 1j


@pytest.mark.parametrize("declared", ["true", ["psi"], 1, [True], {"phi": True}], ids=str)
def test_a_declaration_that_names_no_field_is_refused(declared):
    with pytest.raises(kgmpi.InputError, match="Give true, false, or a list"):
        kgmpi.KleinGordon(1, complex=declared)


@pytest.mark.usefixtures("cli")
def test_a_stored_run_that_was_wrongly_real_goes_on_with_a_warning(monkeypatch):
    with monkeypatch.context() as earlier_release:
        earlier_release.setattr(starting, "components_for_data", lambda *_: (1,))
        kgmpi.save(tilted(), "state.h5")
    with pytest.warns(kgmpi.KgmpiWarning, match="has kept phi real"):
        run = kgmpi.load("state.h5")
    run.advance(10)
    assert run.field == pytest.approx(0.996, abs=1e-3)
