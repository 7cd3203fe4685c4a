"""Which process grid a number of ranks forms. Arithmetic only, no MPI."""

import math
from collections.abc import Sequence

from .._support.errors import InputError
from .._support.units import shape_text
from .layout import Layout, embed
from .model import Machine, Passes

# A process grid must suit schemes that transform many fields at once, and splittings, which
# transform one.
_TYPICAL_STEP = Passes((6, 12, 6, 4) + (1,) * 28, 8)


def rank_limits(shape: Sequence[int]) -> tuple[int, int]:
    """The largest P₀ and P₁ that leave every rank some points and some modes."""
    n0, n1, n2 = embed(shape)
    half = n2 // 2 + 1
    return (min(n0, n1), min(n1, half)) if len(shape) == 3 else (min(n0, half), 1)


def _process_grids(shape: Sequence[int], ranks: int) -> list[tuple[int, int]]:
    most = rank_limits(shape)
    divisors = (p for p in range(1, min(ranks, most[0]) + 1) if ranks % p == 0)
    return [(p, ranks // p) for p in divisors if ranks // p <= most[1]]


def _modelled_time(shape: Sequence[int], processes: tuple[int, int]) -> float:
    layout = Layout(embed(shape), embed(shape), processes)
    return sum(Machine().step_seconds(layout, _TYPICAL_STEP))


def choose_processes(
    shape: Sequence[int], ranks: int, wanted: Sequence[int] | None = None
) -> tuple[int, int]:
    """The process grid: the wanted one if it fits, else the model's fastest. 1D takes one rank."""
    if len(shape) == 1:
        return (1, 1)
    size = shape_text(shape)
    possible = _process_grids(shape, ranks)
    if not possible:
        most = rank_limits(shape)
        fewer = next(
            p for p in range(min(ranks, math.prod(most)), 0, -1) if _process_grids(shape, p)
        )
        raise InputError(
            f"A {size} grid cannot be divided among {ranks} ranks: it takes a process grid of at "
            f"most {most[0]} × {most[1]}. Use {fewer} or fewer ranks, or a larger grid."
        )
    if wanted is None:
        return min(possible, key=lambda processes: _modelled_time(shape, processes))
    for processes in possible:
        if (*wanted, 1, 1)[:3] == (*processes, 1) and len(wanted) <= 3:
            return processes
    raise InputError(
        f"processes = {list(wanted)} does not divide a {size} grid among {ranks} ranks. Leave it "
        f"out, or choose from: {', '.join(str(list(p)) for p in possible)}."
    )
