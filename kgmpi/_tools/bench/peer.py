"""kgmpi against the script: the time of a stage, and the time to an error."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from functools import partial

from ..._config.schema import Config
from ..._schemes import SCHEMES
from ..._schemes.splittings import Splitting
from ..._stepping.fixed_steps import FixedSteps
from ..._stepping.loop import integrate
from ..._stepping.tolerance.differences import relative_difference
from ..._support.arrays import Reals
from .launches import relaunched
from .script import Script
from .tools import Bench, Row, median, steps_for

_GOAL = 1e-6
_ENDS = {1: 10, 10: 1, 100: 1}  # for each c
_SPLITTINGS, _FITTED = ("splitting4", "splitting6"), ("fitted3", "fitted4", "fitted5", "fitted6")
_SMALL = 16  # points along an axis, for counting the script's steps where it needs thousands


def _start(script: Script, bench: Bench, config: Config) -> Script:
    state, scheme = bench.solver(config).state, SCHEMES[str(config.scheme)]
    assert issubclass(scheme, Splitting)
    problem = (config.equation.c, config.equation.coupling[0], float(config.span / config.steps))
    script.start(state.field(), state.velocity(), *problem, scheme.kicks, scheme.flows)
    return script


def stage(bench: Bench) -> list[Row]:
    """On the ranks of the launch. One rank also launches two."""
    rows = []
    with closing(Script(bench.comm, bench.shape)) as script:
        for scheme, stages in (("splitting", 1), ("splitting4", 6)):
            config = bench.config(scheme, c=1).changed(
                "equation.coupling=-1", f"grid.processes={bench.comm.size}"
            )
            double, mixed = (
                bench.solver(config.changed(f"grid.precision={p}")) for p in ("double", "mixed")
            )
            tasks = {
                "script": _start(script, bench, config).step,
                "double": double.take_step,
                "mixed": mixed.take_step,
            }
            laps = bench.race(tasks)
            rows.append({
                "grid": bench.grid_name,
                "scheme": scheme,
                "ranks": bench.comm.size,
                "script, ms": 1e3 * median(laps["script"]) / stages,
                "kgmpi, ms": 1e3 * median(laps["double"]) / stages,
                "times faster": median(laps["script"] / laps["double"]),
                "the same, mixed": median(laps["script"] / laps["mixed"]),
                "difference": double.grid.maximum(abs(script.field() - double.state.field())),
            })  # fmt: skip
            del tasks, double, mixed
    return rows + relaunched(bench, "stage")


def time_to_error(bench: Bench) -> list[Row]:
    return bench.on_one_rank(lambda alone: [row for c in _ENDS for row in _time_to_error(alone, c)])


def _time_to_error(bench: Bench, c: int) -> list[Row]:
    """Each side's fewest steps times the time of a step, so that the sides can take turns."""

    def config(on: Bench, scheme: str, steps: int, precision: str = "double") -> Config:
        settings = ("equation.coupling=-1", f"time.end={_ENDS[c]}", f"grid.precision={precision}")
        return on.config(scheme, steps, c=c).changed(*settings)

    def ours(on: Bench, scheme: str, precision: str, steps: int) -> Reals:
        solver = on.solver(problem := config(on, scheme, steps, precision))
        integrate(solver, FixedSteps(solver, problem.end))
        return solver.state.field()

    def theirs(scheme: str, steps: int) -> Reals:
        _start(script, small, config(small, scheme, steps))
        for _ in range(steps):
            script.step()
        return script.field()

    def fewest(scheme: str, field: Callable[[int], Reals]) -> int:
        first = max(c**2 * _ENDS[c] // 3, _ENDS[c]) if scheme in _SPLITTINGS else _ENDS[c]
        return steps_for(
            lambda n: relative_difference(grid, field(n), exact),
            SCHEMES[scheme].order,
            _GOAL,
            first,
        )

    small = replace(bench, shape=tuple(min(n, _SMALL * (1 + (c == 1))) for n in bench.shape))
    grid, exact = (
        config(small, "fitted8", 1).grid(bench.comm),
        ours(small, "fitted8", "double", 40 * _ENDS[c]),
    )
    with closing(Script(bench.comm, small.shape)) as script:
        steps = {(name, "script"): fewest(name, partial(theirs, name)) for name in _SPLITTINGS}
    for name in _FITTED[c == 1 :] + _SPLITTINGS * (c == 1):
        for precision in ("double", "mixed"):
            steps[name, precision] = fewest(name, partial(ours, small, name, precision))
    tasks, scripts = {}, [Script(bench.comm, bench.shape) for _ in _SPLITTINGS]
    for name, script in zip(_SPLITTINGS, scripts, strict=True):
        tasks[name, "script"] = _start(
            script, bench, config(bench, name, steps[name, "script"])
        ).step
    for (name, side), count in steps.items():
        if side != "script":
            tasks[name, side] = bench.solver(config(bench, name, count, side)).take_step
    seconds = {key: steps[key] * laps for key, laps in bench.race(tasks).items()}
    for script in scripts:
        script.close()
    best = [
        min((key for key in seconds if key[1] == side), key=lambda key: median(seconds[key]))
        for side in ("script", "double", "mixed")
    ]
    return [
        {
            "grid": bench.grid_name,
            "c": c,
            "end": _ENDS[c],
            "by": key[1] if key is best[0] else f"kgmpi, {key[1]}",
            "scheme": key[0],
            "steps": steps[key],
            "seconds": median(seconds[key]),
            "times faster": median(seconds[best[0]] / seconds[key]),
        }
        for key in best
    ]
