"""How much memory a run needs, and whether its nodes have it."""

from __future__ import annotations

import math
import os
import resource
import socket
from collections import Counter
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import psutil

from .._fft.engine import own_along_y_and_z
from .._fft.layout import Layout, dealiased, embed
from .._fields.modes import Columns
from .._support.parallel import on_root
from .._support.units import bytes_text
from .cost import Cost

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

    from .._fields.grid import Domain, Grid

IDLE_BYTES = 230e6  # Python with MPI, HDF5 and the compiled kernels, before any field
_SLACK = 9e6  # partly used huge pages, plans, and what the allocator holds back
# For each version of control groups: the file of the limit, and what counts against it.
_VERSION_1 = ("limit_in_bytes", ("total_rss", "total_shmem"))
_VERSION_2 = ("max", ("anon", "shmem"))


class Problem(NamedTuple):
    """What decides the memory, beside the scheme and the ranks."""

    degree: int  # of the force
    shape: tuple[int, ...]
    domain: Domain
    dealias: bool
    trials: bool  # whether extra whole fields are held, to compare results or for densities
    output_between_steps: bool = False
    itemsize: int = 8  # the bytes of a real number in a step's transforms
    checked: bool = False  # whether steps are checked, which needs a copy of u


def layout_of(problem: Problem, processes: tuple[int, int], threads: int = 1) -> Layout:
    """The layout on which rank 0, which is never the least loaded, evaluates the nonlinearity."""
    shape = embed(problem.shape)
    points = dealiased(problem.shape, problem.degree) if problem.dealias else shape
    return Layout(shape, points, processes, 0, threads)


def _distinct_k2(problem: Problem, layout: Layout) -> float:
    most = len(layout.columns) * (layout.modes[0] // 2 + 1)
    if len(layout.columns) > 2**22:
        return most
    columns = Columns(problem.domain, layout)
    most = len(columns.across) * len(columns.along)
    if most <= 2**22:
        return len(np.unique(columns.across[:, None] + columns.along))
    whole = not (columns.across % 1).any() and not (columns.along % 1).any()
    spread = np.ptp(columns.across) + np.ptp(columns.along) + 1
    return min(most, spread) if whole else most


def footprint(problem: Problem, cost: Cost, layout: Layout, components: int) -> float:
    """The peak bytes of one rank's arrays, output included."""
    p0, p1 = layout.processes
    modes = layout.tiles * layout.width * layout.modes[0]
    plane = len(layout.y) * layout.points[2]
    work = 2 * layout.pitch * (layout.points[0] + (p0 - 1) * layout.round * layout.buffers)
    strip = min(layout.block * plane, 8 * layout.points[2])
    blocks = layout.block * plane
    # Two blocks are in flight, each in the layouts before and after its transpose, and with FFTW as
    # points too.
    if p1 > 1:
        blocks *= min(2, layout.blocks) * (3 - own_along_y_and_z(layout, "auto"))
    pieces = 32 * layout.width * layout.modes[0] + 8 * (blocks + strip)
    block = 8 * math.prod(problem.shape) / (p0 * p1)
    fine_block = 8 * len(layout.x) * plane  # the diagnostics keep z while they transform γ
    stepping = (
        16 * modes * cost.spectra
        + problem.itemsize * len(layout.x) * plane * cost.kept
        + cost.slots * (problem.itemsize * work + layout.threads * pieces)
        + 8 * work * (problem.itemsize < 8)  # output is transformed in double
        + max(block * (1 + problem.dealias + 3 * problem.trials), fine_block)
    )
    if problem.output_between_steps:  # two copies of u, and the fields of a shorter step
        stepping += 16 * modes * (2 + cost.spectra) + 8 * len(layout.x) * plane * cost.kept
    elif problem.checked:
        stepping += 16 * modes * 2
    starting = 2 * block + 16 * modes * 5
    tables = (16 * cost.tables * (1 + problem.output_between_steps) + 16) * _distinct_k2(
        problem, layout
    )
    return components * max(stepping, starting) + 4 * modes + tables + _SLACK


def _cgroup_room() -> float:
    """The bytes left under the limits of this process's cgroups, set by Slurm or a container."""
    room = math.inf
    with suppress(OSError, ValueError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if controllers and "memory" not in controllers.split(","):
                continue
            mount = Path("/sys/fs/cgroup", "memory" if controllers else "")
            # Cached files can be dropped, but not the memory that a node's ranks share.
            name, kinds = _VERSION_1 if controllers else _VERSION_2
            for level in (Path(group), *Path(group).parents):
                with suppress(OSError, ValueError):
                    directory = mount / level.relative_to("/")
                    rows = (directory / "memory.stat").read_text().splitlines()
                    used = sum(int(size) for kind, size in map(str.split, rows) if kind in kinds)
                    room = min(room, int((directory / f"memory.{name}").read_text()) - used)
    return room


def _job_limit() -> float:
    """The bytes that Slurm allows the job on this node."""
    per_node, per_cpu, cpus = (
        int(text) if (text := os.environ.get(f"SLURM_{name}", "")).isdecimal() else 0
        for name in ("MEM_PER_NODE", "MEM_PER_CPU", "CPUS_ON_NODE")
    )
    return (per_node or per_cpu * cpus or math.inf) * 2**20


def available() -> float:
    """The bytes that the ranks on this node may still take."""
    return min(psutil.virtual_memory().available, _cgroup_room(), _job_limit())


def shortage(
    problem: Problem,
    cost: Cost,
    grid: Grid,
    threads: int,
    components: int,
    everyone: Intracomm | None = None,
    is_under_way: bool = False,
) -> str | None:
    """A message that says how much memory the run lacks, or None if it fits. Collective.

    If other groups of ranks run the same problem side by side, `everyone` holds all the ranks. A
    run that `is_under_way` holds some of the memory that it needs already.
    """
    comm = everyone or grid.comm
    works = grid.comm.rank < math.prod(grid.processes)
    nodes = comm.gather((socket.gethostname(), available(), works))

    def judge() -> str | None:
        assert nodes is not None
        layout, used = layout_of(problem, grid.processes, threads), psutil.Process().memory_info()
        need, held = footprint(problem, cost, layout, components), 0.0
        if is_under_way:
            plain = problem._replace(checked=False, output_between_steps=False)
            held = min(footprint(plain, cost, layout, components), max(used.rss - IDLE_BYTES, 0))
        ranks = Counter(host for host, _, works in nodes if works)
        limits = [
            (f"on {host}", ranks[host] * need, min(room + ranks[host] * held, _job_limit()))
            for host, room, _ in nodes
        ]
        if (address_space := resource.getrlimit(resource.RLIMIT_AS)[0]) >= 0:
            limits.append(("for each rank (ulimit -v)", need, address_space - used.vms + held))
        for where, needed, room in limits:
            if needed > room:
                return (
                    f"This run needs {bytes_text(needed)} of memory {where}, and "
                    f"{bytes_text(max(room, 0))} is available."
                )
        return None

    return on_root(comm, judge)
