"""A step on several hosts, against the time that MPI needs for its bytes alone."""

from __future__ import annotations

import socket

import numpy as np
from mpi4py import MPI

from ..._fft.model import traffic
from .launches import relaunched
from .tools import Bench, Row, median

_PIECE = 2**24  # bytes for each other rank, at most


def network(bench: Bench) -> list[Row]:
    """A launch on one rank starts a job on two, on different hosts if the launcher has any."""
    if bench.comm.size == 1:
        spread = ("--map-by", "node") if MPI.get_vendor()[0] == "Open MPI" else ("-ppn", "1")
        return relaunched(bench, "network", *spread)
    hosts = len(set(bench.comm.allgather(socket.gethostname())))
    return [_row(bench, scheme, hosts) for scheme in ("ua2", "fitted4") if hosts > 1]


def _row(bench: Bench, scheme: str, hosts: int) -> Row:
    comm, solver = bench.comm, bench.solver(bench.config(scheme))
    solver.take_step()
    sent = traffic(solver.state.space.fine_layout, solver.latest_cost.passes(1, 8))
    size = comm.bcast(sum(part.bytes for part in sent))
    piece = min(_PIECE, int(size) // (comm.size - 1))
    out, back = np.ones((2, comm.size, piece), np.uint8)
    laps = bench.race({"step": solver.take_step, "bytes": lambda: comm.Alltoall(out, back)})
    alone = laps["bytes"] * size / (piece * (comm.size - 1))
    return {
        "grid": bench.grid_name,
        "scheme": scheme,
        "hosts": hosts,
        "GB/s a rank": size / median(alone) / 1e9,
        "seconds": median(laps["step"]),
        "its bytes, seconds": median(alone),
        "step/bytes": median(laps["step"] / alone),
    }
