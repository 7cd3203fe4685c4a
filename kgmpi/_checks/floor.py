"""Measures the floor of the envelope schemes: the error that no step removes.

A copy of the state goes through one fast period in steps that resolve it, and comes back by one
step of an envelope scheme. What it then lacks is the error of the averaging in that time. The
period is whole, so that an error which only oscillates is not taken for one that adds up.
"""

from __future__ import annotations

import itertools
import math
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from .._equations.base import Equation
from .._equations.state import State
from .._schemes import SCHEMES
from .._schemes.base import Scheme
from .._schemes.envelope.averaging import count_of_phases
from .._schemes.envelope.scheme import Envelope, Envelope4
from .._stepping.backup import move
from .._stepping.loop import Verdict, Wrapped
from .._stepping.solver import Solver
from .._stepping.steppers import Steppers, is_small
from .._support.memory import Memory
from .._support.parallel import warn_once
from .step_error import TOO_LARGE, difference, memory_shortage

_ROUNDING, _FAR_ABOVE_ROUNDING = 1e-14, 1e-12  # of the way there and back
_STEPS_BETWEEN_MEASUREMENTS = (10, 100)  # the fewest and the most


def power_of_floor(equation: Equation) -> int:
    """The floor is of the size of ε to this power. Only the pointwise force is averaged to ε²."""
    return 1 if equation.others else 2


class Defect(NamedTuple):
    """Within the `time`, the averaging errs by as much as `other` differs from the state."""

    other: State
    time: float
    slow_time: float  # in which the envelope changes. The error's oscillation amounts to so long.


def _hidden_oscillation(state: State) -> float:
    """Expansion gives the solution a fast part of this relative size, which is left out.

    It need not add up to anything, so a whole period may not show it. It counts at both ends.
    """
    return 1.5 * state.equation.epsilon * abs(state.scalars.get("hubble", 0.0))


def defect_of(solver: Solver, time: Fraction) -> Defect:
    """For the solver's fields with the clock at this time. Collective. They stay as they are."""
    state, equation = solver.state, solver.state.equation
    period = 2 * math.pi / (equation.harmonics.stride * float(equation.angle(Fraction(1))))
    with nullcontext() if is_small(state) else solver.steppers.set_aside(state):
        other = _there_and_back(replace(state.copy(), time=time), Fraction(period))
    rate = _slow_rate(state)
    expected = rate * (equation.epsilon * rate) ** power_of_floor(equation)
    if expected * period > _ROUNDING or _size(state, other) > _FAR_ABOVE_ROUNDING:
        return Defect(other, period, 1 / rate)
    # It is too small to measure, so its size by theory stands in.
    state.space.assign(other.u, (1 + 1e-6) * state.u)
    return Defect(replace(state, u=other.u), 1e-6 / expected, 1 / rate)


def _size(state: State, other: State) -> float:
    return difference(state, other, math.inf, by_field=True)


def changes_in_time(equation: Equation) -> bool:
    """Whether a few measurements could miss what the equation does between them."""
    return bool(equation.switching or equation.pulses)


def _slow_rate(state: State) -> float:
    """About how fast the dispersion and the force turn the envelope's phase."""
    space, equation = state.space, state.dispersion
    size = math.hypot(*space.sizes(state.u))
    of_dispersion = space.weighted_size(state.u, equation.A(space.k2)) / (size or 1)
    stiffness = equation.pointwise.stiffness(state.amplitude(), state.grid.shape, float(state.time))
    longest_wave = equation.A(np.full(len(equation.masses), equation.least_k**2)).min()
    return float(max(of_dispersion + stiffness / (2 * min(equation.masses)), longest_wave))


def _there_and_back(state: State, period: Fraction) -> State:
    equation, steps = state.equation, count_of_phases(state.equation.harmonics)
    # Across a jump in time, the envelope jumps too.
    period *= 1 if equation.switching.pieces(state.time, period) == [period] else -1
    resolving = SCHEMES[f"splitting{2 + 2 * power_of_floor(equation)}"]
    try:
        for scheme, dt, count in ((resolving, period / steps, steps), (Envelope4, -period, 1)):
            stepper = Steppers(scheme, filtered=False).get(state, scheme, dt)
            for _ in range(count):
                move(state, stepper, dt)
            state.space.flush()
    except BaseException:
        state.space.forget()  # which is shared with a solver that may go on
        raise
    return state


@dataclass
class FloorMemory(Memory):
    key = "floor"
    total: float = 0.0  # the relative error that has added up until `time`
    time: float = 0.0
    rate: float | None = None  # at which it grows from then on, once that has been measured
    oscillation: float = 0.0  # the latest size of the part that does not add up
    step: int = 0  # of the last measurement
    has_warned: bool = field(default=False, init=False)  # in this launch
    lacks_room: bool = field(default=False, init=False)


def floor_estimate(solver: Solver) -> float | None:
    """The relative error that envelope schemes have left in this run, if it had any."""
    if FloorMemory not in solver.memories:
        return None
    memory = solver.memories.of(FloorMemory)
    since = (memory.rate or 0.0) * (float(solver.state.time) - memory.time)
    return min(memory.total + max(since, 0.0) + memory.oscillation, 1.0)


