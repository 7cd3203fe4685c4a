"""The periodic box, its points, and the block of them that each rank holds."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._fft.layout import share
from .._fft.processes import choose_processes
from .._support.arguments import listed, whole
from .._support.errors import InputError
from .._support.parallel import abort_on_uncaught, launched_size, split, together, world

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

Domain = tuple[tuple[float, float], ...]

_SLAB_POINTS = 2**16


def checked_shape(shape: int | Sequence[int]) -> tuple[int, ...]:
    sizes = listed(shape)
    if not 1 <= len(sizes) <= 3:
        raise InputError(
            f"The grid's shape is {shape}. Give one, two or three sizes, such as [64, 48, 40]."
        )
    return tuple(whole(n, "A size of the grid", 1, 2**30) for n in sizes)


def checked_domain(domain: ArrayLike, ndim: int) -> Domain:
    try:
        bounds = np.broadcast_to(np.asarray(domain, float), (ndim, 2))
    except (ValueError, TypeError):
        raise InputError(
            f"The domain is {domain!r}. Give [low, high], or one such pair for each of the "
            f"{ndim} axes that the grid's shape has."
        ) from None
    if not all(1e-30 < high - low < 1e30 for low, high in bounds.tolist()):
        raise InputError(
            f"The domain is {domain!r}. Each axis needs low < high, "
            "and a length from 1e-30 to 1e30."
        )
    return tuple((low, high) for low, high in bounds.tolist())


def checked_precision(precision: object, name: str) -> str:
    if not isinstance(precision, str) or precision.strip().lower() not in ("double", "mixed"):
        raise InputError(f'{name} is {precision!r:.60}. Give "double" or "mixed".')
    return precision.strip().lower()


def axis_points(size: int, bounds: tuple[float, float]) -> NDArray[np.float64]:
    low, high = bounds
    return low + np.arange(size) * (high - low) / size


def _may_be_pencils(shape: Sequence[int], wanted: Sequence[int] | None) -> bool:
    """Only on pencils do threads call MPI, and a grid starts MPI before their number is known."""
    with suppress(InputError):  # which is raised again once the ranks can agree on it
        if size := launched_size():
            return choose_processes(shape, size, wanted)[1] > 1
    return len(shape) == 3


class Grid:
    """A uniform periodic grid in 1, 2 or 3 dimensions, divided among MPI ranks.

    Each rank holds one block of it. A 1D grid lives on rank 0, and other ranks hold empty blocks.
    Each argument becomes an attribute, with its default filled in.

    Parameters
    ----------
    shape : int or sequence of int
        The number of points along x, y and z. Sizes whose factors are 2, 3 and 5 are the fastest.
    domain : array_like, default (0, 2π)
        (low, high) for all axes, or one such pair for each. The point at `high` is left out.
    comm : mpi4py.MPI.Intracomm, optional
        The ranks that share the grid. The default is all of them.
    processes : sequence of int, optional
        The number of ranks along x and along y. By default the fastest division is chosen.
    precision : {"double", "mixed"}, default "double"
        With "mixed", the transforms and messages of a step are in single precision. The state and
        all results stay in double.

    Attributes
    ----------
    local_slices : tuple of slice
        This rank's block of the whole grid.
    local_shape : tuple of int
        The shape of that block.

    Raises
    ------
    InputError
        If the shape or the domain makes no sense, or the ranks cannot divide the grid.

    Examples
    --------
    >>> grid = kgmpi.Grid((32, 16), domain=[(0, 2), (-1, 1)])
    >>> x, y = grid.coordinates
    >>> round(grid.integrate(np.sin(np.pi * x) ** 2), 12)
    2.0
    """

    def __init__(
        self,
        shape: int | Sequence[int],
        domain: ArrayLike = (0.0, 2 * math.pi),
        *,
        comm: Intracomm | None = None,
        processes: Sequence[int] | None = None,
        precision: str = "double",
    ) -> None:
        self.shape = checked_shape(shape)
        self.domain = checked_domain(domain, len(self.shape))
        self.precision = checked_precision(precision, "precision")
        wanted = (
            None if processes is None else [whole(n, "processes", 1) for n in listed(processes)]
        )
        self.comm = world(_may_be_pencils(self.shape, wanted)) if comm is None else comm
        abort_on_uncaught()
        self.processes = choose_processes(self.shape, self.comm.size, wanted)
        self.local_slices = block_of(self, self.shape)
        self.local_shape = tuple(part.stop - part.start for part in self.local_slices)

    @property
    def coordinates(self) -> tuple[NDArray[np.float64], ...]:
        """The coordinates of this rank's block, one broadcastable array for each axis."""
        axes = zip(self.shape, self.domain, self.local_slices, strict=True)
        points = [axis_points(size, bounds)[part] for size, bounds, part in axes]
        return tuple(np.meshgrid(*points, indexing="ij", sparse=True))

    @property
    def volume(self) -> float:
        """The volume of the whole box."""
        return math.prod(high - low for low, high in self.domain)

    def integrate(self, values: ArrayLike) -> Any:
        """Integrate a function over the box. Collective.

        Parameters
        ----------
        values : array_like
            The function on this rank's block, or anything that broadcasts to it.

        Returns
        -------
        float or complex
            The integral, on all ranks.
        """
        local = local_block(self, values, "The integrand").sum()
        return self.comm.allreduce(local.item()) * self.volume / math.prod(self.shape)

    def maximum(self, values: ArrayLike) -> float:
        """Find the maximum of a function over the box. Collective.

        Parameters
        ----------
        values : array_like
            The real function on this rank's block, or anything that broadcasts to it.

        Returns
        -------
        float
            The largest value at any point of the grid, on all ranks.
        """
        block = local_block(self, values, "The argument of maximum")
        if block.dtype.kind == "c":
            raise InputError("Complex values have no maximum. Take abs() of them first.")
        local = block.max() if block.size else -np.inf
        return float(np.max(self.comm.allgather(local)))

    def gather(self, values: ArrayLike) -> NDArray[Any] | None:
        """Join the ranks' blocks into one array. Collective.

        Parameters
        ----------
        values : array_like
            The values on this rank's block, or anything that broadcasts to it.

        Returns
        -------
        numpy.ndarray or None
            The whole array on rank 0, and None on the other ranks.
        """
        with together(self.comm):
            block = local_block(self, values, "The argument of gather")
        parts = self.comm.allgather((self.local_slices, block.dtype))
        dtype = np.result_type(*(kind for _, kind in parts))
        with together(self.comm):
            whole = None if self.comm.rank else np.empty(self.shape, dtype)
        # Plane by plane, so that no message is too long for MPI. A 1D grid is rank 0's alone.
        comm = split(self.comm, "gather", 0)
        if whole is None:
            for plane in block:
                comm.Send(np.ascontiguousarray(plane, dtype).view(np.uint8), 0)
            return None
        whole[self.local_slices] = block
        for rank, (where, _) in enumerate(parts[1:], 1):
            for plane in whole[where]:
                comm.Recv(plane.view(np.uint8), rank)
        return whole

    def __repr__(self) -> str:
        mixed = ", precision='mixed'" * (self.precision == "mixed")
        return f"Grid({self.shape}, {self.domain}, processes={self.processes}{mixed})"


