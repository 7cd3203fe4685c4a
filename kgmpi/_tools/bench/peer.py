"""kgmpi against script.py: the time of a stage, and the time to reach a given error."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from functools import partial

import numpy as np

from ..._config.schema import Config
from ..._fft.fftw import zeros
from ..._fields.grid import Grid
from ..._run.memory import step_cost
from ..._schemes import SCHEMES
from ..._schemes.splittings import Splitting
from ..._stepping.fixed_steps import FixedSteps
from ..._stepping.loop import integrate
from ..._stepping.solver import Solver
from ..._stepping.tolerance.differences import relative_difference
from ..._support.arrays import Reals
from .launches import relaunched
from .script import Script
from .tools import Bench, Row, Task, median, steps_for

_GOAL = 1e-6
_MOST_FOR_ALL_SCHEMES = 2**22  # points; beyond, two runs of fitted4 would fill a laptop
_ENDS = {1: 10, 10: 1, 100: 1}  # for each c
_SPLITTINGS, _FITTED = ("splitting4", "splitting6"), ("fitted3", "fitted4", "fitted5", "fitted6")


def _start(script: Script, bench: Bench, config: Config) -> Script:
    state, scheme = bench.solver(config).state, SCHEMES[str(config.scheme)]
    assert issubclass(scheme, Splitting)
    problem = (config.equation.c, config.equation.coupling[0], float(config.span / config.steps))
    script.start(state.field(), state.velocity(), *problem, *scheme.composition)
    return script


def stage(bench: Bench) -> list[Row]:
    """Time a stage on this launch's ranks. A launch on one rank also starts a job on two."""
    schemes = ["splitting", "splitting4"]
    schemes += ["ua2", "fitted4"] * (math.prod(bench.shape) <= _MOST_FOR_ALL_SCHEMES)
    with closing(Script(bench.comm, bench.shape)) as script:
        rows = [_stage(bench, script, scheme) for scheme in schemes]
    return rows + relaunched(bench, "stage")


def _stage(bench: Bench, script: Script, scheme: str) -> Row:
    """Compare times per pair of transforms. The script runs splitting4 for schemes it lacks."""

    def config(name: str, precision: str = "double") -> Config:
        return bench.config(name, c=1).changed(
            "equation.coupling=-1",
            f"grid.processes={bench.comm.size}",
            f"grid.precision={precision}",
        )

    script_has_scheme = issubclass(SCHEMES[scheme], Splitting)
    peer = scheme if script_has_scheme else "splitting4"
    tasks: dict[str, Task] = {"script": _start(script, bench, config(peer)).step}
    double, mixed = bench.solver(config(scheme)), bench.solver(config(scheme, "mixed"))
    tasks |= {"double": double.take_step, "mixed": mixed.take_step}
    if script_has_scheme:
        tasks["traffic"] = _traffic(double, _stages(scheme))
    pairs = step_cost(config(scheme)).transforms / 2
    laps = {name: lap / pairs for name, lap in bench.race(tasks, seconds=6).items()}
    laps["script"] *= pairs / _stages(peer)
    over_traffic: float | str = ""
    difference: float | str = ""
    if script_has_scheme:
        over_traffic = median(laps["double"] / laps["traffic"])
        difference = double.grid.maximum(abs(script.field() - double.state.field()))
    return {
        "grid": bench.grid_name,
        "scheme": scheme,
        "ranks": bench.comm.size,
        "script, ms": 1e3 * median(laps["script"]),
        "kgmpi, ms": 1e3 * median(laps["double"]),
        "times faster": median(laps["script"] / laps["double"]),
        "the same, mixed": median(laps["script"] / laps["mixed"]),
        "over its traffic": over_traffic,
        "difference": difference,
    }


def _traffic(solver: Solver, stages: int) -> Task:
    """A task with the least memory traffic of a splitting's stages.

    Each stage must read and write u once, and the work array in both sweeps.
    """
    size = solver.state.u.tiles.size
    u, work = zeros((2 * size,), float), zeros((size,), float)
    return lambda: [np.add(each, 1, out=each) for each in (work, u, work) * stages]


def time_to_error(bench: Bench) -> list[Row]:
    return bench.on_one_rank(lambda alone: [row for c in _ENDS for row in _time_to_error(alone, c)])


def _config(bench: Bench, c: int, scheme: str, steps: int, precision: str = "double") -> Config:
    settings = ("equation.coupling=-1", f"time.end={_ENDS[c]}", f"grid.precision={precision}")
    return bench.config(scheme, steps, c=c).changed(*settings)


def _fewest_steps(bench: Bench, c: int) -> dict[tuple[str, str], int]:
    """The fewest steps that meet the goal, by scheme and by "script", "double" or "mixed"."""

    def ours(scheme: str, precision: str, steps: int) -> Reals:
        solver = bench.solver(config := _config(bench, c, scheme, steps, precision))
        integrate(solver, FixedSteps(solver, config.end))
        return solver.state.field()

    def theirs(scheme: str, steps: int) -> Reals:
        _start(script, bench, _config(bench, c, scheme, steps))
        for _ in range(steps):
            script.step()
        return script.field()

    def fewest(scheme: str, field: Callable[[int], Reals]) -> int:
        first = max(c**2 // 3 if scheme in _SPLITTINGS else 1, 1) * _ENDS[c]
        return steps_for(
            lambda n: relative_difference(grid, field(n), exact),
            SCHEMES[scheme].order,
            _GOAL,
            first,
        )

    grid, exact = Grid(bench.shape, comm=bench.comm), ours("fitted8", "double", 40 * _ENDS[c])
    with closing(Script(bench.comm, bench.shape)) as script:
        steps = {(name, "script"): fewest(name, partial(theirs, name)) for name in _SPLITTINGS}
    for name in _SPLITTINGS if c == 1 else _FITTED:
        for precision in ("double", "mixed"):
            steps[name, precision] = fewest(name, partial(ours, name, precision))
    return steps


def _time_to_error(bench: Bench, c: int) -> list[Row]:
    """Multiply the fewest steps by the time of a step, so that the codes can be timed in turns."""
    # A small grid, since the script takes thousands of steps.
    small = tuple(min(n, 32 if c == 1 else 16) for n in bench.shape)
    steps = _fewest_steps(replace(bench, shape=small), c)
    peer = min(_SPLITTINGS, key=lambda name: steps[name, "script"] * _stages(name))
    count, rows = steps[peer, "script"], list[Row]()
    with closing(Script(bench.comm, bench.shape)) as script:
        _start(script, bench, _config(bench, c, peer, count))
        for (name, side), own in steps.items():
            if side != "script":
                ours = bench.solver(_config(bench, c, name, own, side)).take_step
                laps = bench.race({"ours": ours, "script": script.step}, seconds=4)
                rows.append({
                    "grid": bench.grid_name,
                    "c": c,
                    "precision": side,
                    "scheme": name,
                    "steps": own,
                    "seconds": own * median(laps["ours"]),
                    "script's scheme": peer,
                    "its steps": count,
                    "times faster": median(laps["script"] / laps["ours"]) * count / own,
                })  # fmt: skip
                del ours
    return [
        max((row for row in rows if row["precision"] == side), key=lambda row: row["times faster"])
        for side in ("double", "mixed")
    ]


def _stages(name: str) -> int:
    scheme = SCHEMES[name]
    assert issubclass(scheme, Splitting)
    return len(scheme.composition.flows)
