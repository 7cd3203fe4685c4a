"""The flow of v′ = N(v) + imΦv at each point, as kernels. Φ is the lapse, if there is one."""

from __future__ import annotations

from functools import partial

import numpy as np

from ..._equations.base import Equation
from ..._fields.worksheet import Rows, Sheet, Worksheet
from ..._jit.generated import Generated
from .averaging import Averaged, Phases, as_complex, as_real

# Explicit Runge–Kutta methods by their order: the classical one, and J. C. Butcher's of 1964.
_RUNGE_KUTTA: dict[int, tuple[list[list[float]], list[float]]] = {
    4: ([[], [1 / 2], [0, 1 / 2], [0, 0, 1]], [1 / 6, 1 / 3, 1 / 3, 1 / 6]),
    6: (
        [
            [],
            [1 / 3],
            [0, 2 / 3],
            [1 / 12, 1 / 3, -1 / 12],
            [-1 / 16, 9 / 8, -3 / 16, -3 / 8],
            [0, 9 / 8, -3 / 8, -3 / 4, 1 / 2],
            [9 / 44, -9 / 11, 63 / 44, 18 / 11, 0, -16 / 11],
        ],
        [11 / 120, 0, 27 / 40, 27 / 40, -4 / 15, -4 / 15, 11 / 120],
    ),
}
# From the components of a real or a complex field to the amplitudes that rotate by themselves.
_TO_AMPLITUDES = {1: np.eye(1), 2: np.array([[1, 1j], [1, -1j]])}
_ROWS_OF_A_COMPONENT = 64  # beside those for each phase

# (exp(iα) − 1) z, for z = v0 + i v1 and the angle α = Im((v2 + i v3)/z) + v4.
_ROTATION = Generated(
    [
        "angle = (v0 * v3 - v1 * v2) / (v0 * v0 + v1 * v1 + 1e-300) + v4",
        "less, sine = cos(angle) - 1.0, sin(angle)",
        "r0, r1 = less * v0 - sine * v1, sine * v0 + less * v1",
    ],
    ["r0", "r1"],
    inputs=5,
)
_PRODUCT = Generated(["r0 = v0 * v2 + v1 * v3"], ["r0"], inputs=4)


class Kicks:
    """A kernel's inputs are v, then its slip if the force is damped, and last the lapse."""

    def __init__(self, equation: Equation, order: int) -> None:
        self._equation, self._phases, self._term = equation, Phases(equation), equation.pointwise
        self._method = _RUNGE_KUTTA[max(order, 4)]
        self._components = count = sum(equation.components_per_field)
        force = self._term.at_points
        for_a_phase = 4 * count + force.rows_of_a_phase
        rows = _ROWS_OF_A_COMPONENT * count + len(self._phases.theta) * for_a_phase
        self._worksheet = partial(
            Worksheet, rows=rows, arrays=force.arrays, in_python=force.in_python
        )

    def change(self, length: float, enters: bool, leaves: bool) -> Worksheet:
        """Its first result is the change of v in a kick of this length.

        One that `enters` is given the solution, and its second result is v less that. One that
        `leaves` has the fast part at its end as its second result.
        """

        def formula(sheet: Sheet, rows: Rows) -> Rows:
            averaged, (given, slip) = self._averaged(sheet), self._inputs(rows)
            lapse = rows[-self._components :] * self._equation.has_lapse
            v = averaged.envelope_of(given) if enters else given
            change = self._flow(
                sheet, averaged, v, slip, length * self._phases.mass * lapse, length
            )
            if not (enters or leaves):
                return as_real(change)
            fast = v - given if enters else averaged.fast_part(_stored(sheet, v + change), 1.0)
            return np.concatenate([as_real(change), as_real(fast)])

        return self._worksheet(formula, results=1 + (enters or leaves), parts=2)

    def density(self, length: float) -> Worksheet:
        """ρ = Σ m²|v|²/2 halfway through a kick. Only damping and a source change it there."""

        def formula(sheet: Sheet, rows: Rows) -> Rows:
            v, slip = self._inputs(rows)
            end = v + length * self._averaged(sheet).N(v, slip, 0.0) if self._term.damped else v
            parts = np.stack([v.real, v.imag, end.real, end.imag], axis=1)
            squares = np.concatenate([sheet.apply(_PRODUCT, [each]) for each in parts])
            return np.tile((self._phases.mass**2 / 2 * squares).sum(axis=0), (len(v), 1))

        return self._worksheet(formula)

    def _averaged(self, sheet: Sheet) -> Averaged:
        return Averaged(sheet, self._equation, self._phases)

    def _inputs(self, rows: Rows) -> tuple[Rows, Rows | float]:
        size = 2 * self._components
        slip = as_complex(rows[size : 2 * size]) if self._term.damped else 0.0
        return as_complex(rows[:size]), slip

    def _flow(
        self, sheet: Sheet, averaged: Averaged, v: Rows, slip: Rows | float, angle: Rows, h: float
    ) -> Rows:
        """The change of v within the time h, in which the lapse turns it by an angle."""
        if self._term.vanishes:
            return _rotation(sheet, v, 0 * v, angle)
        if len(self._equation.components_per_field) == 1 and self._term.keeps_charge:
            # Such a field's amplitudes keep their sizes, and so turn at constant rates.
            mix = _TO_AMPLITUDES[len(v)]
            push = h * averaged.N(v, slip, h)
            return np.asarray(np.linalg.inv(mix) @ _rotation(sheet, mix @ v, mix @ push, angle))

        def half_a_turn(w: Rows) -> Rows:
            return _rotation(sheet, w, 0 * w, angle / 2) if angle.any() else 0 * w

        before, rates = half_a_turn(v), list[Rows]()
        for row, weight in zip(*self._method, strict=True):
            stage = v + before + h * sum(a * rate for a, rate in zip(row, rates, strict=True))
            rates.append(averaged.N(_stored(sheet, stage), slip, h * weight))
        change = before + h * np.tensordot(self._method[1], rates, 1)
        return np.asarray(change + half_a_turn(v + change))


def _stored(sheet: Sheet, values: Rows) -> Rows:
    return as_complex(sheet.stored(as_real(values)))


def _rotation(sheet: Sheet, z: Rows, push: Rows, angle: Rows) -> Rows:
    """The change of each z as it turns by an angle, and by what a push across it amounts to."""
    parts = np.stack([z.real, z.imag, push.real, push.imag, angle], axis=1)
    return np.concatenate([as_complex(sheet.apply(_ROTATION, [each])) for each in parts])
