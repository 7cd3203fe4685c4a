"""Measures each scheme's step resonances, and checks that the filter keeps long runs stable."""

from __future__ import annotations

import argparse
import math
import warnings

import numpy as np

import kgmpi
from kgmpi._schemes import SCHEMES
from kgmpi._support.units import table_text

MULTIPLES = range(1, 6)


def growth_rates(scheme: str, c: float, dt: float = 0.125, span: float = 20) -> list[float]:
    """Near each multiple of π in τA: the fastest growth of a mode, over the nonlinearity's rate.

    The background is a uniform wave of the defocusing cubic, on which no mode truly grows.
    """
    equation, top = kgmpi.KleinGordon(c, -1), math.pi * (MULTIPLES[-1] + 0.5) / dt
    k_top = math.sqrt(top * (2 + top / c**2))
    grid = kgmpi.Grid(4096, (0, 4096 * math.pi / k_top))
    z, z_t = kgmpi.ExactSolution("plane-wave", 1.0, [0]).state(equation, grid)
    noise = 1e-12 * np.fft.ifft(np.exp(2j * np.pi * np.random.default_rng(0).random(4096))) * 64
    run = kgmpi.Simulation(equation, grid, z + noise, z_t, dt=dt, scheme=scheme)
    k = 2 * np.pi * np.fft.fftfreq(4096, grid.volume / 4096)
    omega = c**2 + k**2 / 2 if SCHEMES[scheme].limit else c * np.hypot(c, k)
    sizes = []
    for time in (span, 2 * span):
        run.advance(time)
        sizes.append(np.hypot(abs(np.fft.fft(run.field)), abs(np.fft.fft(run.velocity)) / omega))
    rates = np.log(sizes[1] / sizes[0]) / span / 0.5
    turn = dt * (omega - c**2 * (not scheme.startswith("splitting"))) / math.pi
    return [float(rates[abs(turn - m) < 0.25].max()) for m in MULTIPLES]


def cuts() -> None:
    rows = [["scheme", "cut", *(f"{m}π" for m in MULTIPLES)]]
    for name, scheme in SCHEMES.items():
        if name == "gautschi":  # its kick is infinite at τω = π
            continue
        values = (1.0,) if name.startswith("splitting") else (30.0, 300.0, 1e4)
        worst = np.max([growth_rates(name, c) for c in values], axis=0)
        rows.append([name, str(scheme.filter_cut), *(f"{rate:.3f}" for rate in worst)])
    print(table_text(rows))


def long_run(scheme: str, c: float, dt: float, filtered: bool, end: float) -> tuple[float, float]:
    """The largest relative change of the energy, in the first tenth of the run and in all of it."""
    grid, changes = kgmpi.Grid((32, 32)), []
    x, y = grid.coordinates
    z, z_t = np.cos(x) * np.sin(y) + 0.5 * np.cos(2 * x + y), c**2 * 0.5 * np.sin(x + y)
    run = kgmpi.Simulation(
        kgmpi.KleinGordon(c, -1), grid, z, z_t, dt=dt, scheme=scheme, filter=filtered
    )
    first, steps = run.energy, round(end / dt)
    try:
        run.advance(
            steps * dt, callback=lambda run: changes.append(abs(run.energy / first - 1)), every=20
        )
    except kgmpi.BlowUpError:
        changes.append(math.inf)
    return max(changes[: steps // 200]), max(changes)


def stability(end: float) -> None:
    """The second step puts the mode (10, 5) on the first multiple of π beyond the cut."""
    rows = [["scheme", "c", "dt", "filtered: first tenth", "whole run", "unfiltered"]]
    for scheme in ("ua2", "fitted4", "fitted6"):
        for c in (30.0, 300.0, 1e4):
            A = c * math.hypot(c, math.hypot(10, 5)) - c**2
            for dt in (0.1, math.pi * math.ceil(SCHEMES[scheme].filter_cut / math.pi) / A):
                figures = (
                    *long_run(scheme, c, dt, True, end),
                    long_run(scheme, c, dt, False, end)[1],
                )
                rows.append([scheme, f"{c:g}", f"{dt:.4f}", *(f"{x:.0e}" for x in figures)])
    print(table_text(rows))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=("cuts", "stability"))
    parser.add_argument("--end", type=float, default=1000)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", kgmpi.KgmpiWarning)
    if arguments.only != "stability":
        cuts()
    if arguments.only != "cuts":
        stability(arguments.end)


if __name__ == "__main__":
    main()
