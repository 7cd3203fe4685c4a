"""The norms in which a study measures its errors."""

from __future__ import annotations

import functools
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._analysis.norms import sobolev_weights, weighted_norms
from .._equations.klein_gordon import KleinGordon, stored_names
from .._fields.grid import Grid
from .._fields.resample import resample
from .._support.arrays import Reals
from .._support.errors import InputError
from .points import RESOLVED

if TYPE_CHECKING:
    from .._equations.state import State

Sizes = dict[str, float]  # by the name of the norm

_ALWAYS = ("L2", "H1", "H2", "max")
_SPELLINGS = {"l2": "L2", "max": "max", "inf": "max", "linf": "max", "energy": "energy"}


def checked_norm(text: str) -> str:
    name = str(text).strip().lower()
    if name in _SPELLINGS:
        return _SPELLINGS[name]
    if (found := re.fullmatch(r"h\^?(-?\d*\.?\d+)", name)) and abs(s := float(found[1])) <= 20:
        return f"H{s:g}" if s else "L2"
    raise InputError(
        f"There is no norm '{text}'. Choose L2, max, energy, or H with an exponent from −20 to 20, "
        "such as H1 or H0.5."
    )


def exponent(norm: str) -> float | None:
    """The exponent s if the norm is Hˢ, or else None."""
    return 0.0 if norm == "L2" else float(norm[1:]) if norm[0] == "H" else None


def largest(*sizes: Sizes) -> Sizes:
    return {
        name: max(each[name] for each in sizes)
        for name in sizes[0]
        if all(name in each for each in sizes)
    }


class Sample(NamedTuple):
    """A solution at one time. It holds the velocity only if the norm needs it."""

    grid: Grid
    blocks: tuple[NDArray[Any], ...]

    def on(self, grid: Grid) -> Sample:
        return Sample(grid, tuple(resample(block, self.grid.shape, grid) for block in self.blocks))


@dataclass(frozen=True)
class Measure:
    """Computes the wanted norm, and four common ones at no extra cost. Methods are collective."""

    norm: str
    equation: KleinGordon

    @property
    def datasets(self) -> list[str]:
        fields, velocities = stored_names(self.equation.fields)
        return fields + velocities * (self.norm == "energy")

    def all_equal(self, value: float) -> Sizes:
        return dict.fromkeys((*_ALWAYS, self.norm), value)

    def sample(self, state: State) -> Sample:
        return Sample(state.grid, tuple(map(state.values, self.datasets)))

    def size(self, sample: Sample, *, edge_only: bool = False) -> Sizes:
        """The norms of a sample. The squared norms of several fields are added."""
        grid, masses = sample.grid, self.equation.mass
        fields, velocities = sample.blocks[: len(masses)], sample.blocks[len(masses) :]
        each = [
            weighted_norms(
                grid, z, functools.partial(self._weights, mass=mass), edge_only=edge_only
            )
            for z, mass in zip(fields, masses, strict=True)
        ]
        L2, H1, H2, own = (math.hypot(*sizes) for sizes in zip(*each, strict=True))
        for z_t in velocities:
            (rate,) = weighted_norms(grid, z_t, lambda k2: [k2**0], edge_only=edge_only)
            own = math.hypot(own, rate / self.equation.c)
        peak = L2 / grid.volume**0.5 if edge_only else max(grid.maximum(abs(z)) for z in fields)
        return {self.norm: own} | {"L2": L2, "H1": H1, "H2": H2, "max": peak}

    def size_if_any(self, sample: Sample | None) -> Sizes:
        return self.size(sample) if sample else self.all_equal(math.inf)

    def beyond_grid(self, state: Sample) -> Sizes:
        """Estimate the norms of the modes beyond the grid, from the decay of its highest modes.

        Take two bands of modes, each at 1.5 times the wavenumbers of the one before, and let q be
        the ratio of the upper band's norm to the lower's. A power law continues with that ratio,
        and any faster decay stays below it. `state` must hold the velocities too, since a band of
        the field alone may be passing through zero.
        """
        c, masses = self.equation.c, self.equation.mass

        def weights(k2: Reals, number: int) -> list[Reals]:
            mass, is_velocity = masses[number % len(masses)], number >= len(masses)
            omega2 = c**2 * ((mass * c) ** 2 + np.where(k2 > 0, k2, 1))
            return [each / omega2**is_velocity for each in self._weights(k2, mass)]

        def power_above(edge: float) -> Reals:
            norms = [
                weighted_norms(
                    state.grid, z, functools.partial(weights, number=n), edge_only=True, edge=edge
                )
                for n, z in enumerate(state.blocks)
            ]
            return np.asarray(np.square(norms).sum(axis=0))

        upper = power_above(2 / 3)
        excess = power_above(4 / 9) - 2 * upper  # upper (1/q² − 1), or less if it does not fall
        L2, H1, H2, own = (
            upper / np.sqrt(np.maximum(excess, upper / RESOLVED**2 + 1e-300))
        ).tolist()
        return {self.norm: own} | {"L2": L2, "H1": H1, "H2": H2, "max": L2 / state.grid.volume**0.5}

    def amplitude(self, grid: Grid, blocks: Sequence[NDArray[Any]], span: float) -> Sizes:
        """The solution's amplitude in each norm, from fields and velocities, whatever its phase."""
        equation, count = self.equation, len(self.equation.mass)
        k = 2 * math.pi / max(high - low for low, high in grid.domain)
        frequencies = [
            max(equation.c * math.hypot(m * equation.c, k), 1 / span) for m in equation.mass
        ]
        swings = tuple(z_t / w for z_t, w in zip(blocks[count:], frequencies, strict=True))
        return largest(*(self.size(Sample(grid, each)) for each in (tuple(blocks[:count]), swings)))

    def distance(self, sample: Sample | None, other: Sample | None) -> Sizes:
        """The distance on `other`'s grid. It is infinite if a sample is missing or not finite."""
        if sample is None or other is None:
            return self.all_equal(math.inf)
        with np.errstate(all="ignore"):
            pairs = zip(sample.on(other.grid).blocks, other.blocks, strict=True)
            sizes = self.size(Sample(other.grid, tuple(a - b for a, b in pairs)))
        return sizes if all(map(math.isfinite, sizes.values())) else self.all_equal(math.inf)

    def rounding(self, grid: Grid, size: Sizes, relative: float = 4e-15) -> Sizes:
        """The rounding error in each norm. It spreads over all modes, so derivatives amplify it."""
        axes = zip(grid.shape, grid.domain, strict=True)
        k2 = sum((math.pi * n / (high - low)) ** 2 for n, (low, high) in axes) / 3
        L2, H1, H2, own = (
            relative * size["L2"] * math.sqrt(w)
            for w in self._weights(np.array(k2), max(self.equation.mass))
        )
        own = max(own, relative * size[self.norm])
        return {self.norm: own} | {
            "L2": L2,
            "H1": H1,
            "H2": H2,
            "max": 2.5 * relative * size["max"],
        }

    def _weights(self, k2: Reals, mass: float) -> list[Reals]:
        own = (
            (mass * self.equation.c) ** 2 + k2
            if self.norm == "energy"
            else (1 + k2) ** (exponent(self.norm) or 0)
        )
        return [*sobolev_weights(k2), own]
