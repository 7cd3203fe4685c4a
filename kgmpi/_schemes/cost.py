"""What a step costs, found by taking one in a space that only counts."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .._equations.base import Equation
from .._fft.model import Passes
from .._fields.algebra import Expression, Field, Kept, Multiplier, Result, Space, Sum
from .._fields.worksheet import Worksheet
from .._jit.loops import Kernel
from .._support.arrays import Reals
from .._support.memory import Saved
from .stepper import Stepper

T = TypeVar("T")


@dataclass(frozen=True)
class Cost:
    """Counts of real fields for real data. Complex data double all but the tables."""

    stages: tuple[tuple[int, int], ...]  # inverse and forward transforms of each evaluation
    spectra: int  # stored in Fourier space, u included
    kept: int  # stored in physical space
    tables: int  # complex multipliers over the distinct |k|²
    least_slots: int = 1  # a first step may need more than the others
    saved: int = 2  # stored in a checkpoint, u included

    @property
    def transforms(self) -> int:
        return sum(map(sum, self.stages))

    def passes(self, components: int, itemsize: int) -> Passes:
        return Passes(tuple(components * n for stage in self.stages for n in stage), itemsize)

    @property
    def slots(self) -> int:
        """The most fields that are being transformed at once."""
        return max([self.least_slots, *map(max, self.stages)])


class _CountingSpace(Space):
    def __init__(self, groups: int) -> None:
        self.k2 = np.zeros(groups)
        self.stages: list[tuple[int, int]] = []
        self.assigned: list[Field] = []
        self.spectra = self.physical = self.tables = 0
        # These made-up norms end an iteration within two rounds, however it compares them.
        self._sizes = itertools.cycle([1.0, 1e-50, 1e-100])

    def multiplier(self, values: ArrayLike) -> Multiplier:
        self.tables += 1
        return super().multiplier(values)

    def field(self, parts: int = 2) -> Field:
        self.spectra += parts
        return Field(np.zeros(0, complex), parts)

    def kept(self, count: int) -> Kept:
        self.physical += 2 * count
        return Kept(count, np.zeros(0))

    def assign(self, target: Field, value: Expression) -> None:
        self.assignable(target, value)
        self.assigned.append(target)

    def evaluate(
        self,
        kernel: Kernel | Worksheet,
        *inputs: Expression,
        constants: Sequence[Any] | Reals,
        keep: Kept | None = None,
        reuse: Kept | None = None,
    ) -> tuple[tuple[Result, ...], Reals]:
        parts = len(constants) * kernel.parts
        self.stages.append((sum(value.parts for value in inputs), kernel.results * parts))
        return (Result(0, parts),) * kernel.results, np.zeros(len(constants))

    def filter_results(self, passes: Reals | None) -> None:
        pass

    def sum_over_ranks(self, shares: Reals) -> Reals:
        return shares

    def sizes(self, field: Sum) -> list[float]:
        return [next(self._sizes)] * field.parts

    def mean_squares(self, field: Field, parts: int, tables: tuple[Reals, Reals]) -> Reals:
        return np.zeros((parts, 2))

    def derivative(self, value: Sum, axis: int) -> Sum:
        return value

    def inner(self, u: Sum, v: Sum) -> complex:
        return 0j

    def broadcast_from_root(self, compute: Callable[[], T]) -> T:
        return compute()


@np.errstate(all="ignore")  # the equation need not make sense at the time 0 of these steps
def cost_of(
    method: type[Stepper], equation: Equation, dt: Fraction, saved: Saved | None = None
) -> Cost:
    """The most that a step after the first costs. It needs no grid and no MPI."""
    counter = _CountingSpace(len(equation.masses))
    tables = {name: x for name, x in (saved or {}).items() if not isinstance(x, Field)}
    u, stepper = counter.field(), method(counter, equation, dt, tables)
    stepper.take_step(u, Fraction(0), equation.scalars)
    if u not in counter.assigned:
        raise TypeError(
            f"{method.__name__}.step leaves u as it was. End it with self.assign(u, …)."
        )
    first, counter.stages = Cost(tuple(counter.stages), 0, 0, 0), []
    stepper.fullest_step(u)
    held = (
        counter.spectra,
        counter.physical + equation.fixed_arrays,
        max(counter.tables, 1) * len(equation.masses),
    )
    memory = stepper.saved_memory(for_checkpoint=True).values()
    in_file = u.parts + sum(each.parts for each in memory if isinstance(each, Field))
    return Cost(tuple(counter.stages), *held, first.slots, in_file)
