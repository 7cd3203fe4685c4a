"""An equation: the dispersion of its fields, and the terms of its right side."""

from __future__ import annotations

import copy
import math
import operator
from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import cached_property, reduce
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np

from .._fields.algebra import Space
from .._support.arrays import Complexes, Reals
from .._support.errors import InputError
from .._support.exact_time import exact, reduced
from .expansion import expansion_of
from .formulas import components_needed
from .given import given_of
from .gravity import Gravity
from .harmonics import Harmonics, common_unit, joined
from .klein_gordon import KleinGordon, stored_names
from .potential import Potential
from .terms import FurtherTerm, Multiplied, Scalars
from .total import Total

if TYPE_CHECKING:
    from .._fields.grid import Domain
    from .._fields.space import GridSpace

Variables = Literal["standard", "limit", "plug-in", "lent"]
"""Which B defines u. It is 1 in the Schrödinger limit. The others differ only for a massless
field, whose B = c/|k| is infinite at k = 0:

standard  The mode k = 0 gets a |k| so tiny that it is 0 to rounding. Its Im u is huge, and so
          must never be added to Re u.
plug-in   A user's scheme cannot promise that. So the mode's |k| is only small, and a term of the
          equation cancels the effect of that |k|.
lent      In checkpoints up to format 3, the whole field had a mass.
"""


