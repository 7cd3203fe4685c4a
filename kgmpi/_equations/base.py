"""All that schemes, diagnostics and storage ask of an equation."""

from __future__ import annotations

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from .._fields.algebra import Expression, Result, Space, Sum
from .._support.arrays import Complexes, Reals
from .._support.errors import InputError
from .._support.exact_time import exact, reduced
from .harmonics import Harmonics, common_unit
from .klein_gordon import KleinGordon, stored_names

if TYPE_CHECKING:
    from .._fields.grid import Domain
    from .._fields.space import GridSpace


class Stage(NamedTuple):
    """Where the values that a force is given lie within a step. Only a driven equation asks."""

    times: Sequence[float] | Reals = (0.0,)  # of each, from the step's start
    weights: Sequence[float] | Reals | None = None  # of each, in the integral of the power
    kick: float = 0.0  # how long the force will act alone, if it is a splitting's


class Equation(ABC):
    """u′ = i(nμc² + A)u − iB f, for each field's u = φ − iBγ, with γ = c⁻² ∂φ/∂t.

    `statement` is what the user wrote. Fields of one mass form a group, and an array over a
    space's `k2` holds each group's values in turn. With `limit`, A and B are those of c → ∞.
    """

    harmonics: Harmonics
    degree: int | None  # of the force, if it is a polynomial
    can_blow_up: bool  # false if the energy bounds the solution
    cubic: float | None = None  # λ, if the force is λ|z|²z and nothing else differs from the paper
    damped = False  # the force then needs γ after each φ
    driven = False  # by damping, or a potential that depends on time
    has_balance = True  # whether the energy changes by the integral of a finite power
    keeps_charge = True
    fixed_arrays = 0  # of the size of the grid, which the force reads

    def __init__(self, statement: KleinGordon) -> None:
        self.statement, self.c, self.limit = statement, statement.c, False
        self.names, self.velocity_names = stored_names(statement.fields)
        # B is singular for a massless field. So that is given a mass, which the force takes back.
        lent = min(filter(None, statement.mass), default=min(1.0, 1 / self.c))
        self.field_masses = [mass or lent for mass in statement.mass]
        self.masses = sorted(set(self.field_masses))
        self.groups = tuple(map(self.masses.index, self.field_masses))
        self.unit, self.carriers = common_unit(self.masses)
        self.frequency = max(self.masses) * self.c**2  # the fastest of a field at rest

    def in_limit(self, limit: bool) -> Self:
        other = copy.copy(self)
        other.limit = limit
        return other

    def for_data(self, widths: tuple[int, ...], domain: Domain) -> Self:
        """The form for fields of so many components each, on this box."""
        return self

    def for_amplitude(self, amplitude: float) -> Self:
        """The form whose harmonics serve a solution of this size."""
        return self

    def by_group(self, values: Sequence[Any], k2: Reals) -> Any:
        """One value for each group, as an array over k2, or as a number if there is one group."""
        return values[0] if len(values) == 1 else np.repeat(values, len(k2) // len(values))

    def A(self, k2: Reals) -> Reals:
        """c√(m²c² + |k|²) − nμc², in a form that does not cancel."""
        if self.limit:
            return k2 / 2
        mc = self.by_group(self.masses, k2) * self.c
        return self.c * k2 / (np.sqrt(mc**2 + k2) + mc) + self.by_group(self.detunings, k2)

    def B(self, k2: Reals) -> Reals:
        if self.limit:
            return np.ones_like(k2)
        return self.c / np.sqrt((self.by_group(self.masses, k2) * self.c) ** 2 + k2)

    @property
    def detunings(self) -> list[float]:
        """(m − nμ)c² of each group, which is 0 if the masses are in small whole ratios."""
        pairs = zip(self.masses, self.carriers, strict=True)
        return [float(exact(mass) - n * self.unit) * self.c**2 for mass, n in pairs]

    def angle(self, time: Fraction) -> Fraction:
        """μc²t, exactly."""
        return self.unit * exact(self.c) ** 2 * time

    def phase(self, time: Fraction, k2: Reals) -> Any:
        """nμc²t modulo 2π, with every digit right."""
        return self.by_group([reduced(n * self.angle(time)) for n in self.carriers], k2)

    def flow(self, time: Fraction, k2: Reals) -> Complexes:
        """What the linear equation multiplies u by."""
        return np.exp(1j * self.phase(time, k2)) * np.exp(1j * float(time) * self.A(k2))

    def caveat(self, amplitude: float, tau: float) -> str | None:
        """A warning if no scheme can be accurate with this step, or at all."""
        return None

    def check_data(self, space: GridSpace, z: Sum) -> None:  # noqa: B027
        """Refuse initial data at which the equation makes no sense. Collective."""

    @property
    def epsilon(self) -> float:
        """The size of the fast part of a solution, which is at most 1."""
        return min(1.0, self.c**-2 / float(self.unit))

    @abstractmethod
    def force(self, space: Space, z: Expression, stage: Stage) -> Result:
        """f of each φ that an expression holds. It adds to the space's `work`, given weights."""

    @abstractmethod
    def potential(self, space: GridSpace, x: range, values: Reals) -> tuple[float, float]:
        """The sum of the potential energy's density, and the largest |φ|², over a block.

        The block holds the planes x as values[component, point], and may be overwritten.
        """

    @abstractmethod
    def potential_density(
        self, fields: Sequence[NDArray[Any]], place: Sequence[Reals], time: float
    ) -> Reals:
        """2U by NumPy, for values of each field at some coordinates."""

    @abstractmethod
    def radial(self, number: int) -> Callable[[Reals], tuple[Reals, Reals]]:
        """F and U of one field's modulus, with the others 0. Refuses if they depend on more."""

    @abstractmethod
    def stiffness(self, amplitude: float) -> float:
        """About |f(φ)/φ| for a solution of this size."""


def dealiasing_degree(equation: Equation) -> int:
    if equation.degree is None:
        raise InputError(
            "Dealiasing is for a force that is a polynomial, and this one is none. Leave it out, "
            "and use a finer grid."
        )
    return max(equation.degree, 1)
