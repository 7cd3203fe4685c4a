"""What a run will need, worked out without MPI and without allocating it."""

from __future__ import annotations

import math
from collections.abc import Sequence

from .._checks.checked_steps import steps_between_checks
from .._config.schema import Config
from .._fft.model import Machine, traffic
from .._fft.processes import choose_processes
from .._run.memory import as_planned, goal_of, step_cost
from .._run.risk import resonance_risk
from .._schemes.footprint import IDLE_BYTES, footprint, layout_of
from .._stepping.tolerance.choice import preferred
from .._support.errors import InputError
from .._support.units import bytes_text, seconds_text, shape_text, table_text


def _disk(config: Config, components: int, steps: int, checkpoint: int) -> float:
    """The peak bytes on disk, with snapshots and trials.

    Three checkpoints are counted: two are kept while a third, or the result, is being written.
    """
    output, state = config.output, 16 * components
    total = 3 * checkpoint + 4 * (config.tolerance is not None) * state * math.prod(config.shape)
    points = math.prod(math.ceil(n / output.snapshot_stride) for n in config.shape)
    total += output.snapshots.count(steps) * points * state // (1 + output.snapshot_single)
    planes = sum(math.prod(config.shape) // config.shape[axis] for axis, _ in output.planes)
    total += len(output.slices.times) * planes * 4 * (components + 2)
    return total + 150 * output.diagnostics.count(steps)


def _column(
    config: Config, ranks: int, threads: int, machine: Machine
) -> tuple[dict[str, str], float]:
    """The figures for one rank count, and the seconds that a rank spends for each point."""
    if ranks > 2**24:
        raise InputError(f"--ranks is {ranks}. Give at most 2²⁴.")
    processes = choose_processes(config.shape, ranks, config.processes)
    search = preferred(goal_of(config)) if config.tolerance else None
    problem, cost = as_planned(config, search.method if search else None)
    layout = layout_of(problem, processes, threads)
    components, steps = config.components, config.steps
    arrays = footprint(problem, cost, layout, components)
    if search and search.next_method is not search.method:  # check runs come first
        first = step_cost(config, search.next_method)
        arrays = max(arrays, footprint(problem, first, layout, components))
    checkpoint = 8 * cost.saved * components * math.prod(config.shape)
    passes = cost.passes(components, problem.itemsize)
    (computing, communicating), sent = machine.step_seconds(layout, passes), traffic(layout, passes)
    # The default diagnostics cost about two transforms.
    output, dt = config.output, config.span / steps
    rows = min(output.diagnostics.count(steps), steps + len(output.diagnostics.times))
    # An output time between two steps costs one more step.
    between = sum((time - config.start) % dt != 0 for time in output.times) if config.dt else 0
    checks = problem.checked * round(steps / steps_between_checks(steps))
    step = (computing + communicating) * (
        1 + (2 * rows / cost.transforms + between + 2 * checks) / steps
    )
    column = {
        "ranks": str(ranks),
        "grid": shape_text(config.shape),
        "data": {1: "real", 2: "complex"}.get(
            components if len(config.equation.fields) == 1 else 0, f"{components} real components"
        ),
        "process grid": shape_text(processes),
        "memory per rank, arrays": bytes_text(arrays),
        "memory per rank, in all": bytes_text(arrays + IDLE_BYTES),
        "memory per node": bytes_text(min(ranks, machine.ranks_per_node) * (arrays + IDLE_BYTES)),
        "memory, all ranks": bytes_text(math.prod(processes) * arrays + ranks * IDLE_BYTES),
        "one checkpoint": bytes_text(checkpoint),
        "disk at most": bytes_text(_disk(config, components, steps, checkpoint)),
        "transforms a step": str(components * cost.transforms),
        "messages a rank and step": str(sum(part.messages for part in sent)),
        "bytes a rank and step": bytes_text(sum(part.bytes for part in sent)),
        "time a step (model)": seconds_text(step),
        "of which communication": f"{communicating / (computing + communicating):.0%}",
        "time in all (model)": f"{seconds_text(steps * step)}"
        if config.dt and not config.options.local_tolerance
        else "set by the tolerance",
    }
    return column, step * ranks / math.prod(config.shape)


def plan(config: Config, ranks: Sequence[int], threads: int, machine: Machine, weak: bool) -> str:
    columns, first = [], None
    for count in ranks:
        growth = (count / ranks[0]) ** (1 / len(config.shape))
        grown = (
            config.changed(f"grid.shape={[round(n * growth) for n in config.shape]}")
            if weak
            else config
        )
        column, effort = _column(grown, count, threads, machine)
        first = first or effort
        columns.append(
            column | ({"efficiency (model)": f"{first / effort:.0%}"} if len(ranks) > 1 else {})
        )
    table = table_text([[name, *(column[name] for column in columns)] for name in columns[0]])
    mean_square = config.initial.mean_square(config.shape, config.domain, config.equation.c)
    if risk := resonance_risk(config, mean_square, config.start):
        table += f"\n\n{risk}"
    return f"{table}\n\n{machine}"
