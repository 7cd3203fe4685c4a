"""The envelope schemes against the fitted ones, and what gravity and expansion cost."""

from __future__ import annotations

import math
from contextlib import closing
from dataclasses import replace
from functools import partial

from ..._analysis.local import Blocks
from ..._fields.grid import Grid
from ..._schemes.compositions import FOURTH
from ..._stepping.fixed_steps import FixedSteps
from ..._stepping.loop import integrate
from ..._stepping.tolerance.differences import relative_difference
from ..._support.arrays import Reals
from .split_step import SplitStep
from .tools import Bench, Row, median, steps_for

_GOAL, _G = 1e-6, 0.1
_ORDERS = {"envelope4": 4, "fitted3": 3, "fitted4": 4, "fitted5": 5, "fitted6": 6}


def envelope(bench: Bench) -> list[Row]:
    return bench.on_one_rank(
        lambda alone: [_envelope(alone, c, end) for c, end in ((100, 1), (1000, 1), (1000, 10))]
    )


def _envelope(bench: Bench, c: int, end: int) -> Row:
    """The fewest steps are found on a small grid, and the time of a step on the given one."""
    settings = ("equation.coupling=-1", f"time.end={end}")
    small = replace(bench, shape=tuple(min(n, 16) for n in bench.shape))

    def field(scheme: str, steps: int) -> Reals:
        solver = small.solver(config := small.config(scheme, steps, c=c).changed(*settings))
        integrate(solver, FixedSteps(solver, config.end))
        return solver.state.field()

    def error(scheme: str, steps: int) -> float:
        return relative_difference(grid, field(scheme, steps), exact)

    grid, exact = Grid(small.shape, comm=bench.comm), field("fitted8", 40 * end)
    steps = {name: steps_for(partial(error, name), p, _GOAL, end) for name, p in _ORDERS.items()}

    def against(name: str) -> Row:
        solvers = {
            each: bench.solver(bench.config(each, steps[each], c=c).changed(*settings))
            for each in ("envelope4", name)
        }
        laps = bench.race({each: x.take_step for each, x in solvers.items()}, seconds=2)
        ours, theirs = (laps[each] * steps[each] for each in solvers)
        found = {"steps": steps["envelope4"], "seconds": median(ours), "best fitted": name}
        return found | {"its steps": steps[name], "times sooner": median(theirs / ours)}

    best = min(map(against, list(_ORDERS)[1:]), key=lambda row: row["times sooner"])
    return {"grid": bench.grid_name, "c": c, "end": end} | best


def gravity(bench: Bench) -> list[Row]:
    """Time envelope4 against the script. envelope2 takes the same steps, and checks its result."""
    settings = (
        "equation.coupling=0",
        f"equation.gravity={_G}",
        f"grid.processes={bench.comm.size}",
    )
    configs = [
        bench.config(name, 64, c=1e5).changed(*settings) for name in ("envelope4", "envelope2")
    ]
    ours, twin = map(bench.solver, configs)
    with closing(SplitStep(bench.comm, bench.shape)) as script:
        psi = (ours.state.field() + 1j * ours.state.velocity() / 1e10) / math.sqrt(2)
        script.start(psi, _G, float(ours.dt))
        tasks = {"script": script.step, "ours": ours.take_step, "twin": twin.take_step}
        laps, stages = bench.race(tasks, seconds=6), len(FOURTH.flows)
        difference = twin.grid.maximum(abs(script.density() - Blocks(twin.state).density))
    return [{
        "grid": bench.grid_name,
        "ranks": bench.comm.size,
        "script, ms": 1e3 * median(laps["script"]),
        "kgmpi, ms": 1e3 * median(laps["ours"]) / stages,
        "times faster": stages * median(laps["script"] / laps["ours"]),
        "difference": difference,
    }]  # fmt: skip


def expansion(bench: Bench) -> list[Row]:
    rows = []
    for scheme, c in (("splitting4", 1), ("fitted4", 100), ("envelope4", 100)):
        static = bench.config(scheme, 64, c=c).changed("equation.coupling=-1")
        configs = {"static": static, "expanding": static.changed(f"equation.friedmann={_G}")}
        laps = bench.race({name: bench.solver(x).take_step for name, x in configs.items()}, 3)
        rows.append({
            "grid": bench.grid_name,
            "scheme": scheme,
            "static, ms": 1e3 * median(laps["static"]),
            "times longer": median(laps["expanding"] / laps["static"]),
        })  # fmt: skip
    return rows
