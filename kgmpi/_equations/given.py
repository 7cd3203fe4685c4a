"""Functions of the place and the time that the user gives for each field: sources and solutions."""

from __future__ import annotations

import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import numpy as np

from .._fields.grid import axis_points
from .._support.arrays import Reals
from .._support.errors import InputError
from .._support.expression import Expression, position
from .fast_phase import FastPhase
from .klein_gordon import KleinGordon, given_variables

if TYPE_CHECKING:
    from .._fields.grid import Domain

Parameters = tuple[tuple[str, float], ...]

_MOST_POINTS = 32  # along each axis, of the sample on which a function is judged
# Differences between opposite faces, relative to the function's size.
_WORTH_A_WARNING, _NOT_PERIODIC = 1e-6, 1e-3


def sample_of(shape: Sequence[int], domain: Domain) -> list[Reals]:
    """Some of a grid's points, as broadcastable coordinates."""
    axes = zip(shape, domain, strict=True)
    return list(np.ix_(*(axis_points(n, box)[:: max(1, n // _MOST_POINTS)] for n, box in axes)))


def plane_at(place: Sequence[Reals], axis: int, x: float) -> list[Reals]:
    """These coordinates, with the one value x along an axis."""
    return [*place[:axis], np.full([1] * len(place), x), *place[axis + 1 :]]


def times_between(start: Fraction, end: Fraction) -> list[Fraction]:
    """Both ends, and some times between them that follow no period."""
    shares = sorted([Fraction(1), *(Fraction(n * math.sqrt(2) % 1) for n in range(8))])
    return [start + share * (end - start) for share in shares] if end > start else [start]


class Given(ABC):
    """A source or a solution, as one formula for each field.

    `key` names it in messages. The formulas may use `parameters` that the equation does not.
    """

    def __init__(
        self,
        statement: KleinGordon,
        domain: Domain,
        texts: Sequence[str],
        key: str,
        parameters: Parameters = (),
    ) -> None:
        self.statement, self.domain, self.key = statement, domain, key
        constants = {f"l{a}": high - low for a, (low, high) in zip("xyz", domain, strict=False)}
        constants |= dict(statement.parameters + parameters) | {"c": statement.c}
        variables = given_variables(len(domain), constants)
        self.formulas = [Expression(text, variables, key, constants) for text in texts]
        self.phase = FastPhase(self.formulas, statement.mass, statement.c)

    @property
    @abstractmethod
    def is_complex(self) -> list[bool]:
        """Whether each field's formula is complex."""

    def values(self, place: Sequence[Reals], time: float, phase: float) -> list[Any]:
        """The formulas' values, as an array for each field."""
        found = (each(**position(each, place), t=time, phase=phase) for each in self.formulas)
        return [np.broadcast_arrays(values, *place)[0] for values in found]

    def at(self, place: Sequence[Reals], time: Fraction) -> list[Any]:
        return self.values(place, float(time), self.phase.at(time))

    def name(self, number: int) -> str:
        fields = self.statement.fields
        return f"{self.key} of {fields[number]}" if len(fields) > 1 else self.key

    def refuse_complex(self, components_per_field: Sequence[int]) -> None:
        for number, (is_complex, components) in enumerate(
            zip(self.is_complex, components_per_field, strict=True)
        ):
            if is_complex and components == 1:
                raise InputError(
                    f"{self.name(number)} is complex, but its field is real. Take real(...) of it, "
                    "or make the field complex with equation.complex."
                )

    def refuse_not_finite(
        self, values: Sequence[Any], place: Sequence[Reals], time: Fraction, what: str = "{}"
    ) -> None:
        """`what` describes the values in the message. The function's name replaces its braces."""
        for number, block in enumerate(values):
            if not (finite := np.isfinite(block)).all():
                point = zip("xyz", place, np.argwhere(~finite)[0], strict=False)
                where = ", ".join(f"{axis} = {x.flat[i]:.6g}" for axis, x, i in point)
                raise InputError(
                    f"{what.format(self.name(number))} is not finite at {where} and "
                    f"t = {float(time):.6g}. Look for a division by zero, an overflow, or a root "
                    "or logarithm of a negative number."
                )

    def judge(self, shape: Sequence[int], times: Sequence[Fraction]) -> str | None:
        """Refuses formulas that are not finite or not periodic.

        Returns a warning if they are only nearly periodic.
        """
        place, sizes = sample_of(shape, self.domain), np.zeros(len(self.formulas))
        between = list(
            np.ix_(*(a + (b - a) * (np.arange(1, 8) * 5**0.5 % 1) for a, b in self.domain))
        )
        for time in times:
            self.refuse_not_finite(values := self.at(place, time), place, time)
            # On a very coarse grid every point can be a zero, which tells nothing of the size.
            sizes = np.fmax(sizes, [np.median(abs(each)) for each in self.at(between, time)])
            sizes = np.fmax(sizes, [abs(each).max() for each in values])
        share, number, axis, what, time = max(
            (difference / (sizes[number] or 1), number, axis, what, time)
            for time in times
            for axis in range(len(shape))
            for number, what, difference in self._face_differences(place, axis, shape[axis], time)
        )
        if share <= _WORTH_A_WARNING:
            return None
        low, high = self.domain[axis]
        message = (
            f"{self.name(number)} is not periodic along {'xyz'[axis]}: at t = {float(time):.4g} "
            f"its {what} at {low:g} and {high:g} differ by {share:.1e} of its size. Fit it to the "
            "box, or widen the box until it vanishes at the faces."
        )
        if share > _NOT_PERIODIC:
            raise InputError(message)
        return message

    def _face_differences(
        self, place: list[Reals], axis: int, points: int, time: Fraction
    ) -> list[tuple[int, str, float]]:
        """How far each field's values differ between two opposite faces.

        A periodic function may jump at the faces, as sign(sin(x)) does, so the values just beyond
        them are compared too.
        """
        low, high = self.domain[axis]
        beyond = 1e-9 * (high - low)
        planes = (low, high, low + beyond, high + beyond)
        values = zip(*(self.at(plane_at(place, axis, x), time) for x in planes), strict=True)
        with np.errstate(all="ignore"):
            return [
                (n, "values", min(_max_abs(a - b), _max_abs(c - d)))
                for n, (a, b, c, d) in enumerate(values)
            ]


class _ExplicitSource(Given):
    @property
    def is_complex(self) -> list[bool]:
        place = [np.ones(1)] * len(self.domain)
        return [each.dtype.kind == "c" for each in self.values(place, 1.0, 1.0)]


@functools.lru_cache(maxsize=16)
def given_of(statement: KleinGordon, domain: Domain) -> Given:
    """The source as the user wrote it, or the solution from which it is manufactured."""
    if not statement.source:
        raise InputError(
            'equation.source = "manufactured" needs a solution to derive the source from. Give '
            'initial.solution = { field = "sin(x - t)" }, or in Python Simulation(solution=...).'
        )
    if not statement.manufactured:
        return _ExplicitSource(statement, domain, statement.source, "equation.source")
    from .ansatz import ansatz_of  # importing this loads SymPy

    return ansatz_of(statement, domain, statement.source, ())


def _max_abs(values: Any) -> float:
    """The largest modulus, which is infinite if any value is not finite."""
    return float(np.nan_to_num(abs(values), nan=np.inf, posinf=np.inf).max())
