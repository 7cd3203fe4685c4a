"""Measures the figures in docs/schemes.md."""

import functools
from fractions import Fraction
from typing import Any

import numpy as np
from numpy import cos, exp, sin
from numpy.typing import NDArray
from problems import Problem, distance, report

import kgmpi
from kgmpi._equations.choice import equation_of
from kgmpi._schemes import SCHEMES
from kgmpi._schemes.cost import cost_of


def nodes() -> list[list[str]]:
    rows = [["scheme", "transforms a step", "fields at once"]]
    for name in (name for name in SCHEMES if name.startswith("fitted")):
        costs = [
            cost_of(SCHEMES[name], equation_of(kgmpi.KleinGordon(c), ((0, 1),)), Fraction(1, 32))
            for c in (1, 3, 10, 30, 100, 1000, 10000)
        ]
        spans = ([cost.transforms for cost in costs], [cost.slots for cost in costs])
        rows.append([name, *(f"{min(values)}–{max(values)}" for values in spans)])
    return rows


def drift() -> list[list[str]]:
    """To t = 100 in 2000 steps: the largest drift of energy, energy/remainder and charge."""
    problem = Problem(
        64,
        100,
        (-1,),
        lambda x: 0.5 * cos(x) + 0.3 * exp(1j * x) + 0.2,
        lambda x: 0.5 * sin(x) + 0.4j,
    )
    rows = [["scheme", "c", "energy", "against the remainder", "charge"]]
    for scheme in ("ua1", "ua2", "fitted4", "fitted6"):
        for c in (1, 100, 10000):
            run = kgmpi.Simulation(*problem.setting(c), scheme=scheme, dt=0.05)
            seen = [first := run.diagnostics]
            run.advance(100, callback=lambda run: seen.append(run.diagnostics), every=10)  # noqa: B023
            energy = max(abs(now.energy - first.energy) for now in seen)
            charge = max(abs(now.charge / first.charge - 1) for now in seen)
            figures = (
                energy / first.energy,
                energy / (first.gradient_energy + abs(first.potential_energy)),
                charge,
            )
            rows.append([scheme, str(c), *(f"{value:.0e}" for value in figures)])
    return rows


def rough() -> list[list[str]]:
    """The order in L² for random data of a given regularity, worst over c = 1, 10, 100, 10⁴."""
    steps, grid, schemes = (16, 32, 64, 128, 256), kgmpi.Grid(256), ("ua1", "ua2", "fitted4")

    @functools.cache
    def field(s: int, c: float, scheme: str, n: int) -> NDArray[Any]:
        data = (
            kgmpi.RandomField(seed=k, regularity=s, amplitude=0.5 * c ** (2 * k)) for k in (0, 1)
        )
        run = kgmpi.Simulation(kgmpi.KleinGordon(c), grid, *data, scheme=scheme, dt=0.5 / n)
        run.advance(0.5)
        return run.field

    def order(s: int, scheme: str) -> str:
        worst = [
            max(
                distance(field(s, c, scheme, n), field(s, c, "fitted5", 4000))
                for c in (1, 10, 100, 10000)
            )
            for n in steps
        ]
        return f"{-np.polyfit(np.log(steps), np.log(worst), 1)[0]:.1f}"

    return [
        ["data", *schemes],
        *([f"H{s}", *(order(s, scheme) for scheme in schemes)] for s in (1, 2, 4)),
    ]


if __name__ == "__main__":
    report(__doc__, nodes, drift, rough)
