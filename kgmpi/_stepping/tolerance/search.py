"""A search by whole trial runs that are compared with each other.

A trial is accepted when it agrees with a trial of clearly different step to within the tolerance.
Nothing is extrapolated: the error of these schemes does not fall smoothly enough to allow it. The
order only predicts which trial to run next.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

from ... import _schemes
from ..._equations.base import Equation
from ..._schemes.base import Scheme
from ..._schemes.stepper import Stepper
from ..._support.errors import BlowUpError, InputError, KgmpiError
from ..._support.memory import Memory
from .differences import Earlier, difference_of_states, rounding_of_force, rounding_of_phases

if TYPE_CHECKING:
    from ..solver import Solver

_SAFETY = 2  # the estimate is this many times the difference
# With long steps the error plateaus more often, so trials agree by chance.
_SAFETY_OF_LONG_STEPS = 10
_LONG_STEP = Fraction(1, 4)  # a step of at least this length counts as long
_LEAST_RATIO = 1.4  # trials that are closer in steps can share most of their error
_OVERSHOOT = 1.2  # a finer trial takes more steps than predicted, so it can confirm a cheaper one
_LONGEST_JUMP = 4  # a prediction is not trusted further than this factor in steps
ROUNDING = 2e-15
_MOST_STEPS = 10**8
_MOST_STEPS_TO_RESOLVE_JUMPS = 2000  # in the first trial


class Goal(NamedTuple):
    equation: Equation
    start: Fraction
    span: Fraction
    tolerance: float
    scheme: str | type[Scheme] | None = None  # None leaves the choice to the search


class Trial(NamedTuple):
    steps: int
    difference: float | None = None  # the relative difference from the finest earlier trial
    failed_at: float | None = None  # the time at which it stopped being finite
    abandoned_after: int | None = None  # the steps it took, if it was given up
    gauged: float | None = None  # the error estimator's value for the end time, if it was used
    floor: float = 0.0  # its rounding error, which the estimator and a comparison can both miss

    @property
    def completed(self) -> bool:
        return self.failed_at is None and self.abandoned_after is None


@dataclass
class SearchMemory(Memory):
    key = "search"
    kind: str = "compared"  # the tag of the search
    goal: str = ""
    trials: list[Trial] = field(default_factory=list)
    peak: float = 0.0  # with the error estimator: the largest |E|/|u| so far in the current trial
    referee_trials: int = 0  # the number of check runs, which are the first entries of `trials`
    repeating: bool = False  # whether the accepted trial is being run again, for a callback
    # The error estimates of the result, once there is one.
    estimates: dict[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.trials = [Trial(*values) for values in self.trials]

    def attributes(self) -> dict[str, Any]:
        return self.estimates


def _scheme_for(tolerance: float) -> str:
    """The scheme that needed the fewest transforms for this tolerance, over a range of problems."""
    thresholds = ((1e-5, "fitted4"), (1e-7, "fitted5"), (1e-11, "fitted6"))
    return next((name for least, name in thresholds if tolerance >= least), "fitted8")


def steps_without_gain(history: Sequence[tuple[int, float]], growth: int) -> int:
    """The most steps of a much coarser trial that was as good as the last one, or 0.

    The history holds each trial's steps and difference. Much coarser is `growth` times or more.
    """
    *earlier, (steps, difference) = history
    return max((n for n, d in earlier if growth * n <= steps and d < 2 * difference), default=0)


class Search:
    """Decides from the trials so far which trial to run next. It runs nothing itself.

    Its subclasses estimate the error in other ways, and `tag` names each in a checkpoint.
    """

    tag: ClassVar[str] = "compared"

    def __init__(self, goal: Goal, memory: SearchMemory | None = None) -> None:
        equation, start, span, tolerance, scheme = goal
        if not 0 < tolerance < 1:
            raise InputError(
                f"The tolerance is {tolerance}. Give one between 0 and 1, such as 1e-8."
            )
        kind = _schemes.find(scheme or _scheme_for(tolerance), equation)
        if not kind.convergent:
            raise InputError(
                f"{kind.name} has an error that no step removes, so it cannot take a tolerance. "
                "Leave the scheme out, or name ua2 or a fitted one."
            )
        self.goal, self.span, self.tolerance, self.scheme = goal, span, tolerance, kind
        self.method: type[Stepper] = kind  # the stepper class of the trial that will be accepted
        self.aim = f"{kind.name} to {span} within {tolerance!r}"
        self.memory = memory or SearchMemory(self.tag, self.aim)
        self.trials, self._order = self.memory.trials, kind.order
        self._first_trial_steps = (
            1 if kind.uniform else max(1, math.ceil(equation.frequency * span))
        )
        # Steps are split at jumps. Unless their steps are shorter than the interval between two
        # jumps, all trials cross it in the same single piece, and share its error.
        self.shortest_interval = equation.switching.shortest_interval(float(start), float(span))
        if (
            dividing := math.ceil(2 * span / self.shortest_interval)
        ) <= _MOST_STEPS_TO_RESOLVE_JUMPS:
            self._first_trial_steps = max(self._first_trial_steps, dividing)
        # The least ratio of the step counts of two compared trials.
        self._ratio = max(_LEAST_RATIO, 2.5 ** (1 / kind.order))
        self._fewest_short_steps = span // _LONG_STEP + 1  # from this count on, no step is long

    @property
    def next_scheme(self) -> type[Scheme]:
        return self.scheme

    @property
    def next_method(self) -> type[Stepper]:
        return self.method if self.next_scheme is self.scheme else self.next_scheme

    def steps_of(self, solver: Solver) -> int:
        return round(self.span / solver.dt)

    def take_step(self, solver: Solver, dt: Fraction) -> None:
        """Take one step of a trial."""
        solver.take_step(dt)

    def worth_finishing(self, solver: Solver) -> bool:
        return True

    def difference(self, solver: Solver, finest: Earlier) -> float:
        """The difference between a completed trial and the finest earlier one, relative to z."""
        return difference_of_states(solver.state, finest)

    def add(self, solver: Solver, trial: Trial) -> None:
        """Record the trial that this solver ran."""
        state = solver.state
        floor = rounding_of_phases(state) + rounding_of_force(state) if trial.completed else 0.0
        self.trials.append(trial._replace(floor=floor))

    def finest(self, among: int | None = None) -> int:
        """The number, from 1, of the completed trial with the most steps, or 0 if there is none."""
        completed = [(t.steps, n) for n, t in enumerate(self.trials[:among], 1) if t.completed]
        return max(completed, default=(0, 0))[1]

    def _pair(self, number: int) -> tuple[int, int]:
        """The step counts of a trial and of the trial that it was compared with."""
        return self.trials[number - 1].steps, self.trials[self.finest(number - 1) - 1].steps

    @property
    def estimate(self) -> float:
        """A likely upper bound on the error of the last trial."""
        if not self.trials or (difference := self.trials[-1].difference) is None:
            return math.inf
        steps, other = self._pair(len(self.trials))
        inherited = (steps / other) ** self._order if steps < other else 0
        safety = _SAFETY if min(steps, other) >= self._fewest_short_steps else _SAFETY_OF_LONG_STEPS
        return max(safety * difference * (1 + inherited), ROUNDING, self.trials[-1].floor)

    @property
    def stalled(self) -> bool:
        """Whether shorter steps have stopped reducing the error, because of rounding or chaos."""
        last = len(self.trials)
        if not last or self.finest() != last or self.trials[-1].difference is None:
            return False
        # A difference is mostly the error of the coarser of its two trials.
        compared = ((n, t.difference) for n, t in enumerate(self.trials, 1))
        history = [(min(self._pair(n)), d) for n, d in compared if d is not None]
        steps, difference = history[-1]
        # Until the step resolves every mode that matters, a plateau need not be due to rounding.
        resolved = difference < 1e-11 or steps > 1000 * max(
            float(self.span), self._first_trial_steps
        )
        no_gain = steps_without_gain(history, growth=3 if difference < 2e-13 else 8) > 0
        return difference < 2 * ROUNDING or (resolved and no_gain)

    @property
    def done(self) -> bool:
        floor = self.trials[-1].floor if self.trials else 0.0
        at_floor = self.estimate <= floor < 1  # both are 1 for a trial whose size overflows
        return self.estimate <= self.tolerance or at_floor or self.stalled

    def next(self) -> int:
        """The number of steps of the next trial."""
        steps = self._propose() if self.trials else self._first_trial_steps
        if steps > _MOST_STEPS:
            raise self._too_many_steps_error(steps)
        return steps

    def _too_many_steps_error(self, steps: float) -> KgmpiError:
        return KgmpiError(
            f"The tolerance {self.tolerance:g} cannot be met: {self.scheme.name} would need some "
            f"{steps:.0e} steps. Leave the scheme out, or loosen the tolerance."
        )

    def _propose(self) -> int:
        last, most = self.trials[-1], max(trial.steps for trial in self.trials)
        if last.failed_at is not None:
            if self.goal.equation.can_blow_up:
                self._refuse_a_real_blow_up()
            return 3 * most
        if last.difference is None or not last.difference < 1:
            return 2 * most
        coarse, fine = sorted(self._pair(len(self.trials)))
        error = last.difference / (1 - (coarse / fine) ** self._order)  # of the coarser one
        needed = self._predict(coarse, error, max(self.tolerance, ROUNDING) / _SAFETY)
        if needed < self._fewest_short_steps:
            more = (_SAFETY_OF_LONG_STEPS / _SAFETY) ** (1 / self._order)
            needed = min(needed * more, self._fewest_short_steps)
        cheaper = min(math.floor(fine / self._ratio), max(math.ceil(1.1 * needed), coarse + 1))
        if last.steps == fine and max(needed, coarse + 1) <= cheaper:
            return cheaper
        return self._towards(needed, most, self._ratio)

    def _predict(self, steps: int, error: float, wanted: float) -> float:
        """The number of steps that, by the scheme's order, reduces `error` to `wanted`."""
        needed: float = steps * (error / wanted) ** (1 / self._order)
        if needed > 10 * _MOST_STEPS and error < 0.1:
            raise self._too_many_steps_error(needed)
        return needed

    @staticmethod
    def _towards(needed: float, most: int, least_growth: float) -> int:
        """The number of steps for a trial finer than all earlier ones, which had at most `most`."""
        steps = max(most * least_growth, needed * _OVERSHOOT)
        if steps > _LONGEST_JUMP * _OVERSHOOT * most:
            steps = max(2 * most, min(needed / 2.5, 2 * _LONGEST_JUMP * most))
        return math.ceil(steps)

    def _refuse_a_real_blow_up(self) -> None:
        """Raise if ever shorter steps fail at about the same time, which marks a true blow-up."""
        failures = [trial.failed_at for trial in self.trials[-3:]]
        times = [math.inf if t is None else t - float(self.goal.start) for t in failures]
        resolved = times[-1] * self.trials[-1].steps / self.span >= 100
        if len(times) == 3 and resolved and max(times) <= 1.2 * min(times) < math.inf:
            raise BlowUpError(
                f"The tolerance cannot be met: the solution stops being finite near "
                f"t = {failures[-1]:.4g}, however short the step. Choose an earlier end."
            )

    def describe_last(self) -> str:
        last = self.trials[-1]
        if last.failed_at is not None:
            outcome = f"not finite at t = {last.failed_at:.4g}"
        elif last.abandoned_after:
            outcome = f"given up after {last.abandoned_after}, heading for {last.gauged:.1e}"
        else:
            outcome = "done" if self.estimate == math.inf else f"error below {self.estimate:.1e}"
        return f"Trial {len(self.trials)}, {self.scheme.name} with {last.steps} steps: {outcome}."
