"""Speed and memory on this machine. Every ratio is measured side by side in one run."""

from __future__ import annotations

import json
from collections.abc import Callable, Sequence
from pathlib import Path

from ..._config.table import sizes
from ..._fft.engine import wanted_engine
from ..._fields.grid import checked_shape
from ..._jit.kernel_cache import processor
from ..._jit.vectors import register_bytes
from ..._storage.atomic import write_text
from ..._support.errors import InputError, suggest
from ..._support.parallel import on_root, world
from ..._support.units import table_text
from ..._support.versions import versions
from . import large_c, launches, network, peer, resources, small, speed
from .tools import Bench, Row

# Each part: what it shows, how it is measured, and the sides of its grids unless one is given.
_PARTS: dict[str, tuple[str, Callable[[Bench], list[Row]], list[int]]] = {
    "stage": (
        "A pair of transforms with the rest of its stage, against a script on mpi4py-fft and "
        "numba.\nAgainst ua2 and fitted4 the script runs splitting4. For the splittings alone, the "
        "last columns\ngive kgmpi's time over that of its memory traffic, and the difference of "
        "the two fields.",
        peer.stage,
        [64, 120, 128, 256],
    ),
    "small": (
        "A step of splitting4 in 1D against plain NumPy.\nWith all checks, it is a step of "
        "Simulation.advance, which also measures its error and its energy.",
        small.small,
        [1024],
    ),
    "script": (
        "Time to a relative error of 1e-6 against that script, on one rank",
        peer.time_to_error,
        [128],
    ),
    "envelope": (
        "Time of envelope4 to a relative error of 1e-6, against the best fitted scheme on one rank",
        large_c.envelope,
        [128],
    ),
    "gravity": (
        "A stage of envelope4 with gravity, against a step of a split-step script on mpi4py-fft "
        "and numba.\nThe last column is the difference of their densities.",
        large_c.gravity,
        [128],
    ),
    "expansion": (
        "A step with Friedmann's equations against one without",
        large_c.expansion,
        [128],
    ),
    "mixed": ("Mixed precision against double", resources.mixed, [128]),
    "step": ("A step against its transforms alone, by bare FFTW on one rank", speed.step, [128]),
    "plain": (
        "ua2 against the same scheme in NumPy with a default PFFT, on one rank",
        speed.plain,
        [128],
    ),
    "growth": (
        "A step's time over N log N, against a tenth of the points, on one rank",
        speed.growth,
        [128],
    ),
    "ranks": ("More ranks against the fewest that hold the grid", launches.ranks, [128]),
    "network": ("A step on several hosts against the time of its bytes", network.network, [128]),
    "memory": (
        "Peak bytes for each point, all ranks together, above the idle process",
        resources.memory,
        [128],
    ),
    "checkpoint": (
        "A checkpoint against a plain synced write of as many bytes",
        resources.checkpoint,
        [256],
    ),
    "accuracy": ("Time to a relative error of 1e-8 at c = 100", speed.accuracy, [64]),
    "start": ("From launch to the end of the first step", launches.start, [64]),
}


def _cell(value: object) -> str:
    return f"{value:.3g}" if isinstance(value, float) else str(value)


def bench(
    grids: Sequence[str],
    parts: Sequence[str],
    threads: int,
    scratch: Path,
    output: Path | None,
    say: Callable[[str], None],
) -> None:
    comm = world(threads_call_mpi=threads > 1)
    for part in parts:
        if part not in _PARTS:
            raise InputError(f"--only has '{part}'. {suggest(part, _PARTS)}")
    given = (sizes(grid, "--grid") for grid in grids)
    shapes = [checked_shape(shape * 3 if len(shape) == 1 else shape) for shape in given]
    engine = "FFTW alone" if wanted_engine() == "fftw" else f"{8 * register_bytes()}-bit vectors"
    machine = f"Processor {processor().rpartition('-')[0]}, with {engine}"
    results: dict[str, object] = {
        "format_version": 1,
        "launch": {"ranks": comm.size, "threads": threads},
        "machine": machine,
        "versions": versions(),
    }
    say(f"{machine}. The codes are timed in turns, and each ratio is a median over the turns.\n")
    for part in parts or _PARTS:
        title, measure, sides = _PARTS[part]
        say(title)
        rows = [
            row
            for shape in shapes or [(side,) * 3 for side in sides]
            for row in measure(Bench(comm, shape, threads, scratch))
        ]
        if rows:
            say(
                table_text(
                    [list(rows[0]), *([_cell(value) for value in row.values()] for row in rows)]
                )
                + "\n"
            )
        else:
            needs = (
                "several hosts"
                if part == "network"
                else "a launch without mpirun, and an mpirun on the PATH"
            )
            say(f"Not measured: it needs {needs}.\n")
        results[part] = rows
        if output:
            on_root(comm, lambda: write_text(output, json.dumps(results, indent=1) + "\n"))
