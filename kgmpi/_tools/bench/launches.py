"""Benchmarks that concern whole launches: several ranks against one, and the time to start."""

from __future__ import annotations

import json
import os
import shutil
import subprocess
import sys
import time
from collections.abc import Iterator
from dataclasses import replace

from ..._config.schema import Config
from ..._fields.grid import Grid
from ..._run.memory import refuse_unless_it_fits
from ..._support.errors import InputError, KgmpiError
from ..._support.parallel import launched, split
from .tools import Bench, Row, Task, median, nothing

_KGMPI = [sys.executable, "-m", "kgmpi"]


def _environment() -> dict[str, str]:
    """The environment from before MPI started here, so that child processes are separate jobs."""
    return os.environ | {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}


def ranks(bench: Bench) -> list[Row]:
    """Strong scaling by powers of two.

    A launch on one rank starts a job on two, or, if it has threads, compares them with one thread.
    """
    if bench.comm.size > 1 or bench.threads > 1:
        return [row for scheme in ("ua1", "ua2", "fitted4") for row in _scaling(bench, scheme)]
    return relaunched(bench, "ranks")


def relaunched(bench: Bench, part: str, *options: str) -> list[Row]:
    """Run a benchmark on two ranks, if this launch is not an MPI job and can start one."""
    if bench.comm.size > 1 or not shutil.which("mpirun") or "OMPI_COMM_WORLD_SIZE" in os.environ:
        return []
    with bench.directory() as path:
        command = ["mpirun", "-n", "2", *options, *_KGMPI, "bench", "--only", part]
        command += ["--grid", bench.grid_name, "--json", str(path.absolute() / "out")]
        done = subprocess.run(command, env=_environment(), capture_output=True, text=True)
        if done.returncode:
            said = " ".join(done.stderr.replace("--", "").split())[:300]
            raise KgmpiError(f"'mpirun -n 2' failed; see 'kgmpi doctor'. It said: {said}")
        return json.loads((path / "out").read_text())[part]


def _stepper(bench: Bench, config: Config, size: int, threads: int) -> Task | None:
    """A task that takes a step on the first `size` ranks, or None if two such runs do not fit."""
    inside = bench.comm.rank < size
    group = replace(bench, comm=split(bench.comm, ("first", size), inside), threads=threads)
    task: Task | None = nothing
    if inside:
        try:
            refuse_unless_it_fits(config, Grid(bench.shape, comm=group.comm), threads, 2)
            task = group.solver(config).take_step
        except InputError:
            task = None
    bench.rest()
    return task if bench.comm.bcast(task is not None) else None


def _scaling(bench: Bench, scheme: str) -> Iterator[Row]:
    config, most = bench.config(scheme), bench.comm.size
    sizes = sorted({most, *(2**n for n in range(most.bit_length()))})
    while not (base := _stepper(bench, config, sizes[0], 1)):
        if len(sizes) == 1:
            raise InputError(f"{most} ranks cannot hold {bench.grid_name}. Give a smaller --grid.")
        del sizes[0]
    for size in sizes[bench.threads == 1 :]:
        if more := _stepper(bench, config, size, bench.threads):
            tasks = {"fewest": base, "more": more}
            # Two independent runs, which exchange nothing, show the machine's own limit.
            if (sizes[0], size, bench.threads) == (1, 2, 1):
                twin = bench.alone.solver(config).take_step if bench.comm.rank == 1 else base
                tasks["twins"] = twin
            laps = bench.race(tasks)
            limit = 2 * median(laps["fewest"] / laps["twins"]) if "twins" in laps else ""
            yield {
                "grid": bench.grid_name,
                "scheme": scheme,
                "ranks": size,
                "threads": bench.threads,
                "seconds": median(laps["more"]),
                "against ranks": sizes[0],
                "times faster": median(laps["fewest"] / laps["more"]),
                "machine's limit": limit,
                "over ranks that never talk": limit and 2 * median(laps["more"] / laps["twins"]),
            }
            del tasks
        del more


def start(bench: Bench) -> list[Row]:
    if launched()[1] > 1:
        return []
    seconds = []
    with bench.directory() as path:
        (path / "start.toml").write_text(bench.config("ua2", 2).text)
        command = [*_KGMPI, "run", str(path / "start.toml"), "--output", str(path), "--overwrite"]
        for _ in range(2):
            started = time.perf_counter()
            with subprocess.Popen(
                command, env=_environment(), stdout=subprocess.PIPE, text=True
            ) as child:
                seconds += [
                    time.perf_counter() - started
                    for line in child.stdout or ()
                    if "step 1/" in line
                ]
            if child.returncode:
                raise KgmpiError("A run that the benchmark launched failed. See 'kgmpi doctor'.")
    return [
        {
            "grid": bench.grid_name,
            "first launch, seconds": seconds[0],
            "second launch, seconds": seconds[1],
        }
    ]
