"""Time to a relative error of 1e-6, against shenfun on the same problem, grid and core.

shenfun is no dependency: install it first, with `.venv/bin/pip install shenfun pyyaml`.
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

from kgmpi._python.simulation import simulation_of
from kgmpi._support.units import table_text
from kgmpi._tools.bench.speed import fewest_steps, reference_field
from kgmpi._tools.bench.tools import Bench, Task, median

GOAL, END = 1e-6, 0.5
PATIENCE = 100  # steps; longer runs are extrapolated


class Peer:
    def __init__(self, bench: Bench, c: float) -> None:
        start = bench.solver(bench.config("ua1", c=c)).state
        self.start = np.array([start.field(), start.velocity()])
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


def peer_steps(bench: Bench, peer: Peer, reference: NDArray[np.float64]) -> tuple[int, bool]:
    """The fewest steps that meet the goal, and whether that is extrapolated."""
    steps = math.ceil(END * math.sqrt(-np.min(peer.linear)) / 2.8)  # RK4's limit of stability
    if steps > PATIENCE:
        # The error is then one of phase: it grows like the time and the step to the fourth.
        dt, ours = 0.03 / peer.c**2, simulation_of(bench.solver(bench.config("fitted6", c=peer.c)))
        ours.advance(PATIENCE * dt)
        field = peer.run(PATIENCE, PATIENCE * dt)[0]
        error = np.linalg.norm(field - ours.field) / np.linalg.norm(field) * END / (PATIENCE * dt)
        return math.ceil(END / dt * (error / GOAL) ** 0.25), True
    while np.linalg.norm(peer.run(steps)[0] - reference) > GOAL * np.linalg.norm(reference):
        steps = math.ceil(1.05 * steps)
    return steps, False


def compare(bench: Bench, c: float) -> list[str]:
    """Both sides are charged their steps times the time of a step, which they take in turns."""
    reference, peer = reference_field(bench, c), Peer(bench, c)
    theirs, extrapolated = peer_steps(bench, peer, reference)
    runs = [fewest_steps(bench, f"fitted{p}", c, GOAL, reference)[0] for p in (3, 4, 5)]
    steps, peer_laps = {run.scheme.name: run.state.step for run in runs}, []
    tasks: dict[str, Task] = {run.scheme.name: run.take_step for run in runs}
    tasks["peer"] = lambda: peer_laps.append(peer.run(4, 4 * END / theirs)[1] / 4)
    laps = bench.race(tasks)
    best = min(steps, key=lambda scheme: steps[scheme] * median(laps[scheme]))
    ours, peers = steps[best] * laps[best], theirs * np.array(peer_laps[1:])
    figures = [f"{median(values):.3g}" for values in (ours, peers, peers / ours)]
    return [str(c), best, str(steps[best]), f"{theirs}{' (extrapolated)' * extrapolated}", *figures]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--grid", type=int, default=64)
    bench = Bench(MPI.COMM_SELF, (parser.parse_args().grid,) * 3, 1, Path())
    header = ["c", "scheme", "steps", "shenfun steps", "seconds", "shenfun seconds", "times faster"]
    print(table_text([header, *(compare(bench, c) for c in (1, 100))]))


if __name__ == "__main__":
    main()
