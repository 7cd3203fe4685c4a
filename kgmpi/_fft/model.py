"""A model of the time of a step: a measured compute rate, and counted messages and bytes."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

from .layout import Layout

_WITHIN_NODE = 4e9  # bytes a second for each rank
_SECOND_THREAD = 0.5  # what each further thread is assumed to add, against the first
_SINGLE = 0.8  # the time of a step in mixed precision, against double
_IN_BLOCKS = 0.55  # the share of the computing that is done while messages travel


class Passes(NamedTuple):
    """The transforms of a step."""

    fields: tuple[int, ...]  # how many real fields each pass transforms together
    itemsize: int  # the bytes of one real number


class Traffic(NamedTuple):
    """What one rank sends in a step, along one axis of the process grid."""

    messages: int
    bytes: float


def traffic(layout: Layout, passes: Passes) -> tuple[Traffic, Traffic]:
    (p0, p1), size = layout.processes, 2 * passes.itemsize * sum(passes.fields)
    batches = sum(count // layout.fields_per_message(count) for count in passes.fields)
    along_x = layout.pitch * (layout.points[0] - len(layout.x))
    along_y = len(layout.x) * (layout.points[1] - len(layout.y)) * len(layout.kz)
    blocks = math.ceil(len(layout.x) / layout.block)
    return (
        Traffic(batches * layout.rounds * (p0 - 1), size * along_x),
        Traffic(len(passes.fields) * blocks * (p1 - 1), size * along_y),
    )


@dataclass(frozen=True)
class Machine:
    rate: float = 3.5e-10  # seconds for one real transform and its share of the rest, over N log₂N
    bandwidth: float = 0.4e9  # bytes a second for each rank, between nodes
    latency: float = 5e-6  # seconds a message
    ranks_per_node: int = 64

    def __str__(self) -> str:
        return (
            f"Times are a model, not a measurement: {self.ranks_per_node} ranks a node, "
            f"{self.bandwidth / 1e9:g} GB/s a rank and {self.latency * 1e6:g} µs a message."
        )

    def step_seconds(self, layout: Layout, passes: Passes) -> tuple[float, float]:
        """On the busiest rank: the computing, and the communication that it does not hide."""
        (p0, p1), (along_x, along_y) = layout.processes, traffic(layout, passes)
        by_points = len(layout.y) * layout.points[2]
        by_modes = layout.points[1] * (2 * len(layout.kz) - 2 * (p1 == 1))
        work = sum(passes.fields) * len(layout.x) * max(by_points, by_modes)
        computing = self.rate * work * math.log2(max(2, math.prod(layout.points)))
        computing *= (_SINGLE if passes.itemsize == 4 else 1) / (
            1 + _SECOND_THREAD * (layout.threads - 1)
        )
        # Ranks along y are neighbours; those along x lie P₁ apart.
        near_x, far_x = self._seconds(along_x, p0, self.ranks_per_node // p1)
        hidden = min(far_x, _IN_BLOCKS * computing) * (1 - 1 / layout.rounds)
        # MPI also packs and unpacks all that turns from y to z, the rank's own part too.
        packing = along_y.bytes * p1 / max(1, p1 - 1) / _WITHIN_NODE
        turning = packing + sum(self._seconds(along_y, p1, self.ranks_per_node))
        return computing, near_x + far_x - hidden + turning

    def _seconds(self, sent: Traffic, ranks: int, on_node: int) -> tuple[float, float]:
        """Within the node and beyond it, for a line of ranks of which so many share a node."""
        far = max(0, ranks - max(1, on_node)) / max(1, ranks - 1)
        waiting = sent.messages * self.latency
        return (
            (1 - far) * (waiting + sent.bytes / _WITHIN_NODE),
            far * (waiting + sent.bytes / self.bandwidth),
        )
