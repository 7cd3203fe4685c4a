"""Benchmarks of the time of a step, and of the time to an accuracy."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial
from typing import Any

from numpy.typing import NDArray

from ..._fft.fftw import plan, zeros
from ..._fft.layout import is_fast
from ..._fft.model import relative_fft_time
from ..._run.memory import step_cost
from ..._schemes import SCHEMES
from ..._stepping.fixed_steps import FixedSteps
from ..._stepping.loop import integrate
from ..._stepping.solver import Solver
from ..._stepping.tolerance.differences import relative_difference
from .plain import PlainUA2
from .tools import Bench, Row, Task, median, nothing, steps_for

_BARE_TRANSFORM_PAIRS = 2


def _bare_transforms(bench: Bench) -> Task:
    """Forward and inverse real transforms of the whole grid, with FFTW's best measured plans."""
    if bench.comm.rank:
        return nothing
    shape, axes = bench.shape, tuple(range(len(bench.shape)))
    points, modes = zeros(shape, float), zeros((*shape[:-1], shape[-1] // 2 + 1), complex)
    pair = [plan(points, modes, axes, False, True), plan(modes, points, axes, True, True)]
    return lambda: [transform() for transform in pair * _BARE_TRANSFORM_PAIRS]


def step(bench: Bench) -> list[Row]:
    floor, points = _bare_transforms(bench), math.prod(bench.shape)
    return [_step_row(bench, scheme, floor, points) for scheme in ("ua1", "ua2", "fitted4")]


def _whole_step(solver: Solver) -> None:
    """Take a step with its last sweep, which would otherwise be charged to the diagnostics."""
    solver.take_step()
    solver.state.space.flush()


def _step_row(bench: Bench, scheme: str, floor: Task, points: int) -> Row:
    real, both = (bench.solver(bench.config(scheme, is_complex=kind)) for kind in (False, True))
    tasks: dict[str, Task] = {
        "floor": floor,
        "real": partial(_whole_step, real),
        "diagnostics": lambda: real.diagnostics,
        "complex": partial(_whole_step, both),
    }
    laps, count = bench.race(tasks), step_cost(bench.config(scheme)).transforms
    work = count * points * math.log2(points) * relative_fft_time(real.state.space.layout)
    return {
        "grid": bench.grid_name,
        "scheme": scheme,
        "transforms": count,
        "seconds": median(laps["real"]),
        "step/floor": median(laps["real"] / laps["floor"]) * 2 * _BARE_TRANSFORM_PAIRS / count,
        "complex/real": median(laps["complex"] / laps["real"]),
        "diagnostics/run": median(laps["diagnostics"] / (laps["real"] + laps["diagnostics"])),
        "rate": median(laps["real"]) * bench.comm.size / work,
    }


def growth(bench: Bench) -> list[Row]:
    return bench.on_one_rank(_growth)


def _growth(bench: Bench) -> list[Row]:
    """Compare with the grid of fast FFT sizes that is closest to a tenth of the points."""
    shrink = 10 ** (1 / len(bench.shape))
    small = replace(bench, shape=tuple(_nearest_fast(n / shrink) for n in bench.shape))
    work = [n * math.log2(n) for n in (math.prod(bench.shape), math.prod(small.shape))]
    floors, rows = {"floor": _bare_transforms(bench), "small floor": _bare_transforms(small)}, []
    for scheme in ("ua1", "ua2", "fitted4"):
        large, little = (one.solver(one.config(scheme)).take_step for one in (bench, small))
        laps = bench.race({"large": large, "small": little} | floors)
        rows.append({
            "grid": bench.grid_name,
            "against": small.grid_name,
            "scheme": scheme,
            "time/(N log N)": median(laps["large"] / laps["small"]) * work[1] / work[0],
            "the same for FFTW": median(laps["floor"] / laps["small floor"]) * work[1] / work[0],
        })  # fmt: skip
        del large, little
    return rows


def _nearest_fast(size: float) -> int:
    sizes = (n for n in range(2, 2 * math.ceil(size) + 1, 2) if is_fast(n))
    return min(sizes, key=lambda n: abs(n - size))


def plain(bench: Bench) -> list[Row]:
    return bench.on_one_rank(_plain)


def _plain(bench: Bench) -> list[Row]:
    ours = bench.solver(bench.config("ua2"))
    theirs = PlainUA2(
        ours.state.field(), ours.state.velocity(), ours.state.equation.c, float(ours.dt)
    )
    laps = bench.race({"ours": ours.take_step, "plain": theirs.step})
    difference = abs(theirs.backward(theirs.u_hat).real - ours.state.field()).max()
    theirs.fft.destroy()
    row = {
        "grid": bench.grid_name,
        "seconds": median(laps["ours"]),
        "plain seconds": median(laps["plain"]),
        "times faster": median(laps["plain"] / laps["ours"]),
        "difference": float(difference),
    }
    return [row]


def _finished(bench: Bench, scheme: str, steps: int, c: float) -> Solver:
    config = bench.config(scheme, steps, c=c)
    solver = bench.solver(config)
    integrate(solver, FixedSteps(solver, config.end))
    return solver


def reference_field(bench: Bench, c: float) -> NDArray[Any]:
    return _finished(bench, "fitted7", 20, c).state.field()


def fewest_steps(
    bench: Bench, scheme: str, c: float, goal: float, reference: NDArray[Any]
) -> tuple[Solver, float]:
    """A run that just meets the goal, and its error."""
    found: list[tuple[Solver, float]] = []

    def error_with(steps: int) -> float:
        solver = _finished(bench, scheme, steps, c)
        found[:] = [(solver, relative_difference(solver.grid, solver.state.field(), reference))]
        return found[0][1]

    steps_for(error_with, SCHEMES[scheme].order, goal)
    return found[0]


def accuracy(bench: Bench) -> list[Row]:
    """Multiply the steps needed by the time of a step, so that schemes can be timed in turns."""
    reference, schemes = reference_field(bench, 100), ("ua2", "fitted4", "fitted5", "fitted6")
    runs = {scheme: fewest_steps(bench, scheme, 100, 1e-8, reference) for scheme in schemes}
    steps = {scheme: run.state.step for scheme, (run, _) in runs.items()}
    laps = bench.race({scheme: run.take_step for scheme, (run, _) in runs.items()})
    return [
        {
            "grid": bench.grid_name,
            "scheme": scheme,
            "steps": steps[scheme],
            "error": runs[scheme][1],
            "seconds": steps[scheme] * median(laps[scheme]),
            "times faster": median(laps["ua2"] / laps[scheme]) * steps["ua2"] / steps[scheme],
        }
        for scheme in schemes
    ]
