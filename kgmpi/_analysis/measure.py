"""The conserved quantities of a state, and signs of trouble. They cost two inverse transforms."""

from __future__ import annotations

import math
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._equations.state import State
from .._fft.layout import axes_of
from .._jit.compiler import kernel, summing_kernel
from .._support.arrays import Complexes, Indices, Reals
from .diagnostics import FURTHER, Diagnostics

_ROUNDING = 1e-13


@summing_kernel
def _spectral_sums(
    u: Complexes,
    index: Indices,
    k2: Reals,
    inverse_Bs: Reals,
    offsets: Indices,
    masses: Reals,
    zero_weight: float,
    partners: Indices,
    kx: Reals,
    ky: Reals,
    kz: Reals,
    weight: Reals,
    high_row: NDArray[np.bool_],
    high_column: NDArray[np.bool_],
) -> Reals:
    """Sums over the modes, with one row for each component.

    The columns are m²|ẑ|², |γ̂|², |k|²|ẑ|², the charge, |û|², the part of |û|² in the highest
    modes, and the momentum along x, y and z. A component's partner is the other component of its
    complex field; a real field is its own partner. In |û|², `zero_weight` takes the huge factor out
    of a massless field's mean.
    """
    components, width = u.shape[1] // 2, weight.shape[1]
    totals = np.zeros((components, 9))
    for tile in range(len(u)):
        for a in range(components):
            p, q, other = u[tile, a], u[tile, components + a], u[tile, components + partners[a]]
            inverse_B, m2 = inverse_Bs[offsets[a] :], masses[a] ** 2
            rest = kinetic = gradient = charge = power = tail = px = py = pz = 0.0
            for row in range(len(high_row)):
                for column in range(np.uintp(width)):
                    j = np.uintp(row * width) + column
                    w, entry = weight[tile, column], index[tile, j]
                    pp = w * (p[j].real ** 2 + p[j].imag ** 2)
                    qq = w * (q[j].real ** 2 + q[j].imag ** 2)
                    rest += m2 * pp
                    kinetic += inverse_B[entry] ** 2 * qq
                    gradient += k2[entry] * pp
                    charge += (
                        w
                        * inverse_B[entry]
                        * (p[j].real * other[j].real + p[j].imag * other[j].imag)
                    )
                    flux = (
                        2 * w * inverse_B[entry] * (p[j].real * q[j].imag - p[j].imag * q[j].real)
                    )
                    px += kx[row] * flux
                    py += ky[tile, column] * flux
                    pz += kz[tile, column] * flux
                    power += pp + (zero_weight if m2 + k2[entry] == 0 else 1.0) * qq
                    tail += (high_row[row] | high_column[tile, column]) * (pp + qq)
            sign = a - np.intp(partners[a])
            sums = (rest, kinetic, gradient, sign * charge, power, tail, px, py, pz)
            for n, value in enumerate(sums):
                totals[a, n] += value
    return totals


@kernel
def _max_squared_amplitude(now: Reals, first: int, later: Reals, count: int) -> float:
    """The largest squared amplitude of a field, from its values a quarter of a period apart."""
    largest, start = 0.0, np.uintp(first)
    if len(now) == 1:
        for j in range(np.uintp(count)):
            largest = max(largest, now[0, start + j] ** 2 + later[0, j] ** 2)
        return largest
    for j in range(np.uintp(count)):
        a, b = now[0, start + j] ** 2 + now[1, start + j] ** 2, later[0, j] ** 2 + later[1, j] ** 2
        across, share = (
            2 * (now[0, start + j] * later[0, j] + now[1, start + j] * later[1, j]),
            1 / (a + b + 1e-300),
        )
        swing = math.sqrt((share * (a - b)) ** 2 + (share * across) ** 2)
        largest = max(largest, (a + b) * (1 + swing) / 2)
    return largest


def _sums_of_fields(state: State) -> Reals:
    """This rank's share of the `_spectral_sums`, with a row for each field."""
    space, equation, modes = state.space, state.equation, state.space.modes
    masks: tuple[Any, ...] = (*modes.derivatives, modes.weight, modes.high_row, modes.high_column)
    ends = np.cumsum(space.components_per_field)
    partners = [
        a
        for end, n in zip(ends, space.components_per_field, strict=True)
        for a in range(end - 1, end - n - 1, -1)
    ]
    of_components: tuple[Any, ...] = (
        space.offsets,
        np.repeat(equation.statement.mass, space.components_per_field).astype(float),
        equation.weight_of_massless_mean**2,
        np.array(partners, np.uint32),
    )
    tables = (state.u.data, modes.index, space.k2, state.inverse_B)
    sums = _spectral_sums(*tables, *of_components, *masks)
    with np.errstate(all="ignore"):
        return np.add.reduceat(sums, ends - space.components_per_field)


