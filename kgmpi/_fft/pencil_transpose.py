"""On pencils, the all-to-all that transposes a block between lines along y and lines along z."""

from __future__ import annotations

import weakref
from typing import Any

from mpi4py import MPI
from numpy.typing import NDArray

from .._jit.programs import Step
from .exchange import free_types
from .layout import Layout, share


class Wait:
    """The step that waits for a transpose. Work on another block should come just before it."""

    def __init__(self, requests: list[MPI.Request]) -> None:
        self._requests = requests

    def __call__(self, _: int) -> None:
        self._requests.pop().Wait()


class PencilTranspose:
    """Transposes between two arrays [slot, x, y, kz]: one has every y, and the other every kz."""

    def __init__(self, comm: MPI.Intracomm, layout: Layout) -> None:
        peers = range(comm.size)
        self._comm = comm
        self._y = [share(layout.points[1], comm.size, peer) for peer in peers]
        self._kz = [share(layout.modes[2] // 2 + 1, comm.size, peer) for peer in peers]
        self._requests: list[MPI.Request] = []
        self._types: list[MPI.Datatype] = []
        weakref.finalize(self, free_types, self._types)

    def steps(self, along_y: NDArray[Any], along_z: NDArray[Any], backward: bool) -> list[Step]:
        comm, requests, rank = self._comm, self._requests, self._comm.rank
        sides = [
            self._buffer_spec(along_y, [(y, range(len(self._kz[rank]))) for y in self._y]),
            self._buffer_spec(along_z, [(range(len(self._y[rank])), kz) for kz in self._kz]),
        ]

        def start(_: int) -> None:
            requests.append(comm.Ialltoallw(sides[not backward], sides[backward]))

        return [start, Wait(requests)]

    def poll(self) -> None:
        """Let the messages progress: most MPI libraries move data only while they are called."""
        MPI.Request.Testall(self._requests)

    def _buffer_spec(self, array: NDArray[Any], parts: list[tuple[range, range]]) -> Any:
        """The array as an MPI buffer for Alltoallw, with a datatype for each peer's (y, kz)."""
        types, (*outer, kz_stride) = [], array.strides
        for y, kz in parts:
            nested = [(MPI.DOUBLE if kz_stride == 16 else MPI.FLOAT).Create_contiguous(2 * len(kz))]
            for count, stride in zip((len(y), *array.shape[1::-1]), outer[::-1], strict=True):
                nested.append(nested[-1].Create_hvector(count, 1, stride))
            start = y.start * outer[-1] + kz.start * kz_stride
            types.append(nested[-1].Create_hindexed_block(1, [start]).Commit())
            free_types(nested)
        self._types += types
        memory = MPI.buffer.fromaddress(array.ctypes.data, len(array) * array.strides[0])
        return [memory, ([1] * len(types), [0] * len(types)), types]
