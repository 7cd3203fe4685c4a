"""The recorded sweeps of time steps that are always alike, so that Python prepares them only once.

A step's first sweep also carries out the queued assignments. So a step has two recordings: one that
starts with an empty queue, and one that starts with the queue that the same step left.
"""

from __future__ import annotations

from typing import NamedTuple

from .._fft.transform import Sweep
from .._support.arrays import Reals
from .algebra import Expression, Field, Result

Assignment = tuple[Field, Expression]


class RecordedStep(NamedTuple):
    """One step's sweeps, and what it leaves: queued assignments, results, and their filter."""

    sweeps: list[Sweep]
    queue: list[Assignment]
    results: tuple[Result, ...]
    results_filter: Reals | None


class RecordedSteps:
    """The recordings of one stepper for one field, and the queue that its last step left."""

    def __init__(self, u: Field) -> None:
        self.u = u
        self.last_queue: list[Assignment] = []
        # The key says whether the step starts with queued assignments.
        self.by_has_queue: dict[bool, RecordedStep] = {}
