"""The term of the potential, the damping and the source, for several real or complex fields."""

from __future__ import annotations

import copy
import functools
import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray

from .._fields.algebra import Expression, Result, Space, Sum
from .._support.arrays import Reals
from .._support.errors import InputError
from .._support.parallel import warn_once
from .defects import Defects
from .derivation import Derivation
from .harmonics import Harmonics, of_polynomial
from .klein_gordon import KleinGordon, has_only_couplings, is_plain
from .point_force import PointForce
from .polynomial import Polynomial
from .probing import Probe
from .source import Source
from .terms import Rates, Stage, Term

if TYPE_CHECKING:
    from .._fields.grid import Domain
    from .._fields.space import GridSpace

_PHASES = 24  # sample points in half a period of a real soliton
_HIGHEST_DEGREE = 17  # beyond it, a polynomial's harmonics are measured like any other force's


@functools.lru_cache(maxsize=16)
def derivation_of(
    statement: KleinGordon, components_per_field: tuple[int, ...], domain: Domain
) -> Derivation:
    if has_only_couplings(statement):
        return Polynomial(statement, components_per_field, domain)
    from .differentiation import Differentiated  # importing this loads SymPy

    return Differentiated(statement, components_per_field, domain)


class Potential(Term):
    """The pointwise term. One kernel computes its force, between one pair of transforms.

    Each field oscillates at the multiple of the fast frequency that is its carrier.
    """

    harmonics: Harmonics

    def __init__(
        self,
        statement: KleinGordon,
        components_per_field: tuple[int, ...],
        domain: Domain,
        carriers: tuple[int, ...],
    ) -> None:
        self._statement, self._components_per_field, self._domain = (
            statement,
            components_per_field,
            domain,
        )
        self._derived = derived = derivation_of(statement, components_per_field, domain)
        self._probe = Probe(derived, domain, np.repeat(carriers, components_per_field).tolist())
        degree, odd = derived.degree, derived.has_odd_force
        self.degree = degree if degree is not None and degree <= _HIGHEST_DEGREE else None
        # λ if the equation is exactly the paper's, with the force λ|z|²z, and otherwise None.
        self.cubic = statement.coupling[0] if is_plain(statement) and degree == 3 else None
        of_groups = tuple(n for _, n in sorted(set(zip(statement.mass, carriers, strict=True))))
        self.harmonics = of_polynomial(max(self.degree or 3, 2 + odd), of_groups, odd)
        self.source = (
            Source(statement, components_per_field, domain, derived) if statement.source else None
        )
        if self.source:
            self.harmonics = self.source.widen(self.harmonics, max(self.degree or 3, 2 + odd))
        self.damped = derived.damped or bool(self.source)  # a source's power needs γ too
        self.driven = self.damped or derived.depends_on_time
        self.scalars = {"work": 0.0} if self.driven else {}
        self.has_balance, self.fixed_arrays = not derived.jumps_in_time, len(derived.arrays)
        self.keeps_charge = not self.damped and derived.ignores_phase
        self.can_blow_up = derived.depends_on_time or bool(self.source) or not derived.is_bounded
        self.switching, self.pulses = derived.switching, derived.pulses
        self.vanishes = has_only_couplings(statement) and statement.coupling == (0,)
        self.at_points = PointForce(derived, self.source, sum(components_per_field), len(domain))

    def for_amplitude(self, amplitude: float, space: GridSpace, times: Sequence[float]) -> Self:
        """The same term, with the harmonics that a solution of this size gives it. Collective."""
        if self.degree is not None:
            return self
        tail = self._probe.tail(self.harmonics, amplitude, space, times)[0]
        if tail == self.harmonics.tail:
            return self
        other = copy.copy(self)
        other.harmonics = self.harmonics._replace(tail=tail)
        return other

    def numbers(self, stage: Stage) -> Reals:
        """The scalar arguments of the force's kernel, with a row for each node."""
        numbers = self._derived.numbers(stage.start, stage.offsets, stage.step, stage.kick)
        return self.source.numbers(numbers, stage) if self.source else numbers

    def force(self, space: Space, values: Expression, stage: Stage) -> tuple[Result, Rates]:
        """The force at each node. `values` holds φ, then γ if there is damping. Collective."""
        (result,), powers = space.evaluate(
            self.source or self._derived.force, values, constants=self.numbers(stage)
        )
        return result, {"work": space.sum_over_ranks(powers)} if self.driven else {}

    def potential(
        self, space: GridSpace, x: range, values: Reals, time: float
    ) -> tuple[float, float]:
        """The sum of the potential energy's density, and the largest |φ|², over a block.

        The block holds the planes x as values[component, point].
        """
        count, energy, largest, row = len(x) * space.fine_plane, self._derived.energy, 0.0, 0
        for components in space.components_per_field:
            rows, row = values[row : row + components, :count], row + components
            largest = np.maximum(largest, np.einsum("cj,cj->j", rows, rows).max())
        loop, numbers = energy.loop(row, row, 0), self._derived.numbers(time, [0.0])[0]
        return loop(values, space.fixed_arrays(energy, x), count, 1.0, numbers), float(largest)

    def potential_density(
        self, fields: Sequence[NDArray[Any]], place: Sequence[Reals], time: float
    ) -> Reals:
        """2U by NumPy, for values of each field at some coordinates."""
        pairs = zip(fields, self._components_per_field, strict=True)
        rows = [part for z, components in pairs for part in (z.real, z.imag)[:components]]
        return self._derived.values(self._derived.energy, rows, place, time)["summand"]

    def radial(self, number: int, is_real: bool) -> Callable[[Reals], tuple[Reals, Reals]]:
        """F and U as functions of one field's modulus, with the other fields at 0.

        Refuses a potential that depends on more than the modulus.

        For a real field f cos θ, the results are the means of 2F cos θ and 2U over θ.
        """
        components_per_field = (
            *self._components_per_field[:number],
            1 if is_real else 2,
            *self._components_per_field[number + 1 :],
        )
        derived, row = (
            derivation_of(self._statement, components_per_field, self._domain),
            sum(components_per_field[:number]),
        )
        if not (derived.is_uniform and (is_real or derived.ignores_phase)):
            raise InputError(
                "A soliton needs a potential of the field's modulus alone, such as "
                '"-abs(phi)**4/4", with no phase, place or time in it.'
            )
        cosines = np.cos(np.pi * (np.arange(_PHASES) + 0.5) / _PHASES) if is_real else np.ones(1)
        weights = np.full(len(cosines), (1 + is_real) / len(cosines))

        def at(f: Reals) -> tuple[Reals, Reals]:
            values = np.zeros((sum(components_per_field), len(f), len(cosines)))
            values[row] = np.outer(f, cosines)
            found = derived.sample(values, [np.zeros(1)] * len(self._domain), 0.0)
            return found["F"][row] @ (weights * cosines), found["U"] @ weights

        return at

    def stiffness(self, amplitude: float, shape: Sequence[int], time: float) -> float:
        """About |f(φ)/φ| for a solution of this size, on a grid of this shape."""
        known = self._derived.stiffness(amplitude)
        return self._probe.stiffness(amplitude, shape, time) if known is None else known

    def check_data(self, space: GridSpace, z: Sum, time: float) -> None:
        """Refuse initial data at which the term makes no sense. Collective."""
        if isinstance(self._derived, Polynomial):
            return
        if self.source:
            self.source.check(space.grid, time)
        size, defects, comm = space.largest(z.real) or 1.0, self._defects(space), space.grid.comm
        space.reserve(z.parts)
        force, _ = self.force(space, z, Stage(time, (0.0,), self.scalars, step=0.0))
        space.assign(finite := space.field(parts=1), force)
        energies: list[float] = []
        space.visit(
            z.real,
            lambda x, values: energies.append(self.potential(space, x, values, time)[0]),
            fine=True,
        )
        if not math.isfinite(space.sizes(finite)[0] + comm.allreduce(sum(energies))):
            raise InputError(defects.not_finite_at_first(size, time))
        if (where := defects.corner(size, time)) is not None:
            raise self._derived.expression.refusal(
                f"It is not differentiable: it or its force jumps where a field is about "
                f"{where:.3g}. Round the corner off, as sqrt(phi**2 + 1e-4) does for abs(phi)."
            )
        if found := defects.not_periodic(size, time):
            warn_once(
                comm,
                f"The {found[0]} is not periodic along {found[1]}: it differs between opposite "
                "faces. That spoils the accuracy unless the fields vanish there.",
            )
        if part := self.switching.moving:
            warn_once(
                comm,
                f"{part} has an edge that moves through the box, so no step can end at it, and "
                "every scheme drops to a low order. Smooth the edge, for instance with tanh.",
            )

    def caveat(self, amplitude: float, space: GridSpace, time: float) -> str | None:
        """A warning if no step can be accurate for a solution of this size. Collective."""
        if self.degree is not None:
            return None
        if 1e-11 < (noise := self._probe.tail(self.harmonics, amplitude, space, [time])[1]) < 1:
            return (
                f"Terms of the force cancel, which leaves a rounding error of about {noise:.0e}. "
                "For more digits, write the potential as its series."
            )
        return None

    def cause_of_failure(self, space: GridSpace, start: float, end: float) -> str | None:
        """Why a step between these times gave nothing finite, if the formulas are to blame."""
        if self.source and (cause := self.source.cause_of_failure(space.grid, start, end)):
            return cause
        return self._defects(space).undefined_from(start, end) if self.driven else None

    def possible_cause(self, space: GridSpace, time: float) -> str:
        """A sentence to add to a failure, if the force has no value for some fields."""
        size = self._defects(space).undefined_at(time) if self.degree is None else None
        if size is None:
            return ""
        where = "on one side of 0" if size < 1e-5 else f"for some fields beyond about {size:.2g}"
        return f" The potential has no value {where}: the solution may have gone there."

    def _defects(self, space: GridSpace) -> Defects:
        return Defects(
            self._derived, sum(self._components_per_field), space.grid.shape, self._domain
        )
