"""A run's initial energy and charge, their drift since then, and its worst spectral tail."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

from .._analysis.diagnostics import Diagnostics
from .._stepping.loop import Observer
from .._stepping.solver import Solver
from .._support.memory import Memory

_AT_REST = 1e-6  # the energy's size is at least this fraction of the field's natural energy


@dataclass
class Ledger(Memory):
    key = "watch"
    time: float = 0.0  # the time at which the ledger began
    energy: float = 0.0  # the energy minus the work, at that time
    size: float = 0.0  # `size_of_energy` at that time
    limit: bool = False  # whether the energy is that of the Schrödinger limit
    looked: int = 0  # the step at which `Watch` last inspected the spectrum
    early: list[float] = field(default_factory=list)  # each band's largest early power share
    shape: list[int] = field(default_factory=list)  # the grid to which `early` belongs
    charge: float | None = None  # the initial charge
    slow_size: float = 0.0  # the largest size of the gradient and potential energy
    work: float = 0.0  # the largest |work|
    drift: float = 0.0  # the largest `drift_of`
    change: float = 0.0  # the largest change of the energy minus the work
    charge_change: float = 0.0  # the largest change of the charge
    tail: float = 0.0  # the largest spectral tail
    tail_time: float = 0.0  # the time of that tail
    # The warnings given in this launch, by kind. "tail" holds the tail that was last reported.
    warned: dict[str, float] = field(default_factory=dict, init=False)


def has_ledger(solver: Solver) -> bool:
    memories = solver.memories
    return Ledger in memories and memories.of(Ledger).limit == solver.scheme.limit


def ledger_of(solver: Solver) -> Ledger:
    """The solver's ledger. If it has none, one is begun from the present state. Collective."""
    if not has_ledger(solver):
        now, state = solver.diagnostics, solver.state
        first = (float(state.time), now.energy - now.work, size_of_energy(solver))
        solver.memories.keep(Ledger(*first, solver.scheme.limit, state.step))
        enter(solver)
    return solver.memories.of(Ledger)


def size_of_energy(solver: Solver) -> float:
    """The sum of the sizes of the kinetic energy, the gradient energy and all the rest.

    The mass term counts with the potential, since the two may cancel. A field at rest in its vacuum
    has no energy, and is judged by a small share of what its size would suggest.
    """
    now, state = solver.diagnostics, solver.state
    moving = now.kinetic_energy + now.gradient_energy
    of_mass = now.energy - moving - now.potential_energy
    longest_wave = state.equation.least_k * now.max_abs
    natural = longest_wave * longest_wave * state.grid.volume + of_mass + abs(now.potential_energy)
    return max(moving + abs(now.energy - moving), _AT_REST * natural)


def keeps_a_balance(solver: Solver) -> bool:
    """Whether the energy minus the work should be constant.

    The schemes for the Schrödinger limit conserve a different energy.
    """
    equation, scheme = solver.state.equation, solver.scheme
    knows_work = scheme.integrates_work or not equation.driven
    return equation.has_balance and knows_work and not scheme.limit


def change_of_energy(now: Diagnostics, ledger: Ledger) -> float:
    return abs(now.energy - now.work - ledger.energy)


def drift_of(solver: Solver) -> float:
    """The energy's change so far relative to its size, or 0 if it need not be constant."""
    now, ledger = solver.diagnostics, solver.memories.of(Ledger)
    size = max(size_of_energy(solver), ledger.size, ledger.work)
    return change_of_energy(now, ledger) / size if size and keeps_a_balance(solver) else 0.0


def enter(solver: Solver) -> Ledger:
    """Update the ledger with the present state. Collective."""
    now, ledger = solver.diagnostics, ledger_of(solver)
    if math.isfinite(now.energy):
        ledger.charge = now.charge if ledger.charge is None else ledger.charge
        ledger.charge_change = max(ledger.charge_change, abs(now.charge - ledger.charge))
        ledger.slow_size = max(ledger.slow_size, now.gradient_energy + abs(now.potential_energy))
        ledger.drift = max(ledger.drift, drift_of(solver))
        ledger.work = max(ledger.work, abs(now.work))
        ledger.change = max(ledger.change, change_of_energy(now, ledger))
        if now.spectral_tail > ledger.tail:
            ledger.tail, ledger.tail_time = now.spectral_tail, float(solver.state.time)
    return ledger


def digits_text(tail: float) -> str:
    """How many correct digits a grid with this spectral tail gives, in words.

    This assumes that the spectrum goes on decaying exponentially beyond its top third.
    """
    digits = round(-0.75 * math.log10(max(tail, 1e-20)))
    return f"about {digits} good digit{'s' * (digits > 1)}" if digits else "no good digit"


class Bookkeeper(Observer):
    """Keeps the ledger of a run that is not watched, whenever its diagnostics are at hand."""

    def __call__(self, solver: Solver, last: bool) -> None:
        if solver.has_diagnostics:
            enter(solver)