def local_block(grid: Grid, values: ArrayLike, name: str) -> NDArray[Any]:
    """The values on this rank's block, from those on the block or on the whole grid."""
    block = np.asarray(values)
    if block.dtype.kind not in "biufc":
        raise InputError(
            f"{name} is not numeric. Give a number, an array, or a function of the coordinates."
        )
    with suppress(ValueError):
        return np.broadcast_to(block, grid.local_shape)
    with suppress(ValueError):
        return np.broadcast_to(block, grid.shape)[grid.local_slices]
    raise InputError(
        f"{name} has shape {block.shape}, but rank {grid.comm.rank} holds a block of shape "
        f"{grid.local_shape}. Build it from grid.coordinates."
    )


def slabs(grid: Grid) -> Iterator[tuple[slice, list[NDArray[np.float64]]]]:
    """This rank's block in slabs of x, with their coordinates, so that temporaries stay small."""
    x, *others = grid.coordinates
    planes = max(1, _SLAB_POINTS // math.prod(grid.local_shape[1:]))
    for start in range(0, len(x), planes):
        yield slice(start, start + planes), [x[start : start + planes], *others]


def block_of(grid: Grid, shape: Sequence[int]) -> tuple[slice, ...]:
    """This rank's block of an array of any shape, divided as the grid is."""
    rank = grid.comm.rank
    if len(shape) == 1:
        return (slice(0, shape[0] if rank == 0 else 0),)
    position = divmod(rank, grid.processes[1])
    divided = [share(n, grid.processes[a], position[a]) for a, n in enumerate(shape[:-1])]
    return (*(slice(part.start, part.stop) for part in divided), slice(0, shape[-1]))
