"""Lets a small simulation on one rank survive an exception in the middle of a step."""

from __future__ import annotations

from fractions import Fraction

from .._equations.state import State, copied
from .._schemes.stepper import Stepper
from .steppers import Steppers

_STEPS_BETWEEN_BACKUPS = 32  # a backup at every step would cost a sweep of its own


class Backup:
    """A copy of the state at one step. All later steps must use the same stepper and length."""

    def __init__(self, state: State, steppers: Steppers, stepper: Stepper, dt: Fraction) -> None:
        self._stepper, self._dt = stepper, dt
        self._u, self._memory = state.u.data.copy(), copied(steppers.saved(), state.space)
        self._time, self._step, self._scalars = state.time, state.step, state.scalars

    def can_replay_next_step(self, state: State, stepper: Stepper, dt: Fraction) -> bool:
        is_recent = state.step < self._step + _STEPS_BETWEEN_BACKUPS
        return is_recent and stepper is self._stepper and dt == self._dt

    def replay(self, state: State, steppers: Steppers, step: int) -> None:
        """Restore the backup, and repeat the steps from there up to the given step."""
        state.space.forget()
        state.u.tiles[...], state.u.flush_pending = self._u, None
        state.time, state.step, state.scalars = self._time, self._step, self._scalars
        steppers.start_from(self._memory)
        stepper = steppers.get(state, type(self._stepper), self._stepper.dt)
        while state.step < step:
            move(state, stepper, self._dt)
        state.space.flush()


def move(state: State, stepper: Stepper, dt: Fraction) -> None:
    """Take one step.

    Unless u is read first, the step's last assignments run in the next step's first sweep.
    """
    scalars = stepper.take_step(state.u, state.time, state.scalars)
    if stepper.dt != dt:  # they differ only by rounding, so the linear flow covers the difference
        state.space.assign(state.u, state.equation.flow(dt - stepper.dt, state.space.k2) * state.u)
    state.time, state.step, state.scalars = state.time + dt, state.step + 1, scalars
