"""The estimated error of a run with fixed steps, from a check of some of them."""

from __future__ import annotations

from dataclasses import dataclass, field
from fractions import Fraction

from .._stepping.loop import Controller, Verdict, Wrapped
from .._stepping.solver import Solver
from .._support.memory import Memory
from .._support.parallel import warn_once
from .floor import MeasuredFloor, close_floor, floor_estimate, has_floor
from .step_error import TOO_LARGE, StepCheck, errors_from_state, finer_scheme, memory_shortage

_CHECKS_IN_A_RUN = 3
_STEPS_BETWEEN_CHECKS = (3, 100)  # the fewest and the most
_STEPS_LOOKED_AHEAD = 1024  # for pulses
_SLOW_EXPANSION = 0.01  # |H|·dt, below which its changes need no check of their own
_FAR_BETTER = 0.2  # another scheme is suggested if its error is below this fraction


@dataclass
class ErrorMemory(Memory):
    """The errors of the steps, added up as if none cancelled another and none grew."""

    key = "step_error"
    since: float = 0.0  # the time from which errors are counted
    total: float = 0.0  # the error up to `time`
    time: float = 0.0  # of the last check
    rate: float | None = None  # the error per unit of time at the last check
    step: int = 0  # the number of the last checked step
    dt: float = 0.0  # the length of that step
    scheme: str = ""  # the scheme of that step
    expansion: float = 0.0  # |H|·dt in that step
    check: StepCheck = field(default_factory=StepCheck, init=False)
    has_warned: bool = field(default=False, init=False)  # in this launch
    has_missed_a_pulse: bool = field(default=False, init=False)
    lacks_room: bool = field(default=False, init=False)


