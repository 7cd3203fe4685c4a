"""Power spectra and occupation numbers, in shells of |k|. All collective."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._equations.state import State
from .._fields.multiply import add_power
from .._support.arrays import Complexes, Reals
from .._support.expression import Expression
from .local import Blocks
from .quantities import Quantity


class PowerSpectrum(NamedTuple):
    """Shells have the width 2π/L of the longest side, and are centred on its multiples."""

    k: Reals
    power: Reals
    """V⟨|φ̂ₖ|²⟩ over the shell, where φ = Σ φ̂ₖ exp(ik·x) in a box of volume V."""
    modes: NDArray[np.int64]
    """How many modes of the whole spectrum lie in it."""


def spectrum(
    state: State, of: Quantity | Expression, known: Mapping[str, Quantity]
) -> PowerSpectrum:
    """The power spectrum, which is the same on all ranks. Empty shells are left out."""
    match of:
        case Expression():
            power = _power_of_block(state, Blocks(state).of_expression(of, known))
        case Quantity("field", int(number)):
            power = _power_of_field(state, number)
        case Quantity("occupation", int(number)):
            return _occupation(state, number)
        case _:
            power = _power_of_block(state, Blocks(state)[of])
    return _in_shells(state, power, state.space.modes.counts)


def mean_squares(state: State) -> list[float]:
    """Σ |φ̂|² + |φ̂_t/ω|² of each field, which does not oscillate.

    Where ω is 0, the lowest nonzero frequency takes its place.
    """
    least = state.equation.c * np.sqrt(state.space.modes.unit)
    totals = []
    for number in range(len(state.space.components_per_field)):
        omega = _frequencies(state, number)
        of_velocity = _power_of_block(state, state.velocity(number))
        power = _power_of_field(state, number) + of_velocity / np.where(omega, omega, least) ** 2
        totals.append(state.grid.comm.allreduce(float(power.sum())))
    return totals


def _frequencies(state: State, number: int) -> Reals:
    c, mass = state.equation.c, state.equation.statement.mass[number]
    return c * np.sqrt((mass * c) ** 2 + state.dispersion.stretch * state.space.modes.k2)


def _occupation(state: State, number: int) -> PowerSpectrum:
    """V(ω²|φ̂|² + |φ̂_t|²)/(2ωc²). The mean of a massless field has ω = 0, and is left out."""
    omega, counts = _frequencies(state, number), state.space.modes.counts
    energy = omega**2 * _power_of_field(state, number)
    energy += _power_of_block(state, state.velocity(number))
    quanta = energy / np.where(omega, 2 * omega * state.equation.c**2, np.inf)
    return _in_shells(state, quanta, counts * (omega > 0))


def _power_of_field(state: State, number: int) -> Reals:
    """The first rows of u are the fields themselves, so this needs no transform."""
    first = sum(state.space.components_per_field[:number])
    components = state.space.components_per_field[number]
    return _power(state, state.u.data[:, first : first + components])


def _power_of_block(state: State, block: NDArray[Any]) -> Reals:
    """A shell holds k and −k alike, so the powers of the real and imaginary parts add."""
    space, power = state.space, np.zeros(len(state.space.modes.k2))
    is_complex = state.grid.comm.allreduce(int(block.dtype.kind == "c"))
    others = [np.broadcast_to(0.0, block.shape)] * (len(space.components_per_field) - 1)
    for part in (block.real, block.imag) if is_complex else (block,):
        power += _power(state, space.to_modes(part, *others).data[:, :1])
    return power


def _power(state: State, tiles: Complexes) -> Reals:
    """This rank's Σ|·|² at each distinct |k|², for tiles[tile, row, mode]."""
    modes = state.space.modes
    power, same_table = np.zeros(len(modes.k2)), np.zeros(tiles.shape[1], np.uint32)
    for rows, index, weight in zip(tiles, modes.index, modes.weight, strict=True):
        add_power(power, rows, index, same_table, weight)
    return power


def _in_shells(state: State, power: Reals, counts: Reals) -> PowerSpectrum:
    modes, comm = state.space.modes, state.grid.comm
    shell = np.floor(np.sqrt(modes.k2 / modes.unit) + 0.5).astype(int)
    count = max(comm.allgather(shell.max(initial=0))) + 1
    sums, counts = comm.allreduce(
        np.array([np.bincount(shell, each, count) for each in (power, counts)], float)
    )
    filled = np.flatnonzero(counts)
    k, mean = np.sqrt(modes.unit) * filled, sums[filled] / counts[filled]
    return PowerSpectrum(k, state.grid.volume * mean, counts[filled].astype(np.int64))
