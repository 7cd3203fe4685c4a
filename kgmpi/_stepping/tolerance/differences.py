"""How far two results differ."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ..._analysis.norms import l2_norm
from ..._support.arrays import Reals
from ..options import MIXED_FLOOR

if TYPE_CHECKING:
    from ..._equations.state import State
    from ..._fields.grid import Grid

# Reads this rank's block of an earlier trial's field or velocity, by name.
Earlier = Callable[[str], NDArray[Any]]

_PHASE_ROUNDING = 5e-16  # the relative rounding error in the phase At of a mode


def relative(error: float, size: float) -> float:
    """error / size, capped at 1. The result is also 1 if the error is not finite."""
    return 0.0 if not error else error / size if error < size < math.inf else 1.0


def relative_difference(grid: Grid, field: NDArray[Any], other: NDArray[Any]) -> float:
    with np.errstate(all="ignore"):
        return relative(l2_norm(grid, field - other), l2_norm(grid, field))


def _change(state: State, names: Sequence[str], earlier: Earlier, symbol: Reals) -> float:
    blocks = [state.values(name) for name in names]
    with np.errstate(all="ignore"):
        for name, block in zip(names, blocks, strict=True):
            block -= earlier(name)
        return state.space.weighted_size(state.space.to_modes(*blocks), symbol)


def difference_of_fields(state: State, earlier: Earlier) -> float:
    """|δz|/|z|."""
    z = _change(state, state.equation.names, earlier, np.ones_like(state.space.k2))
    return relative(z, state.space.sizes(state.u)[0])


def difference_of_states(state: State, earlier: Earlier) -> float:
    """|δz|/|z|, or |δu|/(√2 |z|) if that is larger: z alone can agree by chance."""
    space, equation = state.space, state.equation
    z = _change(state, equation.names, earlier, np.ones_like(space.k2))
    to_u = equation.B_for_norms(space.k2) / equation.c**2
    rate = _change(state, equation.velocity_names, earlier, to_u)
    size = space.sizes(state.u)[0]
    return max(relative(z, size), relative(math.hypot(z, rate) / math.sqrt(2), size))


def rounding_of_force(state: State) -> float:
    """The relative error of z from mixed precision. It grows with the force's phase."""
    if state.grid.precision != "mixed":
        return 0.0
    rate = state.equation.pointwise.stiffness(
        state.amplitude(), state.grid.shape, float(state.time)
    )
    phase = float(state.time - state.start) * rate
    return min(MIXED_FLOOR * max(1.0, phase), 0.5)


def rounding_of_phases(state: State) -> float:
    """The relative error of z from holding At in a double. No step size changes it."""
    space, u, A = state.space, state.u, state.equation.A(state.space.k2)
    error = space.weighted_size(u, _PHASE_ROUNDING * float(state.time - state.start) * A)
    return relative(error, space.sizes(u)[0])
