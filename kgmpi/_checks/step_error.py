"""Measures the error of one step, by taking it a second time in two parts.

The solver's own state is never changed. Every function is collective.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import replace
from fractions import Fraction

import numpy as np

from .._equations.base import Equation
from .._equations.state import State
from .._equations.terms import relative_change
from .._schemes import SCHEMES
from .._schemes.base import Scheme, is_built_in
from .._schemes.cost import Cost, cost_of
from .._schemes.envelope.scheme import Envelope
from .._schemes.footprint import Problem, shortage
from .._stepping.solver import Solver
from .._stepping.steppers import is_small
from .._support.errors import BlowUpError
from .._support.parallel import on_root

TOO_LARGE = 0.01  # an estimated error that gets a warning
_PARTS = (Fraction(2, 5), Fraction(3, 5))  # halves would share the step's resonances


def finer_scheme(scheme: type[Scheme]) -> type[Scheme]:
    """A built-in scheme for the same equation, of a higher order if there is one."""
    return SCHEMES["nls4" if scheme.limit else f"fitted{min(max(scheme.order + 2, 4), 8)}"]


def cost_with_check(scheme: type[Scheme], equation: Equation, dt: Fraction) -> Cost:
    """The cost of a step, with memory for the two parts in which the check repeats it.

    In a fitted scheme, a part may have more nodes than the whole step.
    """
    whole = cost_of(scheme, equation, dt)
    parts = [cost_of(scheme, equation, part * dt) for part in _PARTS if is_built_in(scheme)]
    spectra = whole.spectra + issubclass(scheme, Envelope)  # a splitting measures its floor
    return replace(whole, spectra=spectra, least_slots=max(cost.slots for cost in (whole, *parts)))


def memory_shortage(solver: Solver, dt: Fraction, other: type[Scheme] | None = None) -> str | None:
    """A message if memory is too short to check a step, or None if it suffices.

    With `other`, the check is of that scheme, run beside the solver's own.
    """
    state, grid, space = solver.state, solver.grid, solver.state.space
    if is_small(state):
        return None
    problem = Problem(
        state.equation.degree or 3,
        *(grid.shape, grid.domain, bool(space.dealias)),
        trials=False,
        output_between_steps=bool(other) or not is_built_in(solver.scheme),
        itemsize=space.dtype.itemsize,
        checked=True,
    )
    scheme = other or _scheme_for_parts(solver)
    cost = on_root(grid.comm, lambda: cost_with_check(scheme, state.equation, dt))
    how = (grid, space.layout.threads, space.components)
    return shortage(problem, cost, *how, is_under_way=other is None)


class StepCheck:
    """Checks steps as a solver takes them. On a small grid, it keeps what it has prepared."""

    def __init__(self) -> None:
        self._kept_solver: Solver | None = None

    def error_of(
        self, solver: Solver, dt: Fraction, span: Fraction, take_step: Callable[[], object]
    ) -> float:
        """The relative error, in the worst field, of one step of a run that lasts for `span`."""
        state, is_ours = solver.state, is_built_in(solver.scheme)
        # On a large grid, free the solver's stepper to make room. It is rebuilt afterwards.
        with solver.steppers.set_aside(state) if is_ours and not is_small(state) else nullcontext():
            beside = self._solver_beside(solver)
            in_parts = _state_after(beside, [part * dt for part in _PARTS])
            if in_parts and is_ours and is_small(state):  # in_parts is None if a step was cut short
                self._kept_solver = beside
            is_own = beside.scheme is solver.scheme
            del beside
        take_step()
        found = difference(solver.state, in_parts, span, by_field=True)
        return found / _measured_fraction(solver.scheme) if is_own else found

    def _solver_beside(self, solver: Solver) -> Solver:
        state, kept, self._kept_solver = solver.state, self._kept_solver, None
        if (
            kept
            and kept.state.space is state.space
            and kept.state.equation.harmonics == state.equation.harmonics
        ):
            kept.replace_state(state.copy())
            return kept
        scheme = _scheme_for_parts(solver)
        return solver.beside(_for_scheme(state.copy(), scheme), scheme)


def errors_from_state(
    solver: Solver, scheme: type[Scheme], dt: Fraction, starts: Sequence[Fraction], by_field: bool
) -> list[float]:
    """The relative errors of steps from the solver's fields, with the clock at each of `starts`."""
    state = solver.state.blank(solver.state.space.components_per_field)
    state.u.data[...] = solver.state.u.data
    state, errors = _for_scheme(state, scheme), []
    beside = solver.beside(state, scheme)

    def after(start: Fraction, lengths: list[Fraction]) -> State | None:
        nonlocal beside
        begin = replace(state.copy(), time=start)
        if is_built_in(scheme) and state.equation.degree is not None:
            beside.replace_state(begin)  # this keeps the solver's steppers
        else:
            beside = solver.beside(begin, scheme)
        if (end := _state_after(beside, lengths)) is None:
            beside = solver.beside(state, scheme)
        return end

    for start in starts:
        whole, in_parts = after(start, [dt]), after(start, [part * dt for part in _PARTS])
        errors.append(
            difference(whole, in_parts, state.time - state.start, by_field)
            / _measured_fraction(scheme)
        )
    return errors


