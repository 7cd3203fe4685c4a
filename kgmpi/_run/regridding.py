"""Warns of the Fourier modes that a run loses when it resumes on another grid."""

from __future__ import annotations

from pathlib import Path

from .._analysis.shells import mean_squares
from .._equations.state import State
from .._fields.grid import Grid
from .._storage.reading import read_state
from .._storage.record import Record
from .._support.parallel import warn_once
from .._support.units import shape_text

_NEGLIGIBLE = 1e-12  # of a field's mean square: six digits of the field are kept


def warn_of_lost_modes(path: Path, record: Record, state: State) -> None:
    """Collective. Compares a state, field by field, with the file that it was read from."""
    grid = state.grid
    if grid.shape == tuple(record.shape):
        return
    old_grid = Grid(record.shape, grid.domain, comm=grid.comm)
    before = mean_squares(read_state(path, record, state.equation, old_grid))
    names = state.equation.statement.fields
    losses = [
        f"{(1 - kept / whole) ** 0.5:.1e} of {name}"
        for name, whole, kept in zip(names, before, mean_squares(state), strict=True)
        if whole - kept > _NEGLIGIBLE * whole
    ]
    if losses:
        finer = all(new >= old for new, old in zip(grid.shape, record.shape, strict=True))
        warn_once(
            grid.comm,
            f"Going from {shape_text(old_grid.shape)} to {shape_text(grid.shape)} points cuts off "
            f"{' and '.join(losses)}, in the L² norm. "
            + (
                "That part was in the old grid's highest mode, so the old grid was already too "
                "coarse. For more digits, refine at an earlier time."
                if finer
                else "The result cannot be more accurate than that. For more digits, keep a finer "
                "grid.shape."
            ),
        )