class Equation:
    """u′ = i(nμc² + A)u − iB f, for each field's u = φ − iBγ, with γ = c⁻² ∂φ/∂t.

    `statement` is what the user wrote. `components_per_field` has 1 for a real field and 2 for a
    complex one.

    Fields of one mass form a group, and an array over a space's `k2` holds each group's values in
    turn. f is the sum of the `pointwise` term and the `others`.

    A and B multiply |k|² by `stretch`. In a state's equation it is always 1; `at` gives the
    equation with another value, as steps need it.
    """

    def __init__(
        self, statement: KleinGordon, components_per_field: tuple[int, ...], domain: Domain
    ) -> None:
        self.statement, self.components_per_field, self.domain, self.c = (
            statement,
            components_per_field,
            domain,
            statement.c,
        )
        self.variables: Variables = "standard"
        self.stretch = 1.0
        self.names, self.velocity_names = stored_names(statement.fields)
        self.masses = sorted(set(statement.mass))
        self.groups = tuple(map(self.masses.index, statement.mass))
        self.unit, self.carriers = common_unit(self.masses)
        if statement.source and (unit := given_of(statement, domain).phase.unit) != self.unit:
            self.unit, self.carriers = unit, tuple(round(mass / unit) for mass in self.masses)
        self.frequency = max(self.masses) * self.c**2  # the highest frequency of a field at rest
        self.least_k = 2 * math.pi / max(high - low for low, high in domain)
        carriers = tuple(self.carriers[group] for group in self.groups)
        self.pointwise = Potential(statement, components_per_field, domain, carriers)
        self.others = others = _further_terms(statement, domain, self.carriers)

        terms = (self.pointwise, *others)
        degrees = [term.degree for term in terms if term.degree is not None]
        self.degree = max(degrees) if len(degrees) == len(terms) else None
        self.cubic = None if others else self.pointwise.cubic
        self.scalars: Scalars = {name: x for term in terms for name, x in term.scalars.items()}
        self.can_blow_up = any(term.can_blow_up for term in terms)
        self.damped = any(term.damped for term in terms)
        self.driven = any(term.driven for term in terms)
        self.has_lapse = any(term.has_lapse for term in others)
        self.stretches = any(term.stretches for term in others)
        self.has_balance = all(term.has_balance for term in terms)
        self.keeps_charge = all(term.keeps_charge for term in terms)
        self.fixed_arrays = sum(term.fixed_arrays for term in terms)
        self.switching = reduce(operator.or_, (term.switching for term in terms))
        self.pulses = reduce(operator.or_, (term.pulses for term in terms))

    def in_variables(self, variables: Variables) -> Self:
        other = copy.copy(self)
        other.variables = variables
        return other

    def at(self, scalars: Scalars, ahead: float = 0.0) -> Self:
        """The equation with the dispersion for these scalars, or about a time `ahead` later."""
        if not self.stretches:
            return self
        other = copy.copy(self)
        other.stretch = math.prod(term.stretch(scalars, ahead) for term in self.others)
        return other

    def with_prescribed(self, scalars: Mapping[str, Any], time: Any) -> Mapping[str, Any]:
        """The scalars, with the prescribed ones evaluated at `time`, which may be an array."""
        for term in self.others:
            scalars = {**scalars, **term.prescribed(time)}
        return scalars

    def first_scale_factor(self, start: Fraction) -> float:
        """The a with which a run begins at this time."""
        return float(self.with_prescribed(self.scalars, float(start)).get("scale_factor", 1.0))

    def check_interval(self, start: Fraction, end: Fraction) -> None:
        """Refuses times at which a further term makes no sense."""
        for term in self.others:
            term.check_interval(float(start), float(end))

    def for_data(self, components_per_field: tuple[int, ...]) -> Equation:
        """The equation, specialised to real or complex fields."""
        if components_per_field == self.components_per_field:
            return self
        other = Equation(self.statement, components_per_field, self.domain)
        return other.in_variables(self.variables)

    def components_needed(self, of_data: Sequence[int]) -> tuple[int, ...]:
        """Each field's number of components, given its data's.

        Refuses complex data for a field that is declared real.
        """
        components_per_field = components_needed(self.statement, self.domain, tuple(of_data))
        for name, components, needed in zip(
            self.statement.fields, components_per_field, of_data, strict=True
        ):
            if needed > components:
                raise InputError(
                    f"The data of {name} are complex, and equation.complex declares it real. "
                    f"Give real data, or put '{name}' in the list of equation.complex."
                )
        return components_per_field

    def for_amplitude(self, amplitude: float, space: GridSpace, times: Sequence[float]) -> Self:
        """The equation, with the force's harmonics for a solution of this size at these times."""
        if (pointwise := self.pointwise.for_amplitude(amplitude, space, times)) is self.pointwise:
            return self
        other = copy.copy(self)
        other.pointwise = pointwise
        vars(other).pop("harmonics", None)
        return other

    @cached_property
    def harmonics(self) -> Harmonics:
        return joined(self.pointwise.harmonics, *(t.harmonics for t in self.others if t.harmonics))

    @property
    def limit(self) -> bool:
        """Whether A and B are those of c → ∞."""
        return self.variables == "limit"

    @property
    def has_massless_field(self) -> bool:
        return self.masses[0] == 0

    def total(self, space: Space) -> Total:
        actions = [term.action(space, self) for term in self.others]
        if self.has_massless_field and self.variables == "plug-in":
            actions.append(Multiplied(self._effective_k2(space.k2, self._zero_k) - space.k2))
        return Total(space, self, actions)

    def by_group(self, values: Sequence[Any], k2: Reals) -> Any:
        """One value for each group, as an array over k2, or as a number if there is one group."""
        return values[0] if len(values) == 1 else np.repeat(values, len(k2) // len(values))

    def A(self, k2: Reals) -> Reals:
        """c√(m²c² + |k|²) − nμc², in a form that does not cancel. Without a mass, it is c|k|."""
        if self.limit:
            return k2 / 2
        mc, k2 = self.by_group(self.masses, k2) * self.c, self._effective_k2(k2, self._zero_k)
        return self.c * k2 / (np.sqrt(mc**2 + k2) + mc) + self.by_group(self.detunings, k2)

    def B(self, k2: Reals) -> Reals:
        if self.limit:
            return np.ones_like(k2)
        if self.variables == "lent":
            lent = min(filter(None, self.masses), default=min(1.0, 1 / self.c))
            return self._B([mass or lent for mass in self.masses], k2)
        return self._B(self.masses, self._effective_k2(k2, self._zero_k))

    def B_for_norms(self, k2: Reals) -> Reals:
        """B, except that the mean of a massless field is weighed like its longest wave."""
        return (
            np.ones_like(k2)
            if self.limit
            else self._B(self.masses, self._effective_k2(k2, self.least_k))
        )

    @property
    def weight_of_massless_mean(self) -> float:
        """`B_for_norms` divided by B, in the mode k = 0 of a massless field."""
        return self._zero_k / self.least_k

    def _B(self, masses: Sequence[float], k2: Reals) -> Reals:
        return self.c / np.sqrt((self.by_group(masses, k2) * self.c) ** 2 + k2)

    @property
    def _zero_k(self) -> float:
        """The |k| that stands for 0 in a massless field."""
        if self.variables == "plug-in":
            return 0.01 * min(self.least_k, 1 / self.c)
        return 1e-30 * min(self.least_k, 1 / self.c)

    def _effective_k2(self, k2: Reals, k: float) -> Reals:
        """|k|² times `stretch`, with `k` in place of |k| = 0 for the massless fields."""
        k2 = k2 * self.stretch if self.stretches else k2
        if not self.has_massless_field:
            return k2
        return np.where((k2 == 0) & (self.by_group(self.masses, k2) == 0), k**2, k2)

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
        """The factor by which the linear equation multiplies u over this time."""
        return np.exp(1j * self.phase(time, k2)) * np.exp(1j * float(time) * self.A(k2))

    @property
    def epsilon(self) -> float:
        """The size of the fast part of a solution, which is at most 1."""
        return min(1.0, self.c**-2 / float(self.unit)) if self.unit else 1.0

    @property
    def slow_rate(self) -> float:
        """How fast the solution changes, apart from the fast phase. Massless waves move at c."""
        return max(1.0, self.c * self.least_k) if self.has_massless_field else 1.0


def _further_terms(
    statement: KleinGordon, domain: Domain, carriers: tuple[int, ...]
) -> tuple[FurtherTerm, ...]:
    gravity = Gravity(statement, domain, carriers) if statement.gravity else None
    return tuple(filter(None, (gravity, expansion_of(statement, domain, carriers))))


def dealiasing_degree(equation: Equation) -> int:
    if equation.degree is None:
        raise InputError(
            "Dealiasing is for a force that is a polynomial, and this one is not. Leave it out, "
            "and use a finer grid."
        )
    return max(equation.degree, 1)
