"""An array that all ranks of a communicator share, if they are on one Linux node.

MPI's shared windows would do, but freeing one is collective, and it takes room in /dev/shm, of
which containers have little. An anonymous file is freed when its last user exits, even if that
process is killed.
"""

import math
import mmap
import os
import resource
import socket
import uuid
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI
from numpy.typing import DTypeLike, NDArray

from .._support.parallel import split


def ranks_on_node(comm: MPI.Intracomm) -> tuple[MPI.Intracomm, list[int]]:
    """Collective. The communicator and the numbers of the ranks that have this rank's host name."""
    if comm.size == 1:
        return comm, [0]
    hosts = comm.allgather(socket.gethostname())
    near = [rank for rank, host in enumerate(hosts) if host == hosts[comm.rank]]
    return split(comm, tuple(hosts), near[0]), near


def shared_zeros(
    comm: MPI.Intracomm, shape: tuple[int, ...], dtype: DTypeLike = float
) -> NDArray[Any] | None:
    """Collective. A shared array of zeros, or None on all ranks if any of them cannot map it."""
    size, offer, pages = np.dtype(dtype).itemsize * math.prod(shape), None, None
    with ExitStack() as opened:
        if comm.rank == 0:
            with suppress(OSError, AttributeError):
                name = f"kgmpi-{uuid.uuid4().hex}"
                descriptor = os.memfd_create(name)
                opened.callback(os.close, descriptor)
                os.ftruncate(descriptor, size)
                # Each mapping holds a descriptor. Leave half of them free, since a script may
                # create many simulations.
                if 2 * len(list(Path("/proc/self/fd").iterdir())) < os.sysconf("SC_OPEN_MAX"):
                    offer = name, Path(f"/proc/{os.getpid()}/fd/{descriptor}")
        if offer := comm.bcast(offer):
            name, link = offer
            # Under ulimit -v, the other ranks' arrays would use up this rank's address space.
            is_unlimited = resource.getrlimit(resource.RLIMIT_AS)[0] == resource.RLIM_INFINITY
            with suppress(OSError):
                # On another node, the same path would belong to an unrelated process.
                if is_unlimited and name in str(link.readlink()):
                    with link.open("r+b") as file:
                        pages = mmap.mmap(file.fileno(), size)
        everywhere = comm.allreduce(pages is not None, MPI.LAND)
    return np.frombuffer(pages, dtype).reshape(shape) if pages and everywhere else None
