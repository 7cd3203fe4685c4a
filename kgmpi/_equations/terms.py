"""What a term of an equation is, and what it can do for a scheme."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from fractions import Fraction
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._fields.algebra import Field, Space, Spectrum, Sum
from .._support.arrays import Reals
from .harmonics import Harmonics
from .pulses import Pulses
from .switching import Switching

if TYPE_CHECKING:
    from .base import Equation
    from .state import State

Scalars = Mapping[str, float]
Rates = Mapping[str, Reals]  # of some scalars, at each node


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

    def node(self, n: int) -> Stage:
        return self._replace(
            offsets=self.offsets[n : n + 1],
            scalars={name: x[n] if np.ndim(x) else x for name, x in self.scalars.items()},
            turns=None if self.turns is None else self.turns[n : n + 1],
        )


class Span(NamedTuple):
    """The time in which a term acts alone. Between them, a term's spans make up the step."""

    start: float
    length: float


class Force(NamedTuple):
    """At each node of a stage: the force on the fields, and the rate of change of some scalars."""

    on_fields: Spectrum
    rates: Rates

    def advanced(self, scalars: Scalars, weights: Reals | float) -> dict[str, Any]:
        """The scalars plus the weighted sums of their rates: one for each row of the weights."""
        rates, weights = self.rates, np.atleast_1d(weights)
        return {
            name: value + weights @ rates[name] if name in rates else value
            for name, value in scalars.items()
        }


class Term:
    """One part of the right side. The defaults describe one that conserves energy and charge."""

    harmonics: Harmonics | None = None  # None if it is linear, and so adds none
    degree: int | None = 1  # of the force, if it is a polynomial
    scalars: Scalars = MappingProxyType({})  # those it adds to the state, with their first values
    can_blow_up = False  # false if the energy bounds the solution
    damped = False  # whether it needs γ after each φ
    driven = False  # whether it depends on the time or a scalar, or does work
    has_balance = True  # whether the energy changes by the integral of a finite power, `work`
    keeps_charge = True
    fixed_arrays = 0  # of the size of the grid, which the force reads
    switching = Switching([], ())  # the times at which it jumps or has a corner
    pulses = Pulses()  # those at which it changes smoothly, but abruptly


class FurtherTerm(Term, ABC):
    """One beside the pointwise force. It may use multipliers, transforms and reductions."""

    has_lapse = False  # whether it changes the rate of time from place to place
    stretches = False  # whether it changes the dispersion

    @abstractmethod
    def action(self, space: Space, equation: Equation) -> Action: ...

    def stretch(self, scalars: Scalars, ahead: float) -> float:
        """The factor on |k|², about so much later than the scalars hold."""
        return 1.0

    def prescribed(self, time: Any) -> Mapping[str, Any]:
        """Those of its scalars that are known functions of the time, at one time or at several."""
        return {}

    def first_scalars(self, scalars: Scalars, energy_density: float) -> Scalars:
        """Those that follow from the data, given the mean of their energy over 2c²."""
        return {}

    def diagnostics(self, scalars: Scalars, energy_density: float) -> Scalars:
        return {}

    def nonlocal_energy(self, state: State) -> float:
        """The part of its energy that is not the integral of a pointwise density. Collective."""
        return 0.0

    def check_interval(self, start: float, end: float) -> None:
        """Refuses times at which it makes no sense."""

    def objection(self, scalars: Scalars, time: float) -> str | None:
        """Why a run cannot go on after a step that has left these scalars."""
        return None

    def caveats(self, state: State) -> Mapping[str, str]:
        """Warnings, by their kinds, of a state that lies outside its range. Collective."""
        return {}


class Action(ABC):
    """A further term at work for one stepper. Every method is collective.

    A fitted scheme takes its `force`, a splitting its `flow`, and an envelope scheme its
    `mean_flow` and its `lapse`. Flows find u in the variables of `equation.at(scalars)`, and leave
    it in those of the scalars that they return.
    """

    evaluates = False  # whether its force transforms, which ends the life of earlier results

    @abstractmethod
    def force(self, values: Spectrum, node: Stage, frozen: Equation) -> tuple[Sum, Rates]:
        """From φ (and γ) at one node, what γ′ lacks if the dispersion is the `frozen` one.

        A term with a lapse gives what φ′ lacks too, as the imaginary part.
        """

    def rates(self, values: Field, stage: Stage) -> Rates:
        """Those that need no transform, for all nodes at once."""
        return {}

    def flow(self, u: Field, stage: Stage, span: Span, passes: Reals | None) -> Scalars:
        """Solves the equation of this term alone. `passes` filters what mixes the modes."""
        raise NotImplementedError

    def mean_flow(self, v: Field, scalars: Scalars, span: Span) -> Scalars:
        """The same for an envelope, averaged over the fast phase, and without the lapse."""
        return scalars

    def lapse(self, density: Sum, scalars: Scalars) -> Sum | None:
        """The Φ in a rate of time c² + Φ, given the mass density."""
        return None


class Multiplied(Action):
    """The force g φ, for a table g over `k2`."""

    def __init__(self, table: Reals) -> None:
        self._table = table

    def force(self, values: Spectrum, node: Stage, frozen: Equation) -> tuple[Sum, Rates]:
        return self._table * values.real, {}


def relative_change(first: Scalars, second: Scalars) -> float:
    """The largest among the scalars that act on the fields. The work only keeps account."""
    pairs = [(first[name], second[name]) for name in first if name != "work"]
    changes = [abs(a - b) / max(abs(a), abs(b)) for a, b in pairs if a != b]
    return float(np.nan_to_num(np.max(changes, initial=0.0), nan=1.0))
