"""Benchmarks of memory and of the disk."""

from __future__ import annotations

import ctypes
import gc
import math
import os
import re
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..._fft.processes import choose_processes
from ..._python.saving import write_solver
from ..._run.launch import Launch
from ..._run.memory import as_planned
from ..._run.start import start
from ..._schemes.footprint import footprint, layout_of
from ..._stepping.tolerance.differences import relative_difference
from .tools import Bench, Row, median, nothing


def _status(name: str, file: str = "status") -> int:
    return 1024 * int(re.findall(rf"{name}:\s*(\d+)", Path("/proc/self", file).read_text())[0])


def _peak_of_a_run(bench: Bench, scheme: str, precision: str = "double") -> int:
    """This rank's peak above its idle size, over a whole run of two steps with its output."""
    config = bench.config(scheme, c=1 if scheme == "splitting4" else 100).changed(
        "time.end=0.0625", "time.steps=2", f"grid.precision={precision}"
    )
    with bench.directory() as path:
        gc.collect()
        ctypes.CDLL(None).malloc_trim(0)
        Path("/proc/self/clear_refs").write_text("5")  # resets the peak
        idle = _status("VmRSS")
        start(config, path, Launch(bench.comm, threads=bench.threads))
        peak = _status("VmHWM") - idle
    if bench.comm.size == 1:
        return peak
    before = _held_by_others()
    (solver := bench.solver(config)).take_step()
    bench.rest()
    others = _held_by_others() - before
    bench.rest()
    del solver
    return peak - others


def _held_by_others() -> int:
    """The bytes of shared memory in this rank's resident size that are other ranks' share.

    Ranks work in each other's memory, and the resident size of each counts those pages in full.
    """
    return _status("RssShmem") - _status("Pss_Shmem", "smaps_rollup")


def memory(bench: Bench) -> list[Row]:
    rows, ranks, points = [], bench.comm.size, math.prod(bench.shape)
    small = replace(bench, shape=tuple(min(n, max(32, 2 * ranks)) for n in bench.shape))
    for scheme in ("splitting4", "envelope4", "ua2", "fitted4"):
        with warnings.catch_warnings(action="ignore"):
            _peak_of_a_run(small, scheme)  # loads the kernels, which belong to the idle process
        peaks, config = bench.comm.allgather(_peak_of_a_run(bench, scheme)), bench.config(scheme)
        problem, cost = as_planned(config)
        layout = layout_of(problem, choose_processes(bench.shape, ranks), bench.threads)
        planned = footprint(problem, cost, layout, 1)
        figures = {
            "bytes/point": sum(peaks) / points,
            "MB/rank": max(peaks) / 1e6,
            "plan/measured": planned / max(*peaks, 1),
        }
        rows.append({"grid": bench.grid_name, "scheme": scheme} | figures)
    return rows


def mixed(bench: Bench) -> list[Row]:
    rows, both = [], ("double", "mixed")
    small = replace(bench, shape=tuple(min(n, max(32, 2 * bench.comm.size)) for n in bench.shape))
    for scheme in ("ua2", "fitted4"):
        with warnings.catch_warnings(action="ignore"):
            for precision in both:
                _peak_of_a_run(small, scheme, precision)
        peaks = [bench.comm.allreduce(_peak_of_a_run(bench, scheme, each)) for each in both]
        double, single = (
            bench.solver(bench.config(scheme).changed(f"grid.precision={each}")) for each in both
        )
        laps = bench.race({"double": double.take_step, "mixed": single.take_step})
        fields = double.state.field(), single.state.field()
        rows.append({
            "grid": bench.grid_name,
            "scheme": scheme,
            "times faster": median(laps["double"] / laps["mixed"]),
            "share of the memory": peaks[1] / max(peaks[0], 1),
            "steps": double.state.step,
            "difference": relative_difference(double.grid, *fields),
        })  # fmt: skip
        del double, single, fields
    return rows


def checkpoint(bench: Bench) -> list[Row]:
    config = bench.config("ua1")
    solver = bench.solver(config)
    solver.take_step()
    size = 16 * math.prod(bench.shape)
    chunk = np.random.default_rng(0).bytes(min(size, 2**26))

    def plain_write() -> None:
        with (path / "plain").open("wb") as file:
            for done in range(0, size, len(chunk)):
                file.write(memoryview(chunk)[: size - done])
            file.flush()
            os.fsync(file.fileno())

    def tidy() -> None:
        if bench.comm.rank == 0:
            for file in path.iterdir():
                file.unlink()

    with bench.directory() as path:
        laps = bench.race({
            "plain": nothing if bench.comm.rank else plain_write,
            "ours": lambda: write_solver(path / "state.h5", solver, config.text, in_modes=True),
            "tidy": tidy,
        })  # fmt: skip
    seconds = {"seconds": median(laps["ours"]), "plain seconds": median(laps["plain"])}
    return [
        {"grid": bench.grid_name, "MB": size / 1e6}
        | seconds
        | {"ours/plain": median(laps["ours"] / laps["plain"])}
    ]
