"""How far two results differ, and what to tell the user of the accepted one."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ..._analysis.norms import l2_norm, norms
from ..._support.arrays import Reals
from ..._support.parallel import warn_once

if TYPE_CHECKING:
    from ..._fields.grid import Grid
    from ..simulation import Simulation
    from .search import Search

Earlier = Callable[[str], NDArray[Any]]  # this rank's block of a trial's "field" or "velocity"

_PHASE_ROUNDING = 5e-16  # relative, in the phase At of a mode


def relative(error: float, size: float) -> float:
    """At most 1, which also stands for an error that is not finite."""
    return 0.0 if not error else error / size if error < size < math.inf else 1.0


def relative_difference(grid: Grid, field: NDArray[Any], other: NDArray[Any]) -> float:
    with np.errstate(all="ignore"):
        return relative(l2_norm(grid, field - other), l2_norm(grid, field))


def difference_of_states(simulation: Simulation, earlier: Earlier) -> float:
    """|δz|/|z|, or |δu|/(√2 |z|) if that is larger: z alone can agree by chance."""
    space, c = simulation._space, simulation.equation.c

    def change(name: str, symbol: Reals) -> float:
        block = getattr(simulation, name)
        block -= earlier(name)
        return space.weighted_size(space.to_modes(block), symbol)

    with np.errstate(all="ignore"):
        z = change("field", np.ones_like(space.k2))
        rate = change("velocity", 1 / (c**2 * simulation._inverse_B))
    size = space.sizes(simulation._u)[0]
    return max(relative(z, size), relative(math.hypot(z, rate) / math.sqrt(2), size))


def rounding_of_phases(simulation: Simulation) -> float:
    """The relative error of z from holding At in a double. No step size changes it."""
    space, u, A = simulation._space, simulation._u, simulation._prepare(simulation._dt).A
    error = space.weighted_size(u, _PHASE_ROUNDING * simulation.time * A)
    return relative(error, space.sizes(u)[0])


def conclude(search: Search, simulation: Simulation) -> dict[str, float]:
    """The estimates of an accepted trial, with a warning for each that exceeds the tolerance."""
    grid, field = simulation.grid, simulation.field
    of_grid = norms(grid, field, edge_only=True).L2 / (l2_norm(grid, field) or 1)
    if search.estimate > search.tolerance:
        warn_once(
            grid.comm,
            f"The tolerance {search.tolerance:g} cannot be met: shorter steps stopped helping at "
            f"an error of about {search.estimate:.1e}. That is rounding, which a long or "
            "unstable run amplifies. The result is the best one found.",
        )
    if of_grid > max(search.tolerance, search.estimate):
        warn_once(
            grid.comm,
            f"The grid's own error, about {of_grid:.1e}, is larger than the tolerance "
            f"{search.tolerance:g}, which covers the error in time only. Use a finer grid.",
        )
    return {"error_estimate": search.estimate, "grid_error_estimate": of_grid}
