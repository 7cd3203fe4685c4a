"""The sum of an equation's terms, as one stepper uses it. No scheme needs to know the terms."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from .._fields.algebra import Expression, Field, Space, Sum
from .._fields.batches import Picked, Placed, Rescaled
from .._support.arrays import Reals
from .terms import Action, Force, Rates, Scalars, Span, Stage

if TYPE_CHECKING:
    from .base import Equation


class Total:
    """`actions` are those of the further terms. Only modes at which `passes` is 1 get any force."""

    def __init__(self, space: Space, equation: Equation, actions: Sequence[Action]) -> None:
        self._space, self._equation, self._actions = space, equation, actions
        self.passes: Reals | None = None
        self._room: Field | None = None  # for the values at each node, which its force replaces
        self._partial: Field | None = None  # the sum of a node's terms so far

    def reserve(self, nodes: int) -> None:
        """Make room for stages of so many."""
        if self._actions:
            self._room_for(nodes)

    def _room_for(self, nodes: int) -> Field:
        parts = nodes * (1 + self._equation.damped)
        if self._room is None or self._room.parts < parts:
            self._room = self._space.field(parts)
        return self._room

    def pointwise_force(self, values: Expression, stage: Stage) -> Force:
        """The values are φ at each node, each followed by γ if that force is damped."""
        result, rates = self._equation.pointwise.force(self._space, values, stage)
        self._space.filter_results(self.passes)
        return Force(result, rates)

    def force(self, values: Expression, stage: Stage, frozen: Equation) -> Force:
        """f in u′ = i(nμc² + A)u − iB f, with the A and B that are `frozen`.

        The values are φ at each node, each followed by γ if any term is damped. With a lapse, f
        has two parts at each node.
        """
        if not self._actions:
            return self.pointwise_force(values, stage)
        space, equation, nodes = self._space, self._equation, len(stage.offsets)
        room = self._room_for(nodes)
        space.assign(room, values)
        times = np.add(stage.start, stage.offsets)
        stage = stage._replace(scalars=equation.with_prescribed(stage.scalars, times))
        rates = _summed([action.rates(room, stage) for action in self._actions])
        given, parts, of_nodes = 1 + equation.damped, 1 + equation.has_lapse, []
        inverse_B = 1 / frozen.B(space.k2) if equation.has_lapse else None
        for n in range(nodes):
            total, found = self._at_node(Picked(room, n * given, given), stage.node(n), frozen)
            f = total if inverse_B is None else Rescaled(total, inverse_B)
            space.assign(room, Placed(f, n * parts, self.passes))
            of_nodes.append(found)
        joined = {name: np.concatenate([each[name] for each in of_nodes]) for name in of_nodes[0]}
        return Force(room if nodes > 1 else Picked(room, 0, parts), _summed([rates, joined]))

    def _at_node(self, values: Picked, node: Stage, frozen: Equation) -> tuple[Sum, Rates]:
        space, pointwise = self._space, self._equation.pointwise
        total: Sum | None = None
        all_rates = []
        if not (pointwise.vanishes and self._equation.has_lapse):
            total, rates = pointwise.force(space, values if pointwise.damped else values.real, node)
            all_rates.append(rates)
        for action in self._actions:
            if action.evaluates and total is not None:
                self._partial = self._partial or space.field(total.parts)
                space.assign(self._partial, total)
                total = self._partial
            force, rates = action.force(values, node, frozen)
            total = force if total is None else total + force
            all_rates.append(rates)
        assert total is not None
        return total, _summed(all_rates)

    def flow(self, u: Field, stage: Stage, span: Span, backwards: bool) -> Scalars:
        """Lets each further term act alone, in their order or `backwards`."""
        for action in self._actions[:: -1 if backwards else 1]:
            stage = stage._replace(scalars=action.flow(u, stage, span, self.passes))
        return stage.scalars

    def mean_flow(self, v: Field, scalars: Scalars, span: Span, backwards: bool) -> Scalars:
        for action in self._actions[:: -1 if backwards else 1]:
            scalars = action.mean_flow(v, scalars, span)
        return scalars

    def lapse(self, density: Sum, scalars: Scalars) -> Sum:
        first, *others = filter(None, (action.lapse(density, scalars) for action in self._actions))
        return sum(others, first)


def _summed(every: Sequence[Rates]) -> Rates:
    total: dict[str, Reals] = {}
    for rates in every:
        total |= {name: total.get(name, 0.0) + rate for name, rate in rates.items()}
    return total
