"""The sweeps of steps that are the same each time, kept so that Python need not prepare them again.

A step's first sweep also carries out the assignments that were waiting. So a step has two routines:
one for when none wait, and one for when just those wait that the same step left.
"""

from __future__ import annotations

from typing import NamedTuple

from .._fft.transform import Sweep
from .._support.arrays import Reals
from .algebra import Expression, Field, Result

Assignment = tuple[Field, Expression]


class Routine(NamedTuple):
    """One step's sweeps, and what it leaves: assignments that wait, results, and their filter."""

    sweeps: list[Sweep]
    queue: list[Assignment]
    results: tuple[Result, ...]
    results_filter: Reals | None


class Routines:
    """Those of one stepper for one field. `left` is the queue that its last step left."""

    def __init__(self, u: Field) -> None:
        self.u = u
        self.left: list[Assignment] = []
        self.by_start: dict[bool, Routine] = {}  # by whether assignments wait
