"""Looks for signs that a solution is going wrong, and says what to do about each."""

from __future__ import annotations

import math

import numpy as np

from .._analysis.measure import spectral_tails
from .._stepping.loop import Observer
from .._stepping.solver import Solver
from .._support.errors import BlowUpError
from .._support.parallel import warn_once
from .ledger import Ledger, change_of_energy, digits_text, drift_of, enter, ledger_of
from .resonance import REMEDIES, RISKY_PHASE, Spectrum, largest_A, nonlinear_rate

_TRANSFORMS_BETWEEN_CHECKS = 400  # a check costs about three transforms
_MAX_DRIFT = 0.01  # relative error of the energy, and of Friedmann's first equation
_IMPLAUSIBLE_CHANGE = (10, 0.1)  # multiples of the energy's initial and present size
_EARLY_PHASE = 2  # radians of nonlinear phase, within which the data's own harmonics appear
_MAX_FILTERED_SHARE = 1e-5  # of the power, in the modes near or above the filter's cut
_COARSE_TAIL = 1e-4  # a spectral tail above this leaves fewer than about three good digits
_TAIL_GROWTH = 100  # the warning is repeated when the tail has grown by this factor


class Watch(Observer):
    """Warns of energy drift, step resonances and other signs of an inaccurate solution.

    A run's watch is `strict`: it also warns of a coarse grid, and ends the run if the energy is
    implausible.
    """

    def __init__(self, solver: Solver, strict: bool = False) -> None:
        self._strict = strict
        begin_watching(solver)

    def __call__(self, solver: Solver, last: bool) -> None:
        memory = begin_watching(solver)  # this starts afresh if a callback changed the state
        step = solver.state.step
        steps = step - memory.looked
        due = steps * solver.latest_cost.transforms >= _TRANSFORMS_BETWEEN_CHECKS
        # A loop of many short calls of advance must not pay for a check at the end of each.
        if due or (last and (self._strict or 8 * steps >= step)):
            memory.looked = step
            _check_spectrum(solver)
            _check_further_terms(solver)
        elif not solver.has_diagnostics:
            return
        self.look_at_diagnostics(solver)

    def look_at_diagnostics(self, solver: Solver) -> None:
        now, state = solver.diagnostics, solver.state
        if self._strict and not energy_is_plausible(solver):
            raise _implausible_energy(solver)
        drift, warned = drift_of(solver), enter(solver).warned
        if drift > _MAX_DRIFT:
            unresolved = (
                _largest_grid_A(solver) > solver.resolved_up_to and not solver.options.filter
            )
            _warn(
                solver,
                "drift",
                f"By t = {float(state.time):.4g} the energy has drifted by {drift:.0%} of the size "
                f"of its terms: {solver.step_text} is too long for {solver.scheme.name}. "
                + (REMEDIES if unresolved else "Shorten it, or use a scheme of higher order."),
            )
        if abs(now.friedmann_residual) > _MAX_DRIFT:
            _warn(solver, "friedmann", _explain_residual(solver))
        # Errors of the time steps fill the highest modes on any grid.
        is_explained = warned.keys() & {"drift", "resonance"}
        worth_saying = max(_COARSE_TAIL, _TAIL_GROWTH * warned.get("tail", 0))
        if self._strict and now.spectral_tail > worth_saying and not is_explained:
            _warn_of_tail(solver)


def begin_watching(solver: Solver) -> Ledger:
    """Record the present state and its spectrum as the baseline, unless there is one already."""
    ledger = ledger_of(solver)
    if ledger.shape != list(solver.grid.shape):
        ledger.shape, ledger.early = list(solver.grid.shape), []
        _check_spectrum(solver)
        _check_further_terms(solver)
    return ledger


def _check_further_terms(solver: Solver) -> None:
    for term in solver.state.equation.others:
        for kind, message in term.caveats(solver.state).items():
            _warn(solver, kind, message)