def _tail_fractions(sums: Reals) -> Reals:
    """The fraction of each field's power that lies in the highest modes.

    The fraction is 0 for a field so small that it may be only the other fields' rounding error.
    """
    powers, tails = sums[:, 4], sums[:, 5]
    return tails / np.where(powers <= _ROUNDING**2 * powers.sum(), math.inf, powers)


def spectral_tails(state: State) -> Reals:
    """The spectral tail of each field. Collective."""
    return _tail_fractions(state.grid.comm.allreduce(_sums_of_fields(state)))


def measure(state: State) -> Diagnostics:
    """Collective. With dealiasing, the potential and the maxima come from the finer grid."""
    found = _basic_diagnostics(state)
    density = _energy_density(state, found)
    for term in state.equation.others:
        with np.errstate(all="ignore"):
            more = term.nonlocal_energy(state)
            own = {name: float(x) for name, x in term.diagnostics(state.scalars, density).items()}
        potential = found.potential_energy + more
        found = replace(found, energy=found.energy + more, potential_energy=potential, **own)
    return found


def set_first_scalars(state: State) -> None:
    """Set the scalars whose initial values follow from the initial data. Collective."""
    if state.equation.stretches:
        density = _energy_density(state, _basic_diagnostics(state))
        for term in state.equation.others:
            state.scalars = {**state.scalars, **term.first_scalars(state.scalars, density)}


def _energy_density(state: State, found: Diagnostics) -> float:
    return found.energy / (2 * state.equation.c**2 * state.grid.volume)


def _basic_diagnostics(state: State) -> Diagnostics:
    """The diagnostics without the contributions of further terms, such as gravity."""
    space, equation, u = state.space, state.equation, state.u
    grid, layout, time = space.grid, space.fine_layout, float(state.time)
    blocks, ends = np.zeros((len(layout.x), 3)), np.cumsum([0, *space.components_per_field])

    plane, components = space.fine_plane, space.components
    z = np.empty((components, len(layout.x) * plane))  # which spares the transforms a second slot

    def with_z(x: range, values: Reals) -> None:
        z[:, x.start * plane : x.stop * plane] = values[:components, : len(x) * plane]
        blocks[x.start, :2] = equation.pointwise.potential(space, x, values, time)

    def a_quarter_period_later(x: range, values: Reals) -> None:
        first, count = x.start * plane, len(x) * plane
        peaks = (
            _max_squared_amplitude(z[a:b], first, values[a:b], count) for a, b in pairwise(ends)
        )
        blocks[x.start, 2] = max(peaks)

    by_mass = equation.by_group([mass and 1 / mass for mass in equation.masses], space.k2)
    space.visit(u.real, with_z, fine=True)
    space.visit(by_mass * state.gamma, a_quarter_period_later, fine=True)
    sums = _sums_of_fields(state)
    with np.errstate(all="ignore"):
        local = np.array([*sums.ravel(), blocks[:, 0].sum(), *blocks[:, 1:].max(0, initial=0)])
        ranks = np.empty((grid.comm.size, len(local)))
        grid.comm.Allgather(local, ranks)
        totals = ranks.sum(axis=0) * grid.volume
        of_fields = totals[:-3].reshape(sums.shape)
        rest, kinetic, gradient, charge, _, _, *momentum = of_fields.sum(axis=0)
        potential = totals[-3] / math.prod(layout.points)
        gradient *= state.dispersion.stretch
        along = dict(
            zip(FURTHER, (float(momentum[a]) + 0.0 for a in axes_of(grid.shape)), strict=False)
        )
        return Diagnostics(
            **along,
            energy=float(equation.c**2 * (rest + kinetic) + gradient + potential),
            charge=float(charge) + 0.0,
            max_abs=float(np.sqrt(ranks[:, -2].max())),
            max_amplitude=float(np.sqrt(ranks[:, -1].max())),
            mass=float(rest + kinetic) / 2,
            spectral_tail=float(_tail_fractions(of_fields).max()),
            kinetic_energy=float(equation.c**2 * kinetic),
            gradient_energy=float(gradient),
            potential_energy=float(potential),
            work=float(state.scalars.get("work", 0.0)),
        )
