"""What a sweep over blocks does between its transforms. Importing this does not start MPI."""

from collections.abc import Callable
from typing import Any, Literal, NamedTuple

from numpy.typing import NDArray

from .._jit.programs import Step
from .._support.arrays import Offsets


class AtPoints(NamedTuple):
    """What is done in physical space, to values[row, point].

    `steps(values, spans, set)` returns the steps for one piece, where spans[piece] is (block, first
    point, number of points). `needs` says how the values must arrive: as "points" in any order, as
    "lines" in order, or as a whole "block" in order.
    """

    steps: Callable[[NDArray[Any], Offsets, int], list[Step]]
    needs: Literal["points", "lines", "block"]
