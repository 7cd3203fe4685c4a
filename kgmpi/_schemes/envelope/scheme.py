"""Splittings of the averaged equation v′ = iAv + S N(v), with S = mB. Their floor is O(c⁻⁴)."""

from __future__ import annotations

from fractions import Fraction
from typing import ClassVar, NamedTuple

import numpy as np

from ..._equations.base import Equation
from ..._equations.terms import Span, Stage
from ..._fields.algebra import Field, Multiplier, Result, Sum
from ..._support.arrays import Reals
from ..._support.errors import InputError
from ..._support.exact_time import reduced
from ..base import Scheme
from ..compositions import FOURTH, SIXTH, STRANG, Composition
from .kicks import Kicks


class _Flow(NamedTuple):
    """The tables of one linear flow, and of what the kick before it foretells of the next."""

    E: Multiplier
    ES: Multiplier
    to_input: Multiplier
    to_slip: Multiplier | None


class Envelope(Scheme):
    """A kick changes v by S d, where d is its change under v′ = N(v) at each point.

    N is evaluated halfway through the part (S − 1) d, which the kick before foretells. A step's
    first kick has none before it, and its last makes up for that by going the whole way.

    The first kick also takes the fast part off the solution, and the last puts it back. The one
    undoes the other, so the state is the solution itself, and no step needs an earlier one.
    """

    takes_driven = integrates_work = True
    convergent = False
    _composition: ClassVar[Composition]

    def prepare(self) -> None:
        kicks, last = Kicks(self.equation, self.order), len(self._composition.flows)
        lengths = [float(b * self.dt) for b in self._composition.kicks]
        has_fast_part = not self.equation.pointwise.vanishes
        self._changes = [
            kicks.change(h, has_fast_part and n == 0, has_fast_part and n == last)
            for n, h in enumerate(lengths)
        ]
        self._moments = [
            ((float(t * self.dt),), np.array([reduced(self.equation.angle(t * self.dt))]))
            for t in self._composition.times
        ]
        if self.equation.has_lapse:
            self._densities = [kicks.density(h) for h in lengths]
            self._kept = self.space.kept(1 + self.equation.pointwise.damped)
        self._flows = [] if self.equation.stretches else [self._flow(n) for n in range(last)]

    def _freeze(self, equation: Equation) -> None:
        super()._freeze(equation)
        self._S: Reals = equation.by_group(equation.masses, self.k2) * equation.B(self.k2)

    def step(self, u: Field) -> None:
        self._change_variables(u, self.equation.at(self._scalars))
        change, *fast = self._kick(0, u, [self._slip(u)] if self.equation.pointwise.damped else [])
        for n in range(len(self._composition.flows)):
            if self._flows:
                flow = self._flows[n]
                self.assign(u, sum((flow.E * x for x in fast), flow.E * u + flow.ES * change))
            else:
                self.assign(u, sum(fast, u + self._S * change))
                flow = self._flow_while_stretching(n, u)
            slip = [self._slip(u) + flow.to_slip * change] if flow.to_slip else []
            change, *fast = self._kick(n + 1, u + flow.to_input * change, slip)
        self.assign(u, sum(fast, u + self._S * change))
        self._change_variables(u, self.equation)

    def _slip(self, v: Field) -> Sum:
        """What v lacks to give the velocity, which damping acts on."""
        return (1 / self._S - 1) * v

    def _flow(self, n: int) -> _Flow:
        (kicks, flows), table, S = self._composition, self.space.multiplier, self._S
        E = self._frozen.flow(flows[n] * self.dt, self.k2)
        share = Fraction(1, 1 if n + 1 == len(flows) else 2)
        foretold = float(share * kicks[n + 1] / kicks[n]) * E
        to_slip = table((1 / S - 1) * foretold) if self.equation.pointwise.damped else None
        return _Flow(table(E), table(E * S), table((S - 1) * foretold), to_slip)

    def _flow_while_stretching(self, n: int, v: Field) -> _Flow:
        """Takes v through a linear flow, with the further terms' mean flows on both sides."""

        def further(span: Span, backwards: bool) -> None:
            self._scalars = self._all_terms.mean_flow(v, self._scalars, span, backwards)
            self._freeze(self.equation.at(self._scalars))

        before, after = self._composition.spans(self._time, self.dt)[n]
        further(before, False)
        self.assign(v, (flow := self._flow(n)).E * v)
        further(after, True)
        return flow

    def _kick(self, n: int, v: Sum, slip: list[Sum]) -> tuple[Result, ...]:
        (offsets, turns), term, space = self._moments[n], self.equation.pointwise, self.space
        stage = Stage(float(self._time), offsets, self._scalars, self.tau, 0.0, self._time, turns)
        inputs, numbers, kept = [v, *slip], term.numbers(stage), None
        if self.equation.has_lapse:
            kept = self._kept
            (density,), _ = space.evaluate(
                self._densities[n], *inputs, constants=numbers, keep=kept
            )
            inputs = [self._all_terms.lapse(density, self._scalars)]
        results, work = space.evaluate(self._changes[n], *inputs, constants=numbers, reuse=kept)
        space.filter_results(self._all_terms.passes)
        if term.driven:
            total = self._scalars["work"] + float(space.sum_over_ranks(work)[0])
            self._scalars = {**self._scalars, "work": total}
        return results


class Envelope2(Envelope):
    name, order, _composition = "envelope2", 2, STRANG


class Envelope4(Envelope):
    name, order, _composition = "envelope4", 4, FOURTH


class Envelope6(Envelope):
    name, order, _composition = "envelope6", 6, SIXTH


def obstacle_to_averaging(equation: Equation) -> str | None:
    """What the equation has that shares no fast period with the rest, if anything."""
    source = equation.pointwise.source
    if equation.has_massless_field:
        return "a massless field"
    if max(map(abs, equation.detunings)) > 1e-11 * equation.frequency:
        return "masses in no ratio of whole numbers up to 6"
    if source and source.phase.harmonics is None:
        return "a source that is not a short sum of waves in phase, at whole ratios to the masses"
    return None


def refuse_unless_averaged(name: str, equation: Equation) -> None:
    if obstacle := obstacle_to_averaging(equation):
        raise InputError(
            f"{name} averages over one fast period of the whole equation, and so cannot take "
            f"{obstacle}. Use the scheme fitted4."
        )
