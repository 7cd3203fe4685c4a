"""An exact solution that the user has written down, as an expression for each field."""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .._equations.given import given_of, sample_of, times_between
from .._equations.klein_gordon import (
    KleinGordon,
    Texts,
    arguments_of,
    names_used,
    refuse_a_solution_with_gravity,
    text_for_each_field,
)
from .._fields.grid import Domain, Grid, slabs
from .._support.errors import InputError
from .._support.parallel import together, warn_once

if TYPE_CHECKING:
    from .._equations.ansatz import Ansatz

_KEY = "initial.solution"

# The residual that rounding explains, relative to the equation's terms, and relative to m²c²φ,
# which cancels.
_RESIDUAL_OF_TERMS, _RESIDUAL_OF_MASS = 1e-12, 1e-14


@dataclass(frozen=True)
class OwnSolution:
    texts: tuple[str, ...]
    parameters: tuple[tuple[str, float], ...]  # those that the texts use and the equation does not
    # What `verified` finds.
    components_per_field: tuple[int, ...] = ()  # 1 for each real field, and 2 for each complex one
    amplitude: float = 1.0  # the root mean square of (z, ∂z/∂t / c²) at the start
    warnings: tuple[str, ...] = ()

    def ansatz(self, equation: KleinGordon, domain: Domain) -> Ansatz:
        from .._equations.ansatz import ansatz_of  # importing this loads SymPy

        return ansatz_of(equation, domain, self.texts, self.parameters)

    def state(self, equation: KleinGordon, grid: Grid, time: Fraction) -> tuple[NDArray[Any], ...]:
        """This rank's blocks of each field, and then of each one's velocity. Collective."""
        ansatz = self.ansatz(equation, grid.domain)
        blocks = [
            np.empty(grid.local_shape, complex if n else float) for n in 2 * ansatz.is_complex
        ]
        with together(grid.comm):
            for where, place in slabs(grid):
                parts = ansatz.parts(place, float(time), ansatz.phase.at(time))
                for values, what in ((parts.field, "{}"), (parts.velocity, "The velocity of {}")):
                    ansatz.refuse_not_finite(abs(values).sum(axis=1), place, time, what)
                for block, (re, im) in zip(blocks, [*parts.field, *parts.velocity], strict=True):
                    block[where] = re + 1j * im if block.dtype.kind == "c" else re
        for warning in self.warnings:
            warn_once(grid.comm, warning)
        return tuple(blocks)


def stated(
    given: Texts, equation: KleinGordon, parameters: Mapping[str, float]
) -> tuple[OwnSolution, KleinGordon]:
    """The solution, and the equation, whose source is made from it if that is "manufactured"."""
    refuse_a_solution_with_gravity(equation)
    texts = text_for_each_field(given, equation.fields, _KEY)
    constants = {**parameters, "c": equation.c}
    used = {name for text in texts for name in names_used(text, _KEY, equation.fields, constants)}
    if equation.manufactured and not equation.source:
        changes: dict[str, Any] = {"source": {"manufactured": texts}, "parameters": parameters}
        equation = KleinGordon(**arguments_of(equation) | changes)
    others = used & set(parameters) - set(dict(equation.parameters))
    return OwnSolution(texts, tuple((name, parameters[name]) for name in sorted(others))), equation


@functools.lru_cache(maxsize=64)  # a study checks one problem for each of its cases
def verified(
    solution: OwnSolution,
    equation: KleinGordon,
    shape: tuple[int, ...],
    domain: Domain,
    interval: tuple[Fraction, Fraction],
) -> OwnSolution:
    """The solution, with its components, amplitude and warnings filled in.

    Refuses a solution that does not solve the equation at a sample of the run's points and times.
    """
    from .._equations.formulas import components_needed
    from .._equations.potential import derivation_of
    from .._equations.source import Source

    ansatz, times = solution.ansatz(equation, domain), times_between(*interval)
    warnings = list(filter(None, [ansatz.judge(shape, times)]))
    if ansatz.has_edges:
        warnings.append(
            f"{_KEY} is differentiated piece by piece, so it is a solution only if it has no jump "
            "and no corner where the pieces meet. Otherwise errors will not fall with the step."
        )
    components_per_field = components_needed(
        equation, domain, tuple(1 + each for each in ansatz.is_complex)
    )
    ansatz.refuse_complex(components_per_field)
    derived, place = derivation_of(equation, components_per_field, domain), sample_of(shape, domain)
    given = given_of(equation, domain) if equation.source else None
    if given:
        given.refuse_complex(components_per_field)

    def by_field(rows: Any) -> list[Any]:
        return [
            abs(each).max(axis=0) for each in np.split(rows, np.cumsum(components_per_field)[:-1])
        ]

    residuals, sizes, allowed = (
        np.zeros((len(times), len(components_per_field))) for _ in range(3)
    )
    for n, time in enumerate(times):
        terms = ansatz.terms(
            derived, components_per_field, place, float(time), ansatz.phase.at(time)
        )
        size = np.sum(np.abs(terms), axis=0)
        ansatz.refuse_not_finite(by_field(size), place, time, "A term of the equation, at {},")
        if given:
            source = Source(equation, components_per_field, domain, derived)
            terms.append(-source.rows(place, float(time), given.phase.at(time)))
        residuals[n] = [each.max() for each in by_field(sum(terms))]
        sizes[n] = [each.max() for each in by_field(size)]
        fields = np.array([abs(each).max() for each in ansatz.at(place, time)])
        allowed[n] = _RESIDUAL_OF_MASS * (np.array(equation.mass) * equation.c) ** 2 * fields
    fails = residuals.max(0) > _RESIDUAL_OF_TERMS * sizes.max(0) + allowed.max(0)
    for number in np.flatnonzero(fails).tolist():
        worst = residuals[:, number].argmax()
        raise InputError(
            f"{ansatz.name(number)} does not solve the equation at c = {equation.c:g}: its "
            f"residual reaches {residuals[worst, number]:.3g} at t = {float(times[worst]):.4g}, "
            f"where the terms add up to {sizes[worst, number]:.3g} in size. Correct it, or set "
            'equation.source = "manufactured" to derive the source that makes it a solution.'
        )
    first = ansatz.parts(place, float(times[0]), ansatz.phase.at(times[0]))
    square = (first.field**2 + (first.velocity / equation.c**2) ** 2).sum((0, 1)).mean()
    return replace(
        solution,
        components_per_field=components_per_field,
        amplitude=math.sqrt(square),
        warnings=tuple(warnings),
    )
