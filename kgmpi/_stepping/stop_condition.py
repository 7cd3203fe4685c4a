"""A controller that ends a run early, on a condition in its diagnostics, probes or integrals."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from fractions import Fraction
from typing import Any, NamedTuple

from .._analysis import local
from .._analysis.quantities import Quantity
from .._support.expression import Expression
from .loop import Controller, Wrapped
from .solver import Solver


class ProbeValue(NamedTuple):
    point: list[float]
    number: int  # the index of the field
    part: str | None  # "real", "imag", or None for the value itself


@dataclass
class StopCondition:
    """The condition's expression, with the probes and integrals that it refers to."""

    expression: Expression
    probes: Mapping[str, ProbeValue]
    integrals: Mapping[str, Expression]
    quantities: Mapping[str, Quantity]
    # The loop asks several times per step, so the answer is cached. The key is the solver's
    # diagnostics object, which is replaced whenever the state changes.
    last_answer: tuple[object, bool] = field(default=(None, False), compare=False)

    @property
    def text(self) -> str:
        return self.expression.text


def holds(condition: StopCondition, solver: Solver) -> bool:
    """Whether the condition is true in the solver's present state. Collective."""
    diagnostics, state = solver.diagnostics, solver.state
    if condition.last_answer[0] is not diagnostics:
        time = float(state.time)
        values: dict[str, Any] = asdict(diagnostics) | {"step": state.step, "time": time, "t": time}
        for name, (point, number, part) in condition.probes.items():
            value = local.probe(state, [point])[number][0]
            values[name] = getattr(value, part) if part else value
        if condition.integrals:
            values |= local.integrals(state, condition.integrals, condition.quantities)
        condition.last_answer = diagnostics, bool(condition.expression(**values))
    return condition.last_answer[1]


class Until(Wrapped):
    def __init__(self, condition: StopCondition, steps: Controller) -> None:
        super().__init__(steps)
        self._condition = condition

    def next_step(self, solver: Solver) -> Fraction | None:
        return None if holds(self._condition, solver) else self.steps.next_step(solver)

    def last_step(self, solver: Solver) -> int:
        return self.steps.last_step(solver) if self.next_step(solver) else solver.state.step
