"""A search whose trials estimate their own error, so one can suffice and a poor one ends early."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import TYPE_CHECKING

from .differences import relative
from .estimator import AMPLIFIERS, ESTIMATOR_SCHEME, ErrorEstimator
from .search import ROUNDING, Goal, Search, SearchMemory, Trial

if TYPE_CHECKING:
    from ..._equations.state import State
    from ..solver import Solver

_ORDER = 6  # of the error that the estimator follows
_STEEP_ORDER, _STEEP_BELOW = 8, 16  # the order of that error where c²·dt < _STEEP_BELOW
_LONG_RUN = 8  # from this end time on, a miss shows so late that it is cheaper to overshoot
_SAFETY = 3  # the estimate is this many times the largest |E|/|u| of the trial
_SAFETY_OF_LONG_STEPS = 10  # beyond dt = 1, orders 6 and 7 more often make the same error
# The least forecast of |z|/|u| at the end; a smaller one is too easily wrong.
_LEAST_FIELD_SHARE = 1 / 3
_MOST_MISMATCH = 0.1  # the relative error of the step that propagates E, summed over a run
# A forecast at the start below this share of the tolerance is safe enough without sharpening.
_FIRST_SHARPENING_THRESHOLD = 0.15
_WORTH_SHARPENING = 10  # sharpening cannot rescue a forecast above this many tolerances
_LAST_CHANCE = 0.85  # a trial is never abandoned after this share of its steps
# Abandon at most so many trials after step 1; otherwise a true blow-up would abandon every trial.
_MOST_ABANDONED = 3
# After so many finished trials, rounding or chaos is likely, which only comparing trials reveals.
_MOST_FINISHED = 5
_AMPLIFIED_ROUNDING = 2e-14  # the estimator's rounding error in one step, amplified 100 times


def _relative_error(estimator: ErrorEstimator, state: State) -> float:
    """|E|/|u|."""
    error, size = map(state.space.sizes, (estimator.error, state.u))
    return relative(math.hypot(*error), math.hypot(*size))


class SearchWithEstimator(Search):
    tag = "gauged"

    def __init__(self, goal: Goal, memory: SearchMemory | None = None) -> None:
        super().__init__(goal._replace(scheme=goal.scheme or ESTIMATOR_SCHEME), memory)
        self.method = ErrorEstimator
        self._steep_from = goal.equation.frequency * float(goal.span) / _STEEP_BELOW  # steps
        self._forecast = math.inf  # the expected estimate at the end of the current trial

    def _estimator_is_reliable(self, steps: int = 0) -> bool:
        """True while the carried error estimate is reliable enough to choose step counts."""
        most = max([steps, *(trial.steps for trial in self.trials)])
        finished = sum(trial.abandoned_after is None for trial in self.trials)
        return finished < _MOST_FINISHED and most * _AMPLIFIED_ROUNDING < self.tolerance

    def _safety(self, steps: int) -> float:
        return _SAFETY if self.span <= steps else _SAFETY_OF_LONG_STEPS

    def error_growth_to_end(self, estimator: ErrorEstimator, state: State, steps: int) -> float:
        """The ratio of the final estimate to the present |E|/|u|, if errors add up at random."""
        step, shift = state.step, estimator.shift(state.u)
        # An amplitude error becomes a phase error, in proportion to the nonlinear phase shift.
        shear = max(abs(shift) * steps, 1) / max(abs(shift) * step, 1)
        z, rate = state.space.sizes(estimator.flow(steps - step, shift) * state.u)
        share = max(relative(z, math.hypot(z, rate)), _LEAST_FIELD_SHARE)
        return self._safety(steps) * math.sqrt(steps / step) * shear / share

    def take_step(self, solver: Solver, dt: Fraction) -> None:
        estimator = solver.step_by(ErrorEstimator, dt)
        state, steps = solver.state, self.steps_of(solver)
        if steps * estimator.mismatch > _MOST_MISMATCH:
            estimator.amplifier = min(estimator.amplifier + 1, AMPLIFIERS[-1])
        error = _relative_error(estimator, state)
        growth = self.error_growth_to_end(estimator, state, steps)
        threshold = (
            _FIRST_SHARPENING_THRESHOLD
            + (1 - _FIRST_SHARPENING_THRESHOLD) * (state.step / steps) ** 2
        )
        if (
            estimator.can_sharpen
            and threshold < error * growth / self.tolerance < _WORTH_SHARPENING
        ):
            estimator.sharpen(state.u)
            error = _relative_error(estimator, state)
        self.memory.peak = max(self.memory.peak, error)
        self._forecast = self.memory.peak * growth

    def worth_finishing(self, solver: Solver) -> bool:
        step, steps = solver.state.step, self.steps_of(solver)
        late = sum((trial.abandoned_after or 0) > 1 for trial in self.trials)
        return (
            step > _LAST_CHANCE * steps
            or (step > 1 and late >= _MOST_ABANDONED)
            or not self._estimator_is_reliable(steps)
            or self._forecast <= self.tolerance
        )

    def add(self, solver: Solver, trial: Trial) -> None:
        if trial.abandoned_after:
            trial = trial._replace(gauged=self._forecast)
        elif trial.failed_at is None:
            z, rate = solver.state.space.sizes(solver.state.u)
            error = self.memory.peak * self._safety(trial.steps) * math.hypot(z, rate)
            trial = trial._replace(gauged=relative(error, z))
            if self.finest() and not self._far_apart(trial, self.trials[self.finest() - 1]):
                trial = trial._replace(difference=None)
        self.memory.peak = 0.0
        super().add(solver, trial)

    def _far_apart(self, *trials: Trial) -> bool:
        coarse, fine = sorted(trial.steps for trial in trials)
        return fine >= self._ratio * coarse

    @property
    def estimate(self) -> float:
        last = self.trials[-1] if self.trials else None
        if last is None or last.gauged is None or last.abandoned_after:
            return math.inf
        return min(max(last.gauged, ROUNDING, last.floor), super().estimate)

    def next(self) -> int:
        """The first trial avoids steps so long that their estimated error would predict little."""
        return super().next() if self.trials else round(min(max(2 * math.sqrt(self.span), 1), 16))

    def _propose(self) -> int:
        last = self.trials[-1]
        if last.gauged is None or not self._estimator_is_reliable():
            return super()._propose()
        # The margin is small after a finished trial, whose error is known, and after a trial
        # abandoned at its first step, since failing there again costs little.
        margin = {None: 1.5, 1: 2.0}.get(last.abandoned_after, 4.0)
        needed = last.steps * (margin * min(last.gauged, 0.3) / self.tolerance) ** (1 / _ORDER)
        knee = max(last.steps, self._steep_from)
        if needed > knee and self.span < _LONG_RUN:
            needed = knee * (needed / knee) ** (_ORDER / _STEEP_ORDER)
        least = 1.1 + 0.03 * len(self.trials)  # rough data converge slower than the order says
        return math.ceil(min(max(needed, least * last.steps), 6 * last.steps))
