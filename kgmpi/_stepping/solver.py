"""A state together with the scheme that moves it. Every method is collective."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from fractions import Fraction

from .._analysis.diagnostics import Diagnostics
from .._analysis.measure import measure
from .._equations.state import State
from .._equations.switching import TOO_MANY_SWITCHES
from .._fields.algebra import Field
from .._schemes.base import Scheme, is_built_in
from .._schemes.cost import Cost
from .._schemes.envelope.scheme import Envelope
from .._schemes.stepper import Stepper
from .._support.errors import BlowUpError, KgmpiError
from .._support.exact_time import rounding
from .._support.memory import Memories, Memory, Saved
from .._support.parallel import warn_once
from .backup import Backup, move
from .options import Options
from .steppers import S, Steppers, is_small


@dataclass
class _HarmonicsMemory(Memory):
    key = "harmonics"
    amplitude: float = 0.0  # the largest amplitude for which the force's harmonics were chosen


class Solver:
    """Advances a state by a scheme, in steps no longer than `dt`.

    Controllers and observers keep what must survive a restart in `memories`.
    """

    def __init__(
        self,
        state: State,
        scheme: type[Scheme],
        dt: Fraction,
        options: Options,
        saved: Mapping[str, Saved] | None = None,
    ) -> None:
        self.scheme, self.dt, self.options, self.grid = scheme, dt, options, state.grid
        memories = dict(saved or {})
        self.steppers = Steppers(scheme, options.filter, memories.pop(Steppers.key, None))
        self.memories = Memories(memories)
        self.edits = 0  # how often the user has changed the state or the step
        # True if this is only a view of a time within another solver's step.
        self.between_steps = False
        self._state = state
        self._diagnostics: Diagnostics | None = None
        self._backup: Backup | None = None
        self._last_dt = min(dt, Fraction(1, 10**9)) if options.local_tolerance else dt
        # While a step is under way, the number of the last completed step.
        self._last_completed_step: int | None = None
        if amplitude := self.memories.of(_HarmonicsMemory).amplitude:
            state.equation = state.equation.for_amplitude(
                amplitude, state.space, [float(state.time)]
            )

    @property
    def state(self) -> State:
        if (step := self._step_to_recover()) is not None:
            raise KgmpiError(
                f"An exception cut step {step + 1} short, and left the state half changed. "
                "Go on from a saved state. One Ctrl-C is safe: it waits for the step to end."
            )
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
    def latest_cost(self) -> Cost:
        return self.steppers.latest_cost

    @property
    def step_text(self) -> str:
        return f"the step dt = {float(self._last_dt):.4g}"

    @property
    def resolved_up_to(self) -> float:
        """The value of the symbol A above which a mode could resonate with the last step."""
        return self.scheme.resolved_up_to(self._state.equation, float(self._last_dt))

    def saved(self, for_checkpoint: bool = False) -> dict[str, Saved]:
        """All the memories, with which a new solver continues exactly as this one would."""
        of_stepper = self.steppers.saved(for_checkpoint)
        return self.memories.saved() | ({Steppers.key: of_stepper} if of_stepper else {})

    def replace_state(self, state: State) -> None:
        self._diagnostics, self._backup, self.edits = None, None, self.edits + 1
        if state.space is not self.state.space:
            self.steppers.start_from({})
        self.steppers.forget_steps()
        self._state = state

    def stepper(self, method: type[S], dt: Fraction) -> S:
        """The stepper of this class for a next step of length `dt`."""
        state = self.state
        self.choose_harmonics(dt)
        if latest := self.steppers.latest_for(state, method, dt):
            return latest
        slack = rounding(state.time, state.time + dt)
        return self.steppers.get(state, method, self.steppers.prepared_length_near(dt, slack))

    def choose_harmonics(self, dt: Fraction) -> None:
        """Update the number of harmonics. For a non-polynomial force it grows with the solution."""
        state, scheme = self._state, self.scheme
        if state.equation.degree is not None or not (
            scheme.uniform or issubclass(scheme, Envelope)
        ):
            return
        memory = self.memories.of(_HarmonicsMemory)
        if memory.amplitude < (amplitude := state.amplitude()) < math.inf:
            # Round up, so that the tableau is rarely rebuilt.
            memory.amplitude = 2 ** (math.ceil(2 * math.log2(amplitude)) / 2)
        times = [float(state.time + share * dt / 2) for share in range(3)]
        equation = state.equation.for_amplitude(memory.amplitude, state.space, times)
        if equation.harmonics != state.equation.harmonics:
            self.steppers.start_from(self.steppers.saved(for_checkpoint=True))
            state.equation = equation

    def take_step(self, dt: Fraction | None = None) -> None:
        """Take one step, split into pieces if the equation jumps within it."""
        state, dt = self.state, dt or self.dt
        pieces = state.equation.switching.pieces(state.time, dt)
        if pieces is None:
            warn_once(self.grid.comm, TOO_MANY_SWITCHES)
        *earlier, last = pieces or [dt]
        for piece in earlier:
            self.step_by(self.scheme, piece)
            state.step, self._backup = state.step - 1, None
        self.step_by(self.scheme, last)
        self._last_dt = dt

    def step_by(self, method: type[S], dt: Fraction) -> S:
        """Take one step with `method`, and return the stepper that took it.

        The method is the scheme, or a stepper that also estimates its error. Raises BlowUpError if
        the solution stops being finite.
        """
        state, stepper = self.state, self.stepper(method, dt)
        switching = state.equation.switching
        if switching and not is_built_in(self.scheme) and switching.is_at(state.time, dt):
            state.space.flush()  # pending assignments may read the history that is dropped next
            stepper.forget_steps()  # since a multistep scheme's old forces no longer hold
            self._backup = None
        self._back_up(stepper, dt)
        self._last_dt, self._diagnostics, self._last_completed_step = dt, None, state.step
        move(state, stepper, dt)
        self._last_completed_step = None
        comm, has_failed = self.grid.comm, not state.space.is_finite(state.u)
        if comm.allreduce(int(has_failed)) if comm.size > 1 else has_failed:
            state.space.flush()
            raise self.blow_up()
        return stepper

    def take_back(self, before: State, restore: Callable[[Field], None]) -> None:
        """Undo the last step, given the clock and scalars before it and a way to restore u."""
        state = self.state
        self._diagnostics, self._last_completed_step = None, before.step
        restore(state.u)
        state.space.flush()
        state.time, state.step, state.scalars = before.time, before.step, before.scalars
        self._last_completed_step = None

    def recover(self) -> None:
        """After an exception, go back to the last whole step, if there is a backup."""
        if self._backup and (step := self._step_to_recover()) is not None:
            self._last_completed_step = step
            self._backup.replay(self._state, self.steppers, step)
            self._last_completed_step = self._backup = None

    def beside(self, state: State, scheme: type[Scheme] | None = None) -> Solver:
        """A separate solver, with no step history, that steps from a copy of an earlier state."""
        harmonics = {_HarmonicsMemory.key: self.memories.of(_HarmonicsMemory).saved()}
        return Solver(state, scheme or self.scheme, self.dt, self.options, harmonics)

    def within_last_step(self, before: State, time: Fraction) -> Solver:
        """A solver that shows the solution at a time within the last step.

        `before` is the state before that step, and is advanced in place.
        """
        self.beside(before).take_step(time - before.time)
        # A new solver holds no stepper, and so little memory, should a user keep it.
        view = Solver(before, self.scheme, self.dt, self.options, self.memories.saved())
        view.between_steps = True
        return view

    def blow_up(self, finding: str = "The solution stopped being finite") -> BlowUpError:
        state, name = self.state, self.scheme.name
        message = f"{finding} at t = {float(state.time):.6g}, in step {state.step}."
        potential, now = state.equation.pointwise, float(state.time)
        if cause := potential.cause_of_failure(state.space, now - float(self._last_dt), now):
            return BlowUpError(cause)
        message += potential.possible_cause(state.space, now)
        if state.equation.can_blow_up:
            return BlowUpError(
                f"{message} Either it blows up there, or the step is too long: if shorter steps "
                "end at the same time, the blow-up is real. time.local_tolerance finds that time."
            )
        remedies = ["Shorten the step"]
        if not name.startswith("fitted"):
            remedies.append("change the scheme to fitted4")
        if not self.options.filter:
            remedies.append("in a long run set time.filter = true")
        return BlowUpError(
            f"{message} The energy of this equation bounds its solutions, so {self.step_text} is "
            f"too long for {name}. {', or '.join(remedies)}."
        )

    def _step_to_recover(self) -> int | None:
        """The last completed step, if an exception left u half changed, or else None."""
        state = self._state
        # The exception may also have come after the step, during its pending assignments.
        if self._last_completed_step is None and state.space.is_partly_assigned(state.u):
            return state.step
        return self._last_completed_step

    def _back_up(self, stepper: Stepper, dt: Fraction) -> None:
        """Renew the backup if necessary. Only a small run on one rank keeps one.

        On several ranks, an exception need not reach all of them, so none could recover.
        """
        state, old = self._state, self._backup
        is_possible = self.grid.comm.size == 1 and is_small(state)
        if is_possible and not (old and old.can_replay_next_step(state, stepper, dt)):
            self._backup = None
            self._backup = Backup(state, self.steppers, stepper, dt)
