"""A state together with the scheme that moves it. Every method is collective."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from .._analysis.diagnostics import Diagnostics
from .._analysis.measure import measure
from .._equations.state import State
from .._equations.terms import Scalars
from .._fields.algebra import Field
from .._schemes.base import Scheme
from .._schemes.cost import Cost, cost_of
from .._schemes.stepper import Stepper
from .._storage.carried import Carried
from .._support.arrays import Complexes
from .._support.errors import BlowUpError, KgmpiError
from .._support.exact_time import rounding
from .doubling import doubled
from .options import Options

_SMALL = 2**18  # points: up to here, spare steppers and a backup of u cost no memory to speak of
_MOST_STEPPERS = 6
_STEPS_BETWEEN_BACKUPS = 32


class _Prepared(NamedTuple):
    stepper: Stepper
    cost: Cost


class _Clock(NamedTuple):
    time: Fraction
    step: int
    scalars: Scalars


class _Backup(NamedTuple):
    """u at one step, since which all steps had the length dt."""

    u: Complexes
    step: int
    dt: Fraction


class Solver:
    """`dt` is the longest step. `method` makes the steppers: the scheme, or an estimator of it."""

    def __init__(
        self,
        state: State,
        scheme: type[Scheme],
        dt: Fraction,
        options: Options,
        method: type[Stepper] | None = None,
    ) -> None:
        self.scheme, self.dt, self.options, self.grid = scheme, dt, options, state.grid
        self.method = method or (doubled(scheme) if options.local_tolerance else scheme)
        self.next_dt: float | None = None  # what variable steps would like to take
        self.watched: dict[str, Any] = {}  # what the watch compares the state with
        self.warned: set[str] = set()
        self.edits = 0  # how often the user has changed the state or the step
        self.between_steps = False  # whether it only shows a time within another solver's step
        self._state, self._small = state, math.prod(state.grid.shape) <= _SMALL
        self._prepared: list[_Prepared] = []  # the one that was used last comes last
        self._diagnostics: Diagnostics | None = None
        self._backup: _Backup | None = None
        self._last_dt = min(dt, Fraction(1, 10**9)) if options.local_tolerance else dt
        self._unfinished: _Clock | None = None  # before a step that is under way
        self._clock_before = _Clock(state.time, state.step, state.scalars)  # the last step
        self.amplitude = 0.0  # the largest that the harmonics of the force were chosen for

    @property
    def state(self) -> State:
        if self._unfinished:
            self._undo_step(self._unfinished)
        elif (state := self._state).space.is_torn(state.u):  # at the end of the last step
            self._undo_step(_Clock(state.time, state.step, state.scalars))
        return self._state

    @property
    def diagnostics(self) -> Diagnostics:
        state = self.state
        if self._diagnostics is None:
            self._diagnostics = measure(state)
        return self._diagnostics

    @property
    def has_diagnostics(self) -> bool:
        return self._diagnostics is not None

    @property
    def latest(self) -> Stepper:
        """The stepper that took the last step."""
        return self._prepared[-1].stepper

    @property
    def latest_cost(self) -> Cost:
        return self._prepared[-1].cost

    @property
    def step_text(self) -> str:
        return f"the step dt = {float(self._last_dt):.4g}"

    @property
    def resolved_up_to(self) -> float:
        """The A above which the last step could resonate."""
        return self.scheme.resolved_up_to(self._state.equation, float(self._last_dt))

    def replace_state(self, state: State) -> None:
        self._diagnostics = self._backup = None
        self.watched, self.edits = {}, self.edits + 1
        if state.space is not self.state.space:
            self._prepared = []
        for prepared in self._prepared:
            prepared.stepper.restart()
        self._state = state

    def use(self, method: type[Stepper]) -> None:
        if method is not self.method:
            self._prepared, self._backup, self.method = [], None, method

    def stepper(self, dt: Fraction, carried: Carried | None = None) -> Stepper:
        """The stepper for this length. One that has to be built goes on from `carried`."""
        return self._prepare(dt, carried).stepper

    def carried(self) -> Carried:
        """What the stepper of length dt carries, if that took the last step."""
        in_use = self._prepared and self._prepared[-1].stepper.dt == self.dt
        return self._prepared[-1].stepper.carried() if in_use else Carried()

    def prepared_length(self, dt: Fraction, slack: float) -> Fraction:
        """The length of a stepper at hand that is dt but for rounding, or else dt."""
        for prepared in reversed(self._prepared):
            known = prepared.stepper.dt
            if known == dt or abs(known - dt) <= min(slack, 1e-9 * dt):
                return known
        return dt

    def take_step(self, dt: Fraction | None = None) -> None:
        """Raises BlowUpError if the solution stops being finite."""
        state, dt = self.state, dt or self.dt
        end = state.time + dt
        if state.equation.degree is None and self.scheme.uniform:
            self._choose_harmonics()
        stepper = self.stepper(self.prepared_length(dt, rounding(state.time, end)))
        self._back_up(dt)
        self._last_dt = dt
        self._clock_before = _Clock(state.time, state.step, state.scalars)
        self._diagnostics, self._unfinished = None, self._clock_before
        scalars = self._move(state, stepper, state.time, dt)
        state.time, state.step, state.scalars = end, state.step + 1, scalars
        self._unfinished = None
        if self.grid.comm.allreduce(int(not state.space.is_finite(state.u))):
            state.space.flush()
            raise self.blow_up()

    def within_last_step(self, before: State, time: Fraction) -> Solver:
        """The solution at a time within the last step. It takes over the state before that step."""
        side = Solver(before, self.scheme, time - before.time, self.options, self.scheme)
        side.amplitude = self.amplitude
        side.take_step()
        # A new solver holds no stepper, and so little memory, should a user keep it.
        view = Solver(before, self.scheme, self.dt, self.options)
        view.between_steps = True
        return view

    def take_back(self, restore: Callable[[Field], None]) -> None:
        """Undo the last step, given a way to restore u."""
        state = self.state
        self._diagnostics = None
        self._unfinished = self._clock_before
        restore(state.u)
        state.space.flush()
        state.time, state.step, state.scalars = self._clock_before
        self._unfinished = None

    def blow_up(self, finding: str = "The solution stopped being finite") -> BlowUpError:
        state, name = self.state, self.scheme.name
        said = f"{finding} at t = {float(state.time):.6g}, in step {state.step}."
        if state.equation.can_blow_up:
            return BlowUpError(
                f"{said} Either it blows up there, or the step is too long: if shorter steps end "
                "at the same time, the blow-up is real. time.local_tolerance finds that time."
            )
        remedies = ["Shorten the step"]
        if not name.startswith("fitted"):
            remedies.append("change the scheme to fitted4")
        if not self.options.filter:
            remedies.append("in a long run set time.filter = true")
        return BlowUpError(
            f"{said} The energy of this equation bounds its solutions, so {self.step_text} is too "
            f"long for {name}. {', or '.join(remedies)}."
        )

    def _prepare(self, dt: Fraction, carried: Carried | None = None) -> _Prepared:
        space, equation = self._state.space, self._state.equation
        if not self._prepared or self._prepared[-1].stepper.dt != dt:
            found = [each for each in self._prepared if each.stepper.dt == dt]
            if found:
                found[0].stepper.restart()
                self._prepared = [each for each in self._prepared if each is not found[0]] + found
            else:
                # The old steppers' fields go before the new one's come.
                space.flush()
                self._prepared = self._prepared[1 - _MOST_STEPPERS :] if self._small else []
                stepper = self.method(space, equation, dt, carried, self.options.filter)
                # Counting prepares the scheme again, which is quick only on the rank that built it.
                problem = (self.method, equation, dt, Carried(stepper.carried().coefficients))
                cost = space.broadcast_from_root(lambda: cost_of(*problem))
                self._prepared.append(_Prepared(stepper, cost))
        space.reserve(self._prepared[-1].cost.slots)
        return self._prepared[-1]

    def _choose_harmonics(self) -> None:
        """A force that is no polynomial has more harmonics as the solution grows."""
        state = self._state
        if self.amplitude < (amplitude := state.amplitude()) < math.inf:
            self.amplitude = 2 ** (math.ceil(2 * math.log2(amplitude)) / 2)  # to look again seldom
        equation = state.equation.for_amplitude(self.amplitude)
        if equation.harmonics != state.equation.harmonics:
            carried = replace(self.carried(), coefficients=np.zeros(0))
            state.equation, self._prepared, self._backup = equation, [], None
            if carried.fields:
                self.stepper(self.dt, carried)

    def _move(self, state: State, stepper: Stepper, time: Fraction, dt: Fraction) -> Scalars:
        """Its last assignments wait: unless u is read first, they join the next step's sweep."""
        space, u = state.space, state.u
        scalars = stepper.take_step(u, time, state.scalars)
        if stepper.dt != dt:  # over a rounding of the time, only the linear flow can be seen
            space.assign(u, state.equation.flow(dt - stepper.dt, space.k2) * u)
        return scalars

    def _back_up(self, dt: Fraction) -> None:
        state, old = self._state, self._backup
        if self._small and not (
            old and old.dt == dt and state.step < old.step + _STEPS_BETWEEN_BACKUPS
        ):
            self._backup = None
            u = old.u if old else np.empty_like(state.u.data)
            u[...] = state.u.data
            self._backup = _Backup(u, state.step, dt)

    def _undo_step(self, clock: _Clock) -> None:
        """An exception has left u half changed. Take the steps since the backup again."""
        state, backup = self._state, self._backup
        if backup is None:
            raise KgmpiError(
                f"An exception cut step {clock.step + 1} short, and left the state half changed. "
                "Go on from a saved state. One Ctrl-C is safe: it waits for the step to end."
            )
        state.space.forget()
        state.u.tiles[...], state.u.settle = backup.u, None
        stepper = self.stepper(self.latest.dt)
        stepper.restart()
        for left in range(clock.step - backup.step, 0, -1):
            self._move(state, stepper, clock.time - left * backup.dt, backup.dt)
        state.time, state.step, state.scalars = clock
        self._unfinished = None
