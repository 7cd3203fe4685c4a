"""Which potentials are taken, and which are refused."""

from pathlib import Path

import numpy as np
import pytest
from helpers import config_file, settings

import kgmpi

pytestmark = [pytest.mark.quick, pytest.mark.filterwarnings("ignore:.*which holds for every c")]


@pytest.mark.parametrize(
    ("pairs", "message"),
    [
        (("equation.potential=1j*phi**2",), "It is complex"),
        (("equation.potential=phi**4", "initial.field=1j*cos(x)"), "It is complex"),
        (("equation.potential=cos(phi)", "initial.field=1j*cos(x)"), "complex value"),
        (("equation.potential=log(phi)",), "not finite at the initial data"),
        (("equation.potential=phi**2/x",), "not finite at the initial data"),
        (("equation.potential=abs(phi)",), "not differentiable"),
        (("equation.potential=floor(20*phi) + phi**2",), "not differentiable"),
        (("equation.potential=maximum(phi, 0.03) + 9*phi**2",), "not differentiable"),
        ((f"equation.potential={'sin(' * 100}phi{')' * 100}",), "too large"),
        (
            (f"equation.potential={'+'.join(f'(phi+{n})**2*cos({n}*x)' for n in range(40))}",),
            "too large",
        ),
        (("equation.potential=real(phi**999)", "initial.field=1j*cos(x)"), "too large"),
        (("equation.potential=9**9**9*phi",), "not finite"),
        (("equation.potential=j0(phi)",), "nor a field"),
        (("equation.potential=z*phi**2",), "no axis z"),
        (("equation.potential=psi**2",), "Did you mean"),
        (("equation.potential=__import__('os').system('touch out')",), "not a valid expression"),
        (("equation.potential=1 - cos(phi)", "grid.dealias=true"), "this one is not"),
        (("equation.potential=phi**4", "time.scheme=ua2"), "fitted4"),
        (("equation.damping=1", "time.scheme=gautschi"), "splitting4"),
        (("equation.fields=['x']",), "has a meaning"),
        (("equation.fields=['a', 'A']",), "clashes"),
        (("equation.fields=['a', 'a_velocity']",), "clashes"),
        (("equation.fields=['a', 'b']",), "[initial.a]"),
        (("equation.mass=[1, 2]",), "for each of the 1"),
        (("equation.sponge={width = 4, strength = 1}",), "fills the box"),
        (("equation.mass=2", "initial.solution=plane-wave"), "mass 1"),
    ],
    ids=lambda value: str(value)[:50],
)
def test_a_bad_equation_gets_one_message(cli, pairs, message):
    outcome = cli(
        "run", config_file(), "-o", "out", *settings("time.scheme=fitted4", *pairs), code=2
    )
    assert message in outcome.message and not Path("out").exists()


@pytest.mark.parametrize(
    "text", ["abs(phi)**3", "where(phi > 0, phi**3, 0)", "erf(phi)*j0(cos(x))", "0"]
)
def test_what_is_differentiable_is_taken(text):
    run = kgmpi.Simulation(
        kgmpi.KleinGordon(1, potential=text), kgmpi.Grid(32), np.sin, dt=0.01, scheme="splitting4"
    )
    before = run.energy
    run.advance(1)
    assert run.energy == pytest.approx(before, rel=1e-6)
