"""The problem that benchmarks solve, and ways to time it on a noisy machine."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from ..._config.schema import Config, check
from ..._run.start import build
from ..._stepping.solver import Solver
from ..._storage.scratch import scratch_directory
from ..._support.units import shape_name

Row = dict[str, Any]
Task = Callable[[], object]
Name = TypeVar("Name")

_FIELD = "(cos(x) * sin(y) + cos(z)) / (3 - cos(x - z))"
_VELOCITY = "c**2 * sin(x) * cos(y + z) / (3 - cos(y))"


@dataclass(frozen=True)
class Bench:
    comm: MPI.Intracomm
    shape: tuple[int, ...]
    threads: int
    scratch: Path

    @property
    def grid_name(self) -> str:
        return shape_name(self.shape)

    @property
    def alone(self) -> Bench:
        return replace(self, comm=MPI.COMM_SELF, threads=1)

    def config(
        self, scheme: str, steps: int = 16, *, c: float = 100, is_complex: bool = False
    ) -> Config:
        field = _FIELD + " * exp(1j * x)" * is_complex
        initial = {"field": field, "velocity": _VELOCITY}
        if len(self.shape) == 2:
            initial = {key: text.replace("z", "2*y") for key, text in initial.items()}
        time_table = {"scheme": scheme, "end": 0.5, "steps": steps}
        return check(
            {
                "equation": {"c": c},
                "grid": {"shape": list(self.shape)},
                "initial": initial,
                "time": time_table,
            }
        )

    def solver(self, config: Config) -> Solver:
        return build(config, config.grid(self.comm), self.threads)

    def directory(self) -> AbstractContextManager[Path]:
        return scratch_directory(self.comm, self.scratch)

    def rest(self) -> None:
        """A barrier at which waiting ranks sleep, and leave the machine to those at work."""
        request = self.comm.Ibarrier()
        while not request.Test():
            time.sleep(0.002)

    def on_one_rank(self, measure: Callable[[Bench], list[Row]]) -> list[Row]:
        rows = [] if self.comm.rank else measure(self.alone)
        self.rest()
        return list(self.comm.bcast(rows))

    def race(
        self, tasks: Mapping[Name, Task], seconds: float = 20.0
    ) -> dict[Name, NDArray[np.float64]]:
        """Time the tasks in turns, after one turn to warm up. Each time is the slowest rank's."""
        laps: dict[Name, list[float]] = {name: [] for name in tasks}
        for turn in range(26):
            for name, task in tasks.items():
                self.comm.Barrier()
                started = time.perf_counter()
                task()
                laps[name].append(time.perf_counter() - started)
                self.rest()
            if self.comm.bcast(turn >= 5 and sum(sum(lap[1:]) for lap in laps.values()) > seconds):
                break
        return {name: np.max(self.comm.allgather(lap[1:]), axis=0) for name, lap in laps.items()}


def median(values: NDArray[np.float64]) -> float:
    return float(np.median(values))


def nothing() -> None:
    """The task of a rank that sits a turn out."""


def steps_for(error_with: Callable[[int], float], order: int, goal: float, first: int = 1) -> int:
    """A number of steps that just meets the error goal, found by raising it from `first`."""
    steps = first
    while (error := error_with(steps)) > goal:
        factor = (error / goal) ** (1 / order)
        steps = math.ceil(steps * max(1.03, min(factor**0.7, 4)))
    return steps
