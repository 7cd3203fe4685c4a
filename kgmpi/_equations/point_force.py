"""The force of the potential, the damping and the source, for formulas on a worksheet."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from .._fields.worksheet import Rows, Sheet
from .._support.arrays import Reals
from .derivation import Derivation
from .source import Source

_COORDINATES = tuple(lambda axis=axis, **place: place[axis] for axis in "xyz")


class PointForce:
    """The force at points. A worksheet must supply `arrays` and the potential's numbers."""

    def __init__(
        self, derived: Derivation, source: Source | None, components: int, dimensions: int
    ) -> None:
        self._derived, self._source, self._components = derived, source, components
        self._needs_gamma = derived.damped or bool(source)
        self.arrays: tuple[Callable[..., Any], ...] = derived.arrays
        self.arrays += _COORDINATES[: dimensions * bool(source)]
        self.rows_of_a_phase = (len(derived.arrays) + components) * bool(source)

    @property
    def in_python(self) -> bool:
        return bool(self._source) or self._derived.force.careful

    def given_at(self, sheet: Sheet, later: float) -> Rows:
        """The force's inputs other than the fields, with `phase` advanced by `later`.

        These are the functions of the place, followed by the source if there is one.
        """
        fixed, source = sheet.arrays[: len(self._derived.arrays)], self._source
        if not source:
            return fixed
        rows = sheet.new(self.rows_of_a_phase)
        if len(fixed):
            sheet.assign(rows[: len(fixed)], fixed)
        place, values = (sheet.memory_of(x[len(fixed) :]) for x in (sheet.arrays, rows))

        def compute(_: int) -> None:
            count, (time, phase) = sheet.span[0, 2], sheet.numbers[-2:]
            values[:, :count] = source.rows(list(place[:, :count]), time, phase + later)

        sheet.steps.append(compute)
        return rows

    def __call__(
        self, sheet: Sheet, given: Rows, phi: Rows, gamma: Rows, weight: float = 0.0
    ) -> Rows:
        """F + S − Γγ. The power, times the weight, is added to the sheet's summand."""
        inputs = [phi, gamma][: 1 + self._needs_gamma]
        return sheet.apply(self._derived.force, inputs, arrays=given, weight=weight)

    def without_potential(self, sheet: Sheet, given: Rows, phi: Rows, gamma: Rows) -> Rows:
        """S − Γγ."""
        friction = self(sheet, given, phi, gamma) - self(sheet, given, phi, 0 * gamma)
        source: Reals | float = given[-self._components :] if self._source else 0.0
        return np.asarray(friction + source)
