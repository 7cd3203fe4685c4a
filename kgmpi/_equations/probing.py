"""Learns what a potential is like by sampling it. The samples are the same on every rank."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from .._support.arrays import Reals
from .derivation import Derivation
from .harmonics import Harmonics

if TYPE_CHECKING:
    from .._fields.grid import Domain

_SAMPLES = 48
_PHASES = 512  # at which one fast period is sampled
_MOST_TAIL = 24  # harmonics
_TIMES = (0.37, 1.9)  # any at which an expression is unlikely to vanish


class Probe:
    def __init__(
        self, terms: Derivation, widths: Sequence[int], domain: Domain, carriers: Sequence[int]
    ) -> None:
        self._terms, self._widths, self._domain = terms, widths, domain
        self._carriers, chance = np.array(carriers), np.random.default_rng(0)
        self._place = [chance.uniform(low, high, _SAMPLES) for low, high in domain]
        self._angles = chance.uniform(0, 2 * np.pi, (len(carriers), _SAMPLES))
        # Values of size up to 1. The first few lie along each component alone, or all alike.
        values = chance.normal(size=(len(carriers), _SAMPLES))
        values[:, : len(carriers)], values[:, len(carriers)] = np.eye(len(carriers)), 1
        self._directions = values / np.linalg.norm(values, axis=0)
        self._values = self._directions * chance.uniform(0.2, 1, _SAMPLES)
        self.tail = functools.cache(self._tail)

    def _at(self, values: Reals, key: str, time: float = _TIMES[0]) -> Reals:
        return self._terms.sample(values, self._place, time)[key]

    def _agree(self, key: str, values: Reals, other: Reals, sign: int = 1) -> bool:
        pairs = [
            (self._at(a * values, key, t), self._at(a * other, key, t))
            for a in (0.5, 4)
            for t in _TIMES
        ]
        return all(
            np.allclose(a, sign * b, 1e-9, 1e-9 * np.nanmax(abs(a), initial=0), True)
            for a, b in pairs
        )

    def is_real(self) -> bool:
        found = self._terms.sample(self._values, self._place, _TIMES[0])
        return not (abs(found["imaginary"]) > 1e-12 * (1 + abs(found["U"]))).any()

    def is_odd(self) -> bool:
        """Whether the force is."""
        return self._agree("F", self._values, -self._values, sign=-1)

    def ignores_phase(self) -> bool:
        """Whether turning every complex field by one angle leaves the potential as it is."""
        turned, row = self._values.copy(), 0
        for width in self._widths:
            if width == 2:
                z = np.exp(0.7j) * (turned[row] + 1j * turned[row + 1])
                turned[row : row + 2] = z.real, z.imag
            row += width
        return self._agree("U", self._values, turned)

    def is_bounded_below(self) -> bool:
        """Whether it stops falling, or falls no faster than a square, and nothing amplifies."""
        far, farther = (
            np.minimum(
                self._at(a * np.array([self._values, -self._values]).swapaxes(0, 1), "U"), 0
            ).min()
            for a in (1e4, 1e6)
        )
        return (
            bool(farther >= 2e4 * min(far, -1)) and not (self._at(self._values, "Gamma") < 0).any()
        )

    def slopes(self, amplitude: float) -> Reals:
        """|F(φ) − F(0)|/|φ| at some values of this size. What is not finite counts as 0."""
        values = (amplitude or 1e-8) * self._directions
        change = self._at(values, "F") - np.nan_to_num(self._at(0 * values, "F"))
        return np.nan_to_num(np.linalg.norm(change, axis=0) / (amplitude or 1e-8), posinf=0)

    def largest_damping(self) -> float:
        return float(np.nanmax(abs(self._at(self._values, "Gamma")), initial=0))

    def _tail(self, harmonics: Harmonics, amplitude: float) -> tuple[tuple[float, ...], float]:
        """The sizes of the force's harmonics beyond their reach, as powers of two.

        The second result is the force's rounding, or infinite if its harmonics do not die out.
        """
        theta = 2 * np.pi * np.arange(_PHASES)[:, None] / _PHASES
        swing = np.cos(self._carriers[:, None, None] * theta + self._angles[:, None])
        F = np.nan_to_num(
            self._at(amplitude * self._directions[:, None] * swing, "F"), posinf=0, neginf=0
        )
        sizes = abs(np.fft.rfft(F, axis=1)).max(axis=(0, 2))
        sizes = np.maximum.accumulate(sizes[::-1])[::-1] / (sizes.max() or 1)
        floor, last = sizes[_PHASES // 4], sizes[3 * _PHASES // 8]
        noise = float(floor) if floor < 1e-6 and floor < 2 * last else 0.0
        beyond = sizes[harmonics.reach + harmonics.stride :: harmonics.stride]
        kept = beyond[beyond > max(1e-15, 4 * noise)]
        tail = tuple((2 ** np.ceil(np.log2(kept[:_MOST_TAIL]))).tolist())
        return tail, np.inf if (kept[_MOST_TAIL:] > 1e-6).any() else noise

    def jump(self, amplitude: float, time: float) -> float | None:
        """The size of a value at which the potential or its force jumps, if it finds one."""
        picked = np.arange(_SAMPLES)
        for key in ("U", "F"):
            low, high = (np.full(_SAMPLES, end * amplitude) for end in (-1.49, 1.51))
            for turn in range(5):  # close in on the largest change along each line
                along = np.linspace(low, high, 200)
                values = self._at(self._directions[:, None] * along, key, time).reshape(
                    -1, *along.shape
                )
                changes = np.nan_to_num(abs(np.diff(values, axis=1)), posinf=0).max(axis=0)
                if turn == 0:
                    size = np.abs(np.nan_to_num(values, posinf=0, neginf=0)).max()
                    changes[1:-1] -= (changes[:-2] + changes[2:]) / 2  # it may hide on a slope
                    changes[[0, -1]] = 0
                    # Rounding makes jumps too, but everywhere alike.
                    stands_out = changes.max(axis=0) > 20 * np.median(abs(changes), axis=0)
                at = changes.argmax(axis=0)
                low, high = along[at, picked], along[at + 1, picked]
            if (found := stands_out & (changes.max(axis=0) > 1e-3 * size)).any():
                return round(float(abs(low[found]).min()) / amplitude, 6) * amplitude
        return None

    def not_periodic(self, amplitude: float, time: float) -> tuple[str, str] | None:
        """What differs between two opposite faces, and their axis."""
        values = amplitude * self._values
        for axis, bounds in enumerate(self._domain):
            places = ([*self._place[:axis], np.array(x), *self._place[axis + 1 :]] for x in bounds)
            low, high = (self._terms.sample(values, place, time) for place in places)
            for key, name in (("F", "potential"), ("Gamma", "damping")):
                size = np.nanmax(abs(self._at(values, key, time)), initial=0)
                if (abs(low[key] - high[key]) > 1e-6 * size + 1e-300).any():
                    return name, "xyz"[axis]
        return None
