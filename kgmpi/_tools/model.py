"""A model of the time of a step: a measured compute rate, and counted messages and bytes."""

from __future__ import annotations

import json
import math
import statistics
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from .._fft.layout import Layout
from .._schemes.cost import Cost
from .._support.errors import InputError

# Seconds for one real transform with its share of the other work, over N log₂N.
RATE = 3.5e-10
_WITHIN_NODE = 4e9  # bytes a second for each rank
_SECOND_THREAD = 0.5  # what each further thread is assumed to add, against the first


class Traffic(NamedTuple):
    """What one rank sends in a step, along one axis of the process grid."""

    messages: int
    bytes: float


def traffic(layout: Layout, cost: Cost, components: int) -> tuple[Traffic, Traffic]:
    p0, p1 = layout.processes
    passes = [components * slots for stage in cost.stages for slots in stage]
    batches = sum(slots // layout.fields_per_message(slots) for slots in passes)
    along_x = 16 * layout.pitch * (layout.points[0] - len(layout.x))
    along_y = 16 * len(layout.x) * (layout.points[1] - len(layout.y)) * len(layout.kz)
    blocks = math.ceil(len(layout.x) / layout.block)
    return (
        Traffic(batches * layout.rounds * (p0 - 1), sum(passes) * along_x),
        Traffic(len(passes) * blocks * (p1 - 1), sum(passes) * along_y),
    )


@dataclass(frozen=True)
class Machine:
    rate: float
    bandwidth: float  # bytes a second for each rank, between nodes
    latency: float  # seconds a message
    ranks_per_node: int

    @classmethod
    def describe(
        cls, measured: Path | None, gigabytes: float, microseconds: float, ranks_per_node: int
    ) -> Machine:
        if not (0 < gigabytes < math.inf and 0 <= microseconds < math.inf):
            raise InputError("--bandwidth must be positive, and --latency not negative.")
        rate = RATE
        if measured:
            try:
                rows = json.loads(measured.read_bytes())["step"]
                rate = float(statistics.median(row["rate"] for row in rows))
            except (OSError, ValueError, KeyError, TypeError):
                raise InputError(
                    f"{measured} holds no rates. Write it with "
                    " 'kgmpi bench --only step --json FILE'."
                ) from None
        return cls(rate, 1e9 * gigabytes, 1e-6 * microseconds, ranks_per_node)

    def __str__(self) -> str:
        return (
            f"Times are a model, not a measurement: {self.ranks_per_node} ranks a node, "
            f"{self.bandwidth / 1e9:g} GB/s a rank and {self.latency * 1e6:g} µs a message."
        )

    def step_seconds(self, layout: Layout, cost: Cost, components: int) -> tuple[float, float]:
        """(computing, communicating) on the busiest rank. They do not overlap."""
        points = len(layout.x) * len(layout.y) * layout.points[2]
        work = components * cost.transforms * points * math.log2(max(2, math.prod(layout.points)))
        # Ranks along y are neighbours; those along x lie P₁ apart.
        spans = (math.prod(layout.processes), layout.processes[1])
        talking = sum(
            sent.messages * self.latency
            + sent.bytes / (_WITHIN_NODE if span <= self.ranks_per_node else self.bandwidth)
            for sent, span in zip(traffic(layout, cost, components), spans, strict=True)
        )
        return self.rate * work / (1 + _SECOND_THREAD * (layout.threads - 1)), talking
