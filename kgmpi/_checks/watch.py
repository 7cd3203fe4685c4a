"""Looks for signs that a solution is going wrong, and says what to do about each."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from .._analysis.drift import size_of_terms
from .._stepping.loop import Observer
from .._stepping.solver import Solver
from .._support.errors import BlowUpError
from .._support.memory import Memory
from .._support.parallel import warn_once
from .resonance import REMEDIES, RISKY_PHASE, Spectrum, largest_A, nonlinear_rate

_TRANSFORMS_BETWEEN_LOOKS = 400  # a look costs about three
_DRIFT = 0.01  # of the size of the energy's terms
_MEANINGLESS = (10, 0.1)  # a change of so many times their first size, and of their present one
_EARLY_PHASE = 2  # radians of the nonlinearity, within which the data's own harmonics appear
_FILTERED = 1e-5  # a share of the power near or above the cut
_COARSE = 1e-8  # a spectral tail above this leaves fewer than about six good digits


@dataclass
class WatchMemory(Memory):
    """What the watch compares the state with."""

    key = "watch"
    time: float = 0.0  # at which it began
    energy: float = 0.0  # then, less the work
    size: float = 0.0  # of the energy's terms
    limit: bool = False  # whether that is the energy of the Schrödinger limit
    looked: int = 0  # the step of its last look
    early: list[float] = field(default_factory=list)  # the largest share of each band, early on
    shape: list[int] = field(default_factory=list)  # of the grid whose bands those are
    warned: set[str] = field(default_factory=set, init=False)  # of what, in this launch


class Watch(Observer):
    """In a run it is `strict`: it also judges the grid, and ends a run whose energy is absurd."""

    def __init__(self, solver: Solver, strict: bool = False) -> None:
        self._strict = strict
        begin_watching(solver)

    def __call__(self, solver: Solver, last: bool) -> None:
        memory = begin_watching(solver)  # anew, if a callback has changed the state
        step = solver.state.step
        steps = step - memory.looked
        due = steps * solver.latest_cost.transforms >= _TRANSFORMS_BETWEEN_LOOKS
        # A loop of many short calls of advance must not pay for a look at the end of each.
        if due or (last and (self._strict or 8 * steps >= step)):
            memory.looked = step
            _look_at_spectrum(solver)
        elif not solver.has_diagnostics:
            return
        self.look_at_diagnostics(solver)

    def look_at_diagnostics(self, solver: Solver) -> None:
        now, state = solver.diagnostics, solver.state
        if self._strict and not has_meaning(solver):
            raise _meaningless(solver)
        if (drift := _drift(solver)) > _DRIFT:
            unresolved = _top(solver) > solver.resolved_up_to and not solver.options.filter
            _warn(
                solver,
                "drift",
                f"By t = {float(state.time):.4g} the energy has drifted by {drift:.0%} of the size "
                f"of its terms: {solver.step_text} is too long for {solver.scheme.name}. "
                + (REMEDIES if unresolved else "Shorten it, or use a scheme of higher order."),
            )
        if (
            self._strict
            and now.spectral_tail > _COARSE
            and not solver.memories.of(WatchMemory).warned & {"tail", "drift"}
        ):
            _explain_tail(solver)


def is_watched(solver: Solver) -> bool:
    memories = solver.memories
    return WatchMemory in memories and memories.of(WatchMemory).limit == solver.scheme.limit


def begin_watching(solver: Solver) -> WatchMemory:
    """Remember the present state, unless the solver has one to compare with."""
    if not is_watched(solver):
        now, state = solver.diagnostics, solver.state
        size = size_of_terms(now.energy, now.potential_energy)
        first = (float(state.time), now.energy - now.work, size)
        solver.memories.keep(WatchMemory(*first, solver.scheme.limit, state.step))
    memory = solver.memories.of(WatchMemory)
    if memory.shape != list(solver.grid.shape):
        memory.shape, memory.early = list(solver.grid.shape), []
        _look_at_spectrum(solver)
    return memory


def _explain_tail(solver: Solver) -> None:
    phase = _look_at_spectrum(solver)
    finding = (
        f"t = {float(solver.state.time):.4g} its highest modes hold "
        f"{solver.diagnostics.spectral_tail:.1e} of the spectrum"
    )
    if "resonance" in solver.memories.of(WatchMemory).warned:
        solver.memories.of(WatchMemory).warned.add("tail")
    elif phase > RISKY_PHASE / 2 and not solver.options.filter:
        cause = f"{solver.step_text} does not resolve them, so a step resonance may be the cause"
        _warn(solver, "tail", f"At {finding}, and {cause}. {REMEDIES}")
    else:
        _warn(solver, "tail", f"The grid is too coarse: at {finding}. Raise grid.shape.")


def _look_at_spectrum(solver: Solver) -> float:
    """Returns the phase by which the nonlinearity has turned the unresolved modes, if any."""
    state, limit, watched = solver.state, solver.resolved_up_to, solver.memories.of(WatchMemory)
    if _top(solver) <= limit:
        return 0.0
    spectrum, time = Spectrum(state), float(state.time)
    rate = nonlinear_rate(state.equation, spectrum.mean_square, limit, state.grid.shape, time)
    phase = (time - watched.time) * rate
    if not math.isfinite(spectrum.mean_square):
        return 0.0
    if solver.options.filter:
        if (share := spectrum.share_above(0.8 * limit)) > _FILTERED:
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


def has_meaning(solver: Solver) -> bool:
    """Whether the energy is finite, and still has to do with the one that the run began with."""
    change = abs(
        solver.diagnostics.energy - solver.diagnostics.work - solver.memories.of(WatchMemory).energy
    )
    of_first, of_present = _MEANINGLESS
    lost = change > of_first * solver.memories.of(WatchMemory).size and _drift(solver) > of_present
    return math.isfinite(change) and not lost


def _drift(solver: Solver) -> float:
    """The schemes of the Schrödinger limit keep another energy."""
    now, watched = solver.diagnostics, solver.memories.of(WatchMemory)
    size = max(size_of_terms(now.energy, now.potential_energy), watched.size)
    equation, scheme = solver.state.equation, solver.scheme
    has_balance = equation.has_balance and (scheme.integrates_work or not equation.driven)
    if not size or scheme.limit or not has_balance:
        return 0.0
    return abs(now.energy - now.work - watched.energy) / size


def _meaningless(solver: Solver) -> BlowUpError:
    if not math.isfinite(energy := solver.diagnostics.energy):
        return solver.blow_up()
    first = solver.memories.of(WatchMemory).energy
    return solver.blow_up(f"The energy, {first:.3g} at first, lost all meaning with {energy:.3g}")


def _top(solver: Solver) -> float:
    return largest_A(solver.state.equation, solver.grid.shape, solver.grid.domain)


def _warn(solver: Solver, kind: str, message: str) -> None:
    if kind not in solver.memories.of(WatchMemory).warned:
        solver.memories.of(WatchMemory).warned.add(kind)
        warn_once(solver.grid.comm, message)