def _explain_residual(solver: Solver) -> str:
    equation, residual = solver.state.equation, solver.diagnostics.friedmann_residual
    causes = [f"Either {solver.step_text} is too long for {solver.scheme.name}: shorten it."]
    if equation.pointwise.driven:
        causes.append("Or damping, a source or a changing potential has changed the energy.")
    if equation.has_lapse:
        causes.append("Or the binding energy of gravity, which that equation leaves out, matters.")
    return (
        f"By t = {float(solver.state.time):.4g} Friedmann's first equation is off by "
        f"{abs(residual):.0%}, so the expansion no longer follows the energy. "
        + (" ".join(causes) if causes[1:] else f"Shorten {solver.step_text}.")
    )


def _warn_of_tail(solver: Solver) -> None:
    state, tail, phase = solver.state, solver.diagnostics.spectral_tail, _check_spectrum(solver)
    warned, names = solver.memories.of(Ledger).warned, state.equation.statement.fields
    if "resonance" in warned:
        return
    whose = f" of {names[spectral_tails(state).argmax()]}" if len(names) > 1 else ""
    finding = (
        f"t = {float(state.time):.4g} its highest modes hold {tail:.1e} of the spectrum{whose}, "
        f"which leaves {digits_text(tail)}"
    )
    if phase > RISKY_PHASE / 2 and not solver.options.filter:
        message = (
            f"The grid may be too coarse: at {finding}. But {solver.step_text} does not resolve "
            f"those modes, so a step resonance may be the cause. {REMEDIES} If that does not "
            "help, raise grid.shape."
        )
    else:
        message = f"The grid is too coarse: at {finding}. Raise grid.shape."
    warned["tail"] = tail
    warn_once(solver.grid.comm, message)


def _check_spectrum(solver: Solver) -> float:
    """Warn of a growing resonance, or of too much power in the filtered modes.

    Returns the phase by which the nonlinearity has turned the unresolved modes, if there are any.
    """
    state, limit, watched = solver.state, solver.resolved_up_to, solver.memories.of(Ledger)
    if _largest_grid_A(solver) <= limit:
        return 0.0
    spectrum, time = Spectrum(state), float(state.time)
    rate = nonlinear_rate(state.equation, spectrum.mean_square, limit, state.grid.shape, time)
    phase = (time - watched.time) * rate
    if not math.isfinite(spectrum.mean_square):
        return 0.0
    if solver.options.filter:
        if (share := spectrum.share_above(0.8 * limit)) > _MAX_FILTERED_SHARE:
            _warn(
                solver,
                "filter",
                f"At t = {time:.4g} the modes that the filter leaves without force, or nearly "
                f"so, hold {share:.1e} of the spectrum, which is enough to matter: "
                f"{solver.step_text} is too long for them. Shorten it.",
            )
    elif phase < _EARLY_PHASE or not watched.early:
        watched.early = np.maximum(spectrum.shares, watched.early or 0).tolist()
    elif share := spectrum.growing_peak(limit, np.array(watched.early)):
        _warn(
            solver,
            "resonance",
            f"A step resonance is growing: at t = {time:.4g}, modes that {solver.step_text} "
            f"does not resolve hold {share:.1e} of the spectrum, far more than before. The "
            f"result will be wrong if that goes on. {REMEDIES}",
        )
    return phase


def energy_is_plausible(solver: Solver) -> bool:
    """Whether the energy is finite, and has not changed by more than `_IMPLAUSIBLE_CHANGE`."""
    ledger, (of_first, of_present) = solver.memories.of(Ledger), _IMPLAUSIBLE_CHANGE
    change = change_of_energy(solver.diagnostics, ledger)
    lost = change > of_first * ledger.size and drift_of(solver) > of_present
    return math.isfinite(change) and not lost


def _implausible_energy(solver: Solver) -> BlowUpError:
    if not math.isfinite(energy := solver.diagnostics.energy):
        return solver.blow_up()
    first, now = solver.memories.of(Ledger).energy, energy - solver.diagnostics.work
    what = "energy" + " less the work" * solver.state.equation.driven
    return solver.blow_up(
        f"The {what} changed from {first:.3g} to {now:.3g}, so the solution is not valid"
    )


def _largest_grid_A(solver: Solver) -> float:
    return largest_A(solver.state.dispersion, solver.grid.shape, solver.grid.domain)


def _warn(solver: Solver, kind: str, message: str) -> None:
    if kind not in solver.memories.of(Ledger).warned:
        solver.memories.of(Ledger).warned[kind] = 1.0
        warn_once(solver.grid.comm, message)
