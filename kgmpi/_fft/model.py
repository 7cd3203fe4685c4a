"""A model of the time of a step: a measured compute rate, and counted messages and bytes."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

from .engine import own_along_x, own_along_y_and_z
from .layout import Layout

_NODE_MPI_BANDWIDTH = 4e9  # bytes per second and rank, by MPI within a node
_SHARED_MEMORY_BANDWIDTH = 12e9  # bytes per second and rank, through shared memory
_FFTW_TIME_RATIO = 1.7  # the time of a step with FFTW, relative to kgmpi's own transforms
# The speed that each further thread is assumed to add, if the first has 1.
_EXTRA_THREAD_SPEED = 0.5
_MIXED_TIME_RATIO = 0.7  # the time of a step in mixed precision, relative to double
_OVERLAP_FRACTION = 0.5  # the share of the computing that is done while messages travel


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


def relative_fft_time(layout: Layout) -> float:
    """The time of a layout's transforms, relative to kgmpi's own transforms on all three axes."""
    own = own_along_x(layout, "auto") + 2 * own_along_y_and_z(layout, "auto")
    return (own + _FFTW_TIME_RATIO * (3 - own)) / 3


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
        """The busiest rank's seconds of computing, and of communication not overlapped with it."""
        (p0, p1), (along_x, along_y) = layout.processes, traffic(layout, passes)
        by_points = len(layout.y) * layout.points[2]
        by_modes = layout.points[1] * (2 * len(layout.kz) - 2 * (p1 == 1))
        work = sum(passes.fields) * len(layout.x) * max(by_points, by_modes)
        computing = (
            self.rate
            * relative_fft_time(layout)
            * work
            * math.log2(max(2, math.prod(layout.points)))
        )
        computing *= (_MIXED_TIME_RATIO if passes.itemsize == 4 else 1) / (
            1 + _EXTRA_THREAD_SPEED * (layout.threads - 1)
        )
        # Ranks along y are neighbours; those along x lie P₁ apart.
        off_node_x = _off_node_fraction(p0, self.ranks_per_node // p1)
        off_node_y = _off_node_fraction(p1, self.ranks_per_node)
        far_x, far_y = off_node_x * self._seconds(along_x), off_node_y * self._seconds(along_y)
        near = (1 - off_node_x) * along_x.bytes / _SHARED_MEMORY_BANDWIDTH
        near += (1 - off_node_y) * (
            along_y.messages * self.latency + along_y.bytes / _NODE_MPI_BANDWIDTH
        )
        # MPI also packs and unpacks all data of the y-z transpose, including the rank's own part.
        near += along_y.bytes * p1 / max(1, p1 - 1) / _NODE_MPI_BANDWIDTH
        # Nothing is computed while the first round arrives, or while an only block is transposed.
        overlapped = far_x * (1 - 1 / layout.rounds) + far_y * (layout.blocks > 1)
        hidden = min(overlapped, _OVERLAP_FRACTION * computing)
        return computing, near + far_x + far_y - hidden

    def _seconds(self, sent: Traffic) -> float:
        return sent.messages * self.latency + sent.bytes / self.bandwidth


def _off_node_fraction(ranks: int, on_node: int) -> float:
    """The fraction of a rank's peers on other nodes, if `on_node` of the `ranks` share its node."""
    return max(0, ranks - max(1, on_node)) / max(1, ranks - 1)
