"""What is derived from a potential and a damping: their kernels, and what is proven of them."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._jit.generated import Generated
from .._support.arrays import Reals
from .._support.expression import Expression, values_at
from .pulses import Pulses
from .switching import Switching


class Separated(NamedTuple):
    """The force as a sum of shapes g(φ, k), each times a factor f of the place and the time.

    The k are whatever depends on the place or the time within the shapes, as in cos(kφ).
    """

    factors: Generated
    shapes: Generated  # one for each factor and component; they take the k as arrays
    inner: Generated | None  # the k, if there are any
    inner_of_place: bool
    inner_of_time: bool


class Derivation(ABC):
    """The kernels and properties of a potential and a damping. A true flag has been proven."""

    expression: Expression  # U
    arrays: tuple[Callable[..., Any], ...] = ()  # the functions of the place that kernels read
    degree: int | None  # of the force, if it is a polynomial
    has_odd_force = True
    ignores_phase = True  # whether U stays the same if every complex field turns by one angle
    is_uniform = True  # whether U is the same at every place and time
    is_bounded: bool  # whether U falls no faster than a square, and nothing amplifies
    damped = depends_on_time = jumps_in_time = False  # the last two refer to U only
    switching = Switching([], ())
    pulses = Pulses()

    @property
    @abstractmethod
    def force(self) -> Generated:
        """F + S − Γγ from φ, and from γ if there is damping or a source.

        The kernel's summand is the power. It reads the rows of a source S after the fixed arrays.
        """

    @property
    @abstractmethod
    def energy(self) -> Generated:
        """The kernel whose summand is 2U."""

    @property
    @abstractmethod
    def plain(self) -> Generated:
        """The kernel whose results are the components of F, then U and Γ."""

    @abstractmethod
    def numbers(self, start: float, offsets: Any, step: float = 0.0, kick: float = 0.0) -> Reals:
        """The kernels' scalar arguments, with a row for each offset from the start of a step."""

    @property
    def edges(self) -> Generated | None:
        """A kernel for the values whose `sign` or `floor` changes where U may have a corner.

        None if U is smooth.
        """
        return None

    @property
    def separated(self) -> Separated | None:
        return None

    def stiffness(self, amplitude: float) -> float | None:
        """A bound on |F(φ)/φ|, if one is known."""
        return None

    def undefined_part(self, time: float) -> str | None:
        """The text of a function of t in the formulas that is not finite at this time."""
        return None

    def values(
        self, kernel: Generated, phi: Sequence[Any], place: Sequence[Reals], time: float
    ) -> dict[str, Reals]:
        """A kernel's results by NumPy, at phi[component, …] and places."""
        arrays = [values_at(function, place) for function in self.arrays]
        return kernel.by_numpy(list(phi), arrays, list(self.numbers(time, [0.0])[0]))

    def sample(self, phi: Reals, place: Sequence[Reals], time: float) -> dict[str, Reals]:
        """F (as rows), U and Gamma."""
        *F, U, Gamma = self.values(self.plain, list(phi), place, time).values()
        return {"F": np.array(F), "U": U, "Gamma": Gamma}
