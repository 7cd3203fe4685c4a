"""Time to a relative error of 1e-6, against shenfun on the same problem, grid and core.

shenfun is no dependency: install it beside kgmpi first, with `.venv/bin/pip install shenfun`.
It runs its RK4, as its own Klein–Gordon demo does. Its exponential integrators keep only the real
parts of their coefficients, so they do not apply to a linear part with imaginary eigenvalues.
"""

import argparse
import math
import time
from pathlib import Path
from typing import Any

import numpy as np
import shenfun
from mpi4py import MPI
from numpy.typing import NDArray

from kgmpi._bench.speed import reference_field, time_to_error
from kgmpi._bench.tools import Bench
from kgmpi._units import table_text

GOAL, END = 1e-6, 0.5
PATIENCE = 300  # steps; longer runs are extrapolated


class Peer:
    def __init__(self, bench: Bench, c: float) -> None:
        start = bench.simulation(bench.config("ua1", c=c))
        self.start = np.array([start.field, start.velocity])
        bases = [
            shenfun.FunctionSpace(n, "F", dtype=kind)
            for n, kind in zip(bench.shape, "DDd", strict=True)
        ]
        self.space = shenfun.TensorProductSpace(
            bench.comm, bases, slab=True, collapse_fourier=True, planner_effort="FFTW_MEASURE"
        )
        self.pair = shenfun.CompositeSpace([self.space, self.space])
        self.c, self.z = c, shenfun.Array(self.space)
        self.linear = -(c**2) * (
            c**2 + sum(k**2 for k in self.space.local_wavenumbers(scaled=True))
        )

    def run(self, steps: int, end: float = END) -> tuple[NDArray[np.float64], float]:
        """The field at the end, and the seconds that the steps took."""

        def rate(_integrator: Any, _values: Any, modes: Any, out: Any, **_: Any) -> Any:
            z = self.space.backward(modes[0], self.z)
            z *= self.c**2 * z * z
            self.space.forward(z, out[1])
            out[1] += self.linear * modes[0]
            out[0] = modes[1]
            return out

        values = shenfun.Array(self.pair, buffer=self.start.copy())
        modes, integrator = values.forward(), shenfun.RK4(self.pair, N=rate)
        integrator.setup(end / steps)
        started = time.perf_counter()
        integrator.solve(values, modes, end / steps, (0, end))
        return np.array(modes.backward()[0]), time.perf_counter() - started


def peer_time(bench: Bench, c: float, reference: NDArray[np.float64]) -> tuple[int, float, bool]:
    """(steps, seconds, whether extrapolated) at the longest step that meets the goal."""
    peer = Peer(bench, c)
    stable = math.ceil(END * math.sqrt(-np.min(peer.linear)) / 2.8)
    if stable > PATIENCE:
        # The error is then one of phase: it grows like the time and the step to the fourth.
        config = bench.config("fitted6", c=c)
        dt, ours = 0.03 / c**2, bench.simulation(config)
        ours.advance(PATIENCE * dt)
        field, seconds = peer.run(PATIENCE, PATIENCE * dt)
        error = np.linalg.norm(field - ours.field) / np.linalg.norm(field) * END / (PATIENCE * dt)
        steps = math.ceil(END / dt * (error / GOAL) ** 0.25)
        return steps, seconds * steps / PATIENCE, True
    steps = stable
    while np.linalg.norm(peer.run(steps)[0] - reference) > GOAL * np.linalg.norm(reference):
        steps = math.ceil(1.05 * steps)
    return steps, min(peer.run(steps)[1] for _ in range(3)), False


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--grid", type=int, default=64)
    bench = Bench(MPI.COMM_SELF, (parser.parse_args().grid,) * 3, 1, Path())
    rows = [["c", "scheme", "steps", "seconds", "shenfun steps", "shenfun seconds", "times faster"]]
    for c in (1, 100):
        reference = reference_field(bench, c)
        tried = [time_to_error(bench, f"fitted{p}", c, GOAL, reference) for p in (3, 4, 5, 6)]
        ours = min(tried, key=lambda row: row["seconds"])
        steps, seconds, extrapolated = peer_time(bench, c, reference)
        mark = " (extrapolated)" * extrapolated
        figures = [
            f"{ours['seconds']:.3g}",
            f"{steps}{mark}",
            f"{seconds:.3g}",
            f"{seconds / ours['seconds']:.1f}",
        ]
        rows.append([str(c), ours["scheme"], str(ours["steps"]), *figures])
    print(table_text(rows))


if __name__ == "__main__":
    main()
