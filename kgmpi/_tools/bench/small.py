"""A 1D grid against plain NumPy. There the calls cost more than the arithmetic."""

from __future__ import annotations

from fractions import Fraction

import numpy as np

from ..._equations.klein_gordon import KleinGordon
from ..._fields.grid import Grid
from ..._python.simulation import Simulation, solver_of
from ..._schemes.splittings import Splitting4
from ..._support.arrays import Reals
from .tools import Bench, Row, median

_STEPS, _DT = 300, Fraction(1, 256)


class _InNumPy:
    """splitting4 for c = 1 and λ = −1, from rest. The kicks between two steps are merged."""

    def __init__(self, z: Reals) -> None:
        self._size, self._p = len(z), np.fft.rfft(z)
        self._q, omega = 0 * self._p, np.hypot(1, np.arange(len(self._p)))

        def table(b: Fraction, a: Fraction) -> Reals:
            angle = float(a * _DT) * omega
            return np.array([float(b * _DT) / omega, np.cos(angle), np.sin(angle)], complex)

        b, a = Splitting4.composition.kicks, Splitting4.composition.flows
        self._tables = [tuple(table(*pair)) for pair in zip(b, a, strict=False)]
        self._joined = tuple(table(b[0] + b[-1], a[0]))

    def advance(self) -> None:
        p, q = self._p, self._q
        for _ in range(_STEPS):
            for kick, cos, sin in self._tables:
                z = np.fft.irfft(p, self._size)
                q += kick * np.fft.rfft(z * z * z)
                p, q = cos * p - sin * q, sin * p + cos * q
            self._tables[0] = self._joined
        self._p, self._q = p, q

    def field(self) -> Reals:
        return np.fft.irfft(self._p, self._size)


def small(bench: Bench) -> list[Row]:
    """Run the 1D benchmark, on as many points as the given grid has along its last axis."""
    return bench.on_one_rank(_small)


def _small(bench: Bench) -> list[Row]:
    grid = Grid(bench.shape[-1], comm=bench.comm)
    z = np.cos(grid.coordinates[0]) / (3 - np.sin(grid.coordinates[0]))
    peer = _InNumPy(z)
    whole, bare = (
        Simulation(KleinGordon(1, -1), grid, z, dt=_DT, scheme="splitting4") for _ in range(2)
    )
    take_step = solver_of(bare).take_step

    def steps() -> None:
        for _ in range(_STEPS):
            take_step()

    laps = bench.race(
        {
            "peer": peer.advance,
            "steps": steps,
            "whole": lambda: whole.advance((whole.step + _STEPS) * _DT),
        }
    )
    row = {
        "grid": str(len(z)),
        "NumPy, µs": 1e6 * median(laps["peer"]) / _STEPS,
        "kgmpi, µs": 1e6 * median(laps["steps"]) / _STEPS,
        "times faster": median(laps["peer"] / laps["steps"]),
        "with all checks": median(laps["peer"] / laps["whole"]),
        "difference": float(abs(peer.field() - whole.field).max()),
    }
    return [row]