def close_floor(solver: Solver) -> None:
    """The steps from here on add nothing to it, or nothing that is measured."""
    if FloorMemory in solver.memories:
        memory, now = solver.memories.of(FloorMemory), float(solver.state.time)
        memory.total += (memory.rate or 0.0) * (now - memory.time)
        memory.time, memory.rate, memory.step = now, None, solver.state.step


def steps_between_measurements(steps: int) -> int:
    """In a run of so many. One costs about four steps."""
    fewest, most = _STEPS_BETWEEN_MEASUREMENTS
    return min(max(steps // 3, fewest), most)


def has_floor(scheme: type[Scheme]) -> bool:
    return issubclass(scheme, Envelope)


class MeasuredFloor(Wrapped):
    """The same steps of an envelope scheme, with a warning once their floor is too high."""

    def take_step(self, solver: Solver, dt: Fraction) -> Verdict:
        state = solver.state
        if FloorMemory not in solver.memories:
            solver.memories.keep(FloorMemory(time=float(state.time), step=state.step))
        memory = solver.memories.of(FloorMemory)
        start, verdict = state.time, self.steps.take_step(solver, dt)
        if verdict is not Verdict.ACCEPTED:
            return verdict
        for time in _jumps(solver.state.equation, start, dt):
            self._measure(solver, memory, dt, time, at_a_jump=True)
        if self._is_due(solver, memory):
            self._measure(solver, memory, dt, solver.state.time, at_a_jump=False)
        if not memory.has_warned and (floor_estimate(solver) or 0) > TOO_LARGE:
            memory.has_warned = True
            _warn(solver, dt)
        return verdict

    def _is_due(self, solver: Solver, memory: FloorMemory) -> bool:
        """The first measurement follows the first step, by which a field of zeros has a size."""
        step = solver.state.step
        gap = steps_between_measurements(step)
        is_last = step == self.last_step(solver) and step - memory.step >= max(gap, step) // 2
        return memory.rate is None or step - memory.step >= gap or is_last

    def _measure(
        self, solver: Solver, memory: FloorMemory, dt: Fraction, time: Fraction, at_a_jump: bool
    ) -> None:
        if memory.lacks_room:
            return
        if lack := memory_shortage(solver, dt):
            memory.lacks_room = True
            warn_once(
                solver.grid.comm,
                f"The floor of {solver.scheme.name} is not measured, since memory is short. With "
                f"the check, {lack[0].lower()}{lack[1:]} time.check = false ends this notice.",
            )
            return
        state, defect = solver.state, defect_of(solver, time)
        rate = _size(state, defect.other) / defect.time
        oscillation = rate * defect.slow_time + _hidden_oscillation(state)
        earlier = rate if memory.rate is None else memory.rate
        mean = earlier if at_a_jump else (earlier + rate) / 2
        # A jump freezes the part of the error that was oscillating.
        memory.total += mean * (float(time) - memory.time) + at_a_jump * memory.oscillation
        memory.time, memory.rate, memory.step = float(time), rate, state.step
        memory.oscillation = oscillation


def _jumps(equation: Equation, start: Fraction, dt: Fraction) -> list[Fraction]:
    """The times at which the equation jumps within a step, or at its start."""
    if not equation.switching:
        return []
    *pieces, _ = equation.switching.pieces(start, dt) or [dt]
    times = list(itertools.accumulate(pieces, initial=start))
    return times if equation.switching.is_at(start, dt) else times[1:]


class FloorAdded(Wrapped):
    """The same fixed steps, from states that are now and then moved by what the averaging loses."""

    def take_step(self, solver: Solver, dt: Fraction) -> Verdict:
        state, steps = solver.state, self.last_step(solver)
        gap = 1 if changes_in_time(state.equation) else steps_between_measurements(steps)
        if state.step % gap == 0:
            solver.choose_harmonics(dt)
            other, time, slow_time = defect_of(solver, state.time)
            span = float(min(gap, steps - state.step) * dt)
            times = (span + slow_time * (not state.step)) / time
            hidden = _hidden_oscillation(state) * (not state.step)
            state.space.assign(other.u, other.u - state.u)
            state.space.assign(other.u, times * other.u + (1 + hidden) * state.u)
            state.space.flush()
            solver.replace_state(replace(state, u=other.u))
        return self.steps.take_step(solver, dt)


def _warn(solver: Solver, dt: Fraction) -> None:
    state, name = solver.state, solver.scheme.name
    other = "splitting4" if state.equation.frequency * dt <= 1 else "fitted4"
    warn_once(
        solver.grid.comm,
        f"By t = {float(state.time):.4g} the solution has left the range of {name}: averaging over "
        f"the fast phase has cost an estimated {floor_estimate(solver):.0%}, and no shorter step "
        f"helps. Use the scheme {other}, from the start or by resuming before that time.",
    )
