"""Benchmarks of the time of a step, and of the time to an accuracy."""

from __future__ import annotations

import math
import time
from typing import Any

from numpy.typing import NDArray

from .._run.memory import step_cost
from .._simulation import Simulation
from .._spectral.fftw import plan, save_wisdom, zeros
from .._tolerance import relative_difference
from .plain import PlainUA2
from .tools import Bench, Row, Task, median, nothing

_FLOOR_PAIRS = 2


def _floor(bench: Bench) -> Task:
    """Forward and inverse real transforms of the whole grid, with FFTW's best measured plans."""
    if bench.comm.rank:
        return nothing
    shape, axes = bench.shape, tuple(range(len(bench.shape)))
    points, modes = zeros(shape, float), zeros((*shape[:-1], shape[-1] // 2 + 1), complex)
    pair = [plan(points, modes, axes, False, True), plan(modes, points, axes, True, True)]
    save_wisdom()
    return lambda: [transform() for transform in pair * _FLOOR_PAIRS]


def step(bench: Bench) -> list[Row]:
    floor, points = _floor(bench), math.prod(bench.shape)
    return [_step_row(bench, scheme, floor, points) for scheme in ("ua1", "ua2", "fitted4")]


def _step_row(bench: Bench, scheme: str, floor: Task, points: int) -> Row:
    real, both = (bench.simulation(bench.config(scheme, is_complex=kind)) for kind in (False, True))
    tasks = {
        "floor": floor,
        "real": real._take_step,
        "diagnostics": lambda: real.diagnostics,
        "complex": both._take_step,
    }
    laps, count = bench.race(tasks), step_cost(bench.config(scheme)).transforms
    return {
        "grid": bench.grid_name,
        "scheme": scheme,
        "transforms": count,
        "seconds": median(laps["real"]),
        "step/floor": median(laps["real"] / laps["floor"]) * 2 * _FLOOR_PAIRS / count,
        "complex/real": median(laps["complex"] / laps["real"]),
        "diagnostics/run": median(laps["diagnostics"] / (laps["real"] + laps["diagnostics"])),
        "rate": median(laps["real"]) * bench.comm.size / (count * points * math.log2(points)),
    }


def plain(bench: Bench) -> list[Row]:
    rows = []
    if bench.comm.rank == 0:
        ours = bench.alone.simulation(bench.config("ua2"))
        theirs = PlainUA2(ours.field, ours.velocity, ours.equation.c, ours.dt)
        laps = bench.alone.race({"ours": ours._take_step, "plain": theirs.step})
        difference = abs(theirs.backward(theirs.u_hat).real - ours.field).max()
        theirs.fft.destroy()
        seconds = {"seconds": median(laps["ours"]), "plain seconds": median(laps["plain"])}
        ratios = {
            "times faster": median(laps["plain"] / laps["ours"]),
            "difference": float(difference),
        }
        rows.append({"grid": bench.grid_name} | seconds | ratios)
    bench.rest()
    return bench.comm.bcast(rows)


def _timed(bench: Bench, scheme: str, steps: int, c: float) -> tuple[Simulation, float]:
    """A whole run, with its set-up."""
    started, config = time.perf_counter(), bench.config(scheme, steps, c=c)
    simulation = bench.simulation(config)
    simulation.advance(config.end)
    return simulation, time.perf_counter() - started


def reference_field(bench: Bench, c: float) -> NDArray[Any]:
    return _timed(bench, "fitted8", 32, c)[0].field


def time_to_error(bench: Bench, scheme: str, c: float, goal: float, reference: NDArray[Any]) -> Row:
    """Raise the steps until the error is below the goal. Only the last run is charged."""
    steps = 1
    _timed(bench, scheme, steps, c)
    while True:
        simulation, seconds = _timed(bench, scheme, steps, c)
        error = relative_difference(simulation.grid, simulation.field, reference)
        if error <= goal:
            return {
                "grid": bench.grid_name,
                "scheme": scheme,
                "steps": steps,
                "error": error,
                "seconds": seconds,
            }
        factor = (error / goal) ** (1 / simulation._kind.order)
        steps = math.ceil(steps * min(1.05 * factor, 8 if steps > 50 else 4))


def accuracy(bench: Bench) -> list[Row]:
    reference = reference_field(bench, 100)
    rows = [
        time_to_error(bench, scheme, 100, 1e-8, reference)
        for scheme in ("ua2", "fitted4", "fitted6")
    ]
    return [row | {"times faster": rows[0]["seconds"] / row["seconds"]} for row in rows]