def keeps_history(solver: Solver) -> bool:
    """Whether the scheme is a user's own, and takes its first step differently from the rest."""
    scheme = solver.scheme
    has_memory = scheme.restart is not Scheme.restart or bool(solver.steppers.saved())
    return has_memory and not is_built_in(scheme)


def _scheme_for_parts(solver: Solver) -> type[Scheme]:
    return finer_scheme(solver.scheme) if keeps_history(solver) else solver.scheme


def _measured_fraction(scheme: type[Scheme]) -> float:
    """The fraction of a step's error that shows in its difference from the two shorter steps."""
    return float(1 - sum(part ** (scheme.order + 1) for part in _PARTS))


def _for_scheme(state: State, scheme: type[Scheme]) -> State:
    """The state in the variables of this scheme. Its u is changed in place."""
    other = replace(state, equation=state.equation.in_variables(scheme.variables()))
    other.convert_from(state.equation.variables)
    return other


def _state_after(beside: Solver, lengths: Sequence[Fraction]) -> State | None:
    """The state after these steps, or None if it overflows."""
    space = beside.state.space
    try:
        for length in lengths:
            beside.take_step(length)
        space.flush()
    except BlowUpError:
        return None
    except BaseException:
        space.forget()  # the space is shared with a solver that may go on
        raise
    return beside.state


def difference(
    state: State | None, other: State | None, span: Fraction | float, by_field: bool
) -> float:
    """The relative difference of two states in φ and γ together, or in a scalar, capped at 1.

    The u of `other` is overwritten.
    """
    if state is None or other is None:
        return 1.0
    space, equation = state.space, state.equation
    replace(other, equation=equation).convert_from(other.equation.variables)
    # If a mode's period exceeds the run, its γ changes φ only by c²γ times the run's length.
    weight = np.minimum(equation.B_for_norms(space.k2), equation.c**2 * float(span))
    change, size = (
        space.sizes_of_fields(u.real + 1j * weight * state.inverse_B * u.imag)
        for u in (state.u - other.u, state.u)
    )
    if not (whole := math.hypot(*size)) < math.inf or not np.isfinite(change).all():
        return 1.0
    of_scalars = relative_change(state.scalars, other.scalars)
    if not whole:
        return min(max(float(change.any()), of_scalars), 1.0)
    # A far smaller field may be nothing but the rounding of the others' force.
    least = math.sqrt(np.finfo(space.dtype.name).eps) * whole
    worst = max(change / np.maximum(size, least)) if by_field else math.hypot(*change) / whole
    return min(max(float(worst), of_scalars), 1.0)
