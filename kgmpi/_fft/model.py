"""A model of the time of a step: a measured compute rate, and counted messages and bytes."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

from .engine import own_along_x, own_along_y_and_z
from .layout import Layout

_WITHIN_NODE = 4e9  # bytes a second for each rank, by MPI
_SHARED = 12e9  # the same for the planes that ranks reach in each other's memory
_BY_FFTW = 1.7  # the time of a step whose transforms are all FFTW's, against kgmpi's own
_SECOND_THREAD = 0.5  # what each further thread is assumed to add, against the first
_SINGLE = 0.7  # the time of a step in mixed precision, against double
_IN_BLOCKS = 0.5  # the share of the computing that is done while messages travel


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


def slowness(layout: Layout) -> float:
    """The time of its transforms, against that if kgmpi's own could take all three axes."""
    own = own_along_x(layout, "auto") + 2 * own_along_y_and_z(layout, "auto")
    return (own + _BY_FFTW * (3 - own)) / 3


@dataclass(frozen=True)
class Machine:
    rate: float = 1.8e-10  # seconds for one real transform and its share of the rest, over N log₂N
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
        computing = (
            self.rate * slowness(layout) * work * math.log2(max(2, math.prod(layout.points)))
        )
        computing *= (_SINGLE if passes.itemsize == 4 else 1) / (
            1 + _SECOND_THREAD * (layout.threads - 1)
        )
        # Ranks along y are neighbours; those along x lie P₁ apart.
        beyond_x = _share_beyond(p0, self.ranks_per_node // p1)
        beyond_y = _share_beyond(p1, self.ranks_per_node)
        far_x, far_y = beyond_x * self._seconds(along_x), beyond_y * self._seconds(along_y)
        near = (1 - beyond_x) * along_x.bytes / _SHARED
        near += (1 - beyond_y) * (along_y.messages * self.latency + along_y.bytes / _WITHIN_NODE)
        # MPI also packs and unpacks all that turns from y to z, the rank's own part too.
        near += along_y.bytes * p1 / max(1, p1 - 1) / _WITHIN_NODE
        # Nothing is computed while the first round arrives, or a single block turns.
        overlapped = far_x * (1 - 1 / layout.rounds) + far_y * (layout.blocks > 1)
        hidden = min(overlapped, _IN_BLOCKS * computing)
        return computing, near + far_x + far_y - hidden

    def _seconds(self, sent: Traffic) -> float:
        return sent.messages * self.latency + sent.bytes / self.bandwidth


def _share_beyond(ranks: int, on_node: int) -> float:
    """Of a rank's peers in a line of ranks, of which so many share a node."""
    return max(0, ranks - max(1, on_node)) / max(1, ranks - 1)
