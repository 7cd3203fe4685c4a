"""What a term of an equation is, and how a scheme gets the force of their sum."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._fields.algebra import Expression, Field, Space, Spectrum, Sum
from .._fields.batches import Added, Parts
from .._support.arrays import Reals
from .harmonics import Harmonics
from .pulses import Pulses
from .switching import Switching

if TYPE_CHECKING:
    from .._fields.space import GridSpace
    from .potential import Potential

Scalars = Mapping[str, float]


class Stage(NamedTuple):
    """The times, or nodes, at which a scheme asks for the force in one batch."""

    start: float  # of the step
    offsets: Sequence[float] | Reals  # of each node, from there
    scalars: Mapping[str, Any]  # for each name, one value or one for each node
    step: float = 1.0  # the length of the step
    kick: float = 0.0  # how long the force will act alone, if it is a splitting's
    # At large c a double cannot carry the fast phase μc²t. These give it with every digit.
    exact_start: Fraction | None = None
    turns: Reals | None = None  # the phase from the start to each node, modulo 2π


class Force(NamedTuple):
    """At each node of a stage: the force on the fields, and the rate of change of some scalars."""

    on_fields: Spectrum
    rates: Mapping[str, Reals]

    def advanced(self, scalars: Scalars, weights: Reals | float) -> dict[str, Any]:
        """The scalars plus the weighted sums of their rates: one for each row of the weights."""
        rates, weights = self.rates, np.atleast_1d(weights)
        return {
            name: value + weights @ rates[name] if name in rates else value
            for name, value in scalars.items()
        }


class Term(ABC):
    """One part of the right side. It may use multipliers, transforms and reductions.

    The class attributes describe a term that conserves the energy and the charge.
    """

    harmonics: Harmonics | None = None  # None if it is linear, and so adds none
    degree: int | None = 1  # of the force, if it is a polynomial
    scalars: Scalars = MappingProxyType({})  # those it adds to the state, with their first values
    can_blow_up = False  # false if the energy bounds the solution
    damped = False  # whether it needs γ after each φ
    driven = False  # whether it depends on γ, the time or a scalar
    has_balance = True  # whether the energy changes by the integral of a finite power, `work`
    keeps_charge = True
    fixed_arrays = 0  # of the size of the grid, which the force reads
    switching = Switching([], ())  # the times at which it jumps or has a corner
    pulses = Pulses()  # those at which it changes smoothly, but abruptly

    @abstractmethod
    def force(
        self, space: Space, values: Expression, stage: Stage
    ) -> tuple[Expression, Mapping[str, Reals]]:
        """The force and the rates of scalars at each node, from φ (and γ) there. Collective."""

    def nonlocal_energy(self, space: GridSpace, z: Sum, time: float, scalars: Scalars) -> float:
        """The part of its energy that is not the integral of a pointwise density. Collective."""
        return 0.0


class Multiplied(Term):
    """The force g φ, for a function g of |k|². It has no energy of its own."""

    def __init__(self, symbol: Callable[[Reals], Reals]) -> None:
        self._symbol = symbol

    def force(
        self, space: Space, values: Expression, stage: Stage
    ) -> tuple[Expression, Mapping[str, Reals]]:
        assert isinstance(values, Parts)  # as for every term that is not alone
        return values.times(self._symbol(space.k2)), {}


class TotalForce:
    """Adds up the terms for one stepper. Only modes at which `passes` is 1 get any force."""

    def __init__(
        self, space: Space, pointwise: Potential, others: Sequence[Term], passes: Reals | None
    ) -> None:
        self._space, self._pointwise, self._others, self._passes = space, pointwise, others, passes
        self._damped = any(term.damped for term in (pointwise, *others))
        self._room: dict[int, tuple[Field, Field]] = {}

    def __call__(self, values: Expression, stage: Stage) -> Force:
        """The values are φ at each node, each followed by γ if any term is damped."""
        if self._others:
            return self._of_several_terms(values, stage)
        result, rates = self._pointwise.force(self._space, values, stage)
        self._space.filter_results(self._passes)
        return Force(result, rates)

    def _of_several_terms(self, values: Expression, stage: Stage) -> Force:
        """The values are stored, since they may rest on a result that the first term replaces."""
        space, nodes = self._space, len(stage.offsets)
        if nodes not in self._room:
            self._room[nodes] = space.field(values.parts), space.field(nodes)
        stored, total = self._room[nodes]
        space.assign(stored, values)
        all_rates: dict[str, Reals] = {}
        for term in (self._pointwise, *self._others):
            given = Parts(stored, every=1 + (self._damped and not term.damped))
            force, rates = term.force(space, given, stage)
            force = Parts(force) if isinstance(force, Spectrum) else force
            space.assign(total, force if term is self._pointwise else Added(Parts(total), force))
            all_rates |= {name: all_rates.get(name, 0.0) + rate for name, rate in rates.items()}
        if self._passes is not None:
            space.assign(total, Parts(total).times(self._passes))
        return Force(total, all_rates)