def steps_between_checks(steps: int) -> int:
    """The interval between checks in a run of `steps` steps. A check costs two more steps."""
    fewest, most = _STEPS_BETWEEN_CHECKS
    return min(max(steps // _CHECKS_IN_A_RUN, fewest), most)


def error_estimate(solver: Solver) -> float | None:
    """The relative error in time, with any floor, or None if no step has been checked."""
    of_steps = _error_of_steps(solver)
    return None if of_steps is None else min(of_steps + (floor_estimate(solver) or 0.0), 1.0)


def _error_of_steps(solver: Solver) -> float | None:
    if ErrorMemory not in solver.memories:
        return None
    memory, now = solver.memories.of(ErrorMemory), float(solver.state.time)
    if memory.rate is None:
        return memory.total if memory.scheme else None
    return min(max(memory.total + memory.rate * (now - memory.time), 0.0), 1.0)


def estimate_attributes(solver: Solver) -> dict[str, float]:
    """The error estimates, as attributes for an output file."""
    found = {"error_estimate": error_estimate(solver), "floor_estimate": floor_estimate(solver)}
    if found["error_estimate"] is not None:
        since = solver.memories.of(ErrorMemory).since
        found["error_estimate_since"] = since if since > float(solver.state.start) else None
    return {name: value for name, value in found.items() if value is not None}


def set_estimate(solver: Solver, estimate: float) -> None:
    """Record an error that was estimated in another way. Later steps add their errors to it."""
    state, name = solver.state, solver.scheme.name
    first = (float(state.start), estimate, float(state.time))
    solver.memories.keep(ErrorMemory(*first, step=state.step, scheme=name))


def missed_pulse(solver: Solver, start: Fraction, end: Fraction) -> str | None:
    """A warning if, between these times, the equation changes too abruptly for its fixed steps."""
    pulse = solver.state.equation.pulses.first(float(start), float(end), float(solver.dt))
    return pulse and (
        f"Near t = {pulse.time:.6g}, {pulse.text:.70} changes within a time of about "
        f"{pulse.width:.1g}. The step dt = {float(solver.dt):.4g} is too long for that, and the "
        "estimated error can miss it. Use steps of that length, or for a run time.local_tolerance."
    )


def checked(solver: Solver, steps: Controller, may_end_early: bool = False) -> Controller:
    """Wrap a controller so that it measures the error of fixed steps, and any error floor."""
    if solver.options.check and not solver.options.local_tolerance:
        steps = _CheckedSteps(steps, may_end_early)
    else:
        solver.memories.forget(ErrorMemory)
    if solver.options.check and has_floor(solver.scheme):
        return MeasuredFloor(steps)
    close_floor(solver)
    return steps


class _CheckedSteps(Wrapped):
    def __init__(self, steps: Controller, may_end_early: bool) -> None:
        super().__init__(steps)
        self._may_end_early = may_end_early
        self._scanned_until = 0  # the step up to which pulses have been looked for

    def take_step(self, solver: Solver, dt: Fraction) -> Verdict:
        if ErrorMemory not in solver.memories:
            now = float(solver.state.time)
            solver.memories.keep(ErrorMemory(since=now, time=now, step=solver.state.step))
        memory = solver.memories.of(ErrorMemory)
        if solver.state.step >= self._scanned_until and not memory.has_missed_a_pulse:
            self._scan_for_pulses(solver, memory)
        if memory.lacks_room or not self._is_due(solver, memory, dt):
            self.steps.take_step(solver, dt)
        elif lack := memory_shortage(solver, dt):
            memory.lacks_room = True
            warn_once(
                solver.grid.comm,
                f"The error of the steps is not measured, since memory is short. With the check, "
                f"{lack[0].lower()}{lack[1:]} time.check = false ends this notice.",
            )
            self.steps.take_step(solver, dt)
        else:
            self._check(solver, memory, dt)
        if not memory.has_warned and (_error_of_steps(solver) or 0) > TOO_LARGE:
            memory.has_warned = True
            _warn(solver, dt)
        return Verdict.ACCEPTED

    def _scan_for_pulses(self, solver: Solver, memory: ErrorMemory) -> None:
        state = solver.state
        self._scanned_until = min(self.last_step(solver), state.step + _STEPS_LOOKED_AHEAD)
        end = state.time + (self._scanned_until - state.step) * solver.dt
        if missed := missed_pulse(solver, state.time, end):
            memory.has_missed_a_pulse = True
            warn_once(solver.grid.comm, missed)

    def _min_total_steps(self, solver: Solver) -> int:
        """The number of steps that the run is certain to reach."""
        return solver.state.step + 1 if self._may_end_early else self.last_step(solver)

    def _is_due(self, solver: Solver, memory: ErrorMemory, dt: Fraction) -> bool:
        """Whether to check this step. A check lies in the middle of the steps it represents."""
        step = solver.state.step
        gap = steps_between_checks(self._min_total_steps(solver))
        # An early universe expands far faster than a later one, and its steps err far more.
        less, more = sorted((memory.expansion, _expansion_in_step(solver, dt)))
        if more > max(1.5 * less, _SLOW_EXPANSION):
            return True
        if memory.rate is None:
            return step - memory.step >= gap // 2 or step + 1 == self.last_step(solver)
        is_other = memory.scheme != solver.scheme.name or not 0.1 < dt / memory.dt < 1.5
        return step - memory.step >= gap or is_other

    def _check(self, solver: Solver, memory: ErrorMemory, dt: Fraction) -> None:
        step, start = solver.state.step, float(solver.state.time)
        span = solver.state.time - solver.state.start + (self._min_total_steps(solver) - step) * dt
        memory.expansion = _expansion_in_step(solver, dt)
        error = memory.check.error_of(solver, dt, span, lambda: self.steps.take_step(solver, dt))
        rate, length = error / float(dt), float(dt)
        if memory.rate is None:
            earlier = rate
        elif memory.scheme == solver.scheme.name and abs(length - memory.dt) < 0.1 * length:
            earlier = (memory.rate + rate) / 2
        else:  # the steps so far had another length or scheme
            earlier = memory.rate
        memory.total += earlier * (start - memory.time)
        memory.time, memory.rate, memory.step = start, rate, step
        memory.dt, memory.scheme = length, solver.scheme.name


def _expansion_in_step(solver: Solver, dt: Fraction) -> float:
    return abs(float(solver.state.scalars.get("hubble", 0.0))) * float(dt)


def _warn(solver: Solver, dt: Fraction) -> None:
    state, scheme, other = solver.state, solver.scheme, finer_scheme(solver.scheme)
    estimate, memory = _error_of_steps(solver) or 0, solver.memories.of(ErrorMemory)
    remedy = "Shorten it"
    if memory.expansion > 0.1:
        remedy = (
            f"Here H·dt is {memory.expansion:.2g}, which suits time.local_tolerance. Or shorten it"
        )
    if other is not scheme and not memory_shortage(solver, dt, other):
        (error,) = errors_from_state(solver, other, dt, [state.time - dt], by_field=True)
        if error * (float(state.time) - memory.since) / float(dt) < _FAR_BETTER * estimate:
            remedy += f", or use the scheme {other.name}, whose error is far smaller with this step"
    warn_once(
        solver.grid.comm,
        f"By t = {float(state.time):.4g} the estimated error has reached {estimate:.0%}: the step "
        f"dt = {float(dt):.4g} is too long for {scheme.name}. {remedy}.",
    )
