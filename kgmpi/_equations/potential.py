"""Any potential and damping, for several real or complex fields."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray

from .._fields.algebra import Expression, Result, Space, Sum
from .._support.arrays import Reals
from .._support.errors import InputError
from .._support.expression import PLACE_AND_TIME
from .._support.parallel import warn_once
from .derivation import derivation
from .harmonics import of_polynomial
from .klein_gordon import KleinGordon
from .probing import Probe
from .terms import PointwiseTerm, Stage

if TYPE_CHECKING:
    from .._fields.grid import Domain
    from .._fields.space import GridSpace

_HIGHEST_DEGREE = 17  # beyond it, a polynomial's harmonics are measured like any other force's


class Potential(PointwiseTerm):
    """Each field oscillates at the multiple of the fast frequency that is its carrier."""

    def __init__(
        self,
        statement: KleinGordon,
        widths: tuple[int, ...],
        domain: Domain,
        carriers: tuple[int, ...],
    ) -> None:
        self._statement, self._shape, self._carriers = statement, (widths, domain), carriers
        self._terms = terms = derivation(statement, widths, domain)
        self._probe = probe = Probe(terms, widths, domain, np.repeat(carriers, widths).tolist())
        if not probe.is_real():
            raise terms.expression.refusal(
                "It is complex. The potential must be real: write it with abs, real and imag of a "
                "complex field."
            )
        self.degree = (
            terms.degree if terms.degree is not None and terms.degree <= _HIGHEST_DEGREE else None
        )
        odd = probe.is_odd()
        of_groups = tuple(n for _, n in sorted(set(zip(statement.mass, carriers, strict=True))))
        self.harmonics = of_polynomial(max(self.degree or 3, 2 + odd), of_groups, odd)
        self.damped, self.driven = terms.damped, terms.damped or bool(terms.of_time)
        self.scalars = {"work": 0.0} if self.driven else {}
        self.has_balance, self.fixed_arrays = not terms.jumps_in_time, len(terms.force.arrays)
        self.keeps_charge = not self.damped and probe.ignores_phase()
        self.can_blow_up = bool(terms.of_time) or not probe.is_bounded_below()

    def for_amplitude(self, amplitude: float) -> Self:
        tail = () if self.degree is not None else self._probe.tail(self.harmonics, amplitude)[0]
        if tail == self.harmonics.tail:
            return self
        other = copy.copy(self)
        other.harmonics = self.harmonics._replace(tail=tail)
        return other

    def force(
        self, space: Space, values: Expression, stage: Stage
    ) -> tuple[Result, Mapping[str, Reals]]:
        numbers = self._terms.numbers(np.add(stage.start, stage.offsets), stage.kick, stage.step)
        result, powers = space.evaluate_generated(self._terms.force, values, numbers)
        return result, {"work": space.sum_over_ranks(powers)} if self.driven else {}

    def potential(
        self, space: GridSpace, x: range, values: Reals, time: float
    ) -> tuple[float, float]:
        count, energy, largest, row = len(x) * space.fine_plane, self._terms.energy, 0.0, 0
        for width in space.widths:
            rows, row = values[row : row + width, :count], row + width
            largest = np.maximum(largest, np.einsum("cj,cj->j", rows, rows).max())
        numbers = self._terms.numbers(np.array([time]))[0]
        total = energy.loop(values.dtype)(
            values, space.fixed_arrays(energy, x), count, 1.0, numbers
        )
        return total, float(largest)

    def potential_density(
        self, fields: Sequence[NDArray[Any]], place: Sequence[Reals], time: float
    ) -> Reals:
        pairs = zip(fields, self._shape[0], strict=True)
        rows = np.array([part for z, width in pairs for part in (z.real, z.imag)[:width]])
        return 2 * self._terms.sample(rows, list(place), time)["U"]

    def radial(self, number: int) -> Callable[[Reals], tuple[Reals, Reals]]:
        widths, domain = self._shape
        widths = (*widths[:number], 2, *widths[number + 1 :])
        term = Potential(self._statement, widths, domain, self._carriers)
        return term._of_modulus(sum(widths[:number]))

    def _of_modulus(self, row: int) -> Callable[[Reals], tuple[Reals, Reals]]:
        widths, domain = self._shape
        if self._terms.expression.names & set(PLACE_AND_TIME) or not self._probe.ignores_phase():
            raise InputError(
                "A soliton needs a potential of the field's modulus alone, such as "
                '"-abs(phi)**4/4", with no phase, place or time in it.'
            )

        def at(f: Reals) -> tuple[Reals, Reals]:
            values = np.zeros((sum(widths), len(f)))
            values[row] = f
            found = self._terms.sample(values, [np.zeros(1)] * len(domain), 0.0)
            return found["F"][row], found["U"]

        return at

    def stiffness(self, amplitude: float) -> float:
        return float(self._probe.slopes(amplitude).mean())

    def check_data(self, space: GridSpace, z: Sum, time: float) -> None:
        size = space.largest(z.real)
        space.reserve(z.parts)
        force, _ = self.force(space, z, Stage(time, (0.0,), self.scalars))
        space.assign(finite := space.field(parts=1), force)
        energies: list[float] = []
        space.visit(
            z.real,
            lambda x, values: energies.append(self.potential(space, x, values, time)[0]),
            fine=True,
        )
        if not math.isfinite(space.sizes(finite)[0] + space.grid.comm.allreduce(sum(energies))):
            raise InputError(
                "The potential, its force or the damping is not finite at the initial data. Look "
                "for a division by zero, or a root or logarithm that the data reach."
            )
        if (where := self._probe.jump(size or 1.0, time)) is not None:
            raise self._terms.expression.refusal(
                f"It is not differentiable: it or its force jumps where a field is about "
                f"{where:.3g}. Round the corner off, as sqrt(phi**2 + 1e-4) does for abs(phi)."
            )
        if found := self._probe.not_periodic(size or 1.0, time):
            warn_once(
                space.grid.comm,
                f"The {found[0]} is not periodic along {found[1]}: it differs between opposite "
                "faces. That spoils the accuracy unless the fields vanish there.",
            )

    def caveat(self, amplitude: float) -> str | None:
        noise = self._probe.tail(self.harmonics, amplitude)[1] if self.degree is None else 0.0
        if 1e-11 < noise < math.inf:
            return (
                f"Terms of the force cancel, which leaves a rounding error of about {noise:.0e}. "
                "For more digits, write the potential as its series."
            )
        return None
