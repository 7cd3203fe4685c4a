"""The power spectrum of a field, in shells of |k|. It needs no transform."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._equations.state import State
from .._fields.multiply import add_power
from .._support.arrays import Reals


class PowerSpectrum(NamedTuple):
    """Shells have the width 2π/L of the longest side, and are centred on its multiples."""

    k: Reals
    power: Reals
    """V⟨|φ̂ₖ|²⟩ over the shell, where φ = Σ φ̂ₖ exp(ik·x) in a box of volume V."""
    modes: NDArray[np.int64]
    """How many modes of the whole spectrum lie in it."""


def power_spectrum(state: State, number: int = 0) -> PowerSpectrum:
    """Collective, and the same on all ranks. Empty shells are left out."""
    space, modes, comm = state.space, state.space.modes, state.grid.comm
    first, width = sum(space.widths[:number]), space.widths[number]
    power, same_table = np.zeros(len(modes.k2)), np.zeros(width, np.uint32)
    for rows, index, weight in zip(state.u.data, modes.index, modes.weight, strict=True):
        add_power(power, rows[first : first + width], index, same_table, weight)
    shell = np.floor(np.sqrt(modes.k2 / modes.unit) + 0.5).astype(int)
    count = max(comm.allgather(shell.max(initial=0))) + 1
    sums, counts = comm.allreduce(
        np.array([np.bincount(shell, each, count) for each in (power, modes.counts)], float)
    )
    filled = np.flatnonzero(counts)
    k, mean = np.sqrt(modes.unit) * filled, sums[filled] / counts[filled]
    return PowerSpectrum(k, state.grid.volume * mean, counts[filled].astype(np.int64))
