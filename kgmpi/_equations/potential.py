"""Any potential, masses and damping, for several real or complex fields."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray

from .._fields.algebra import Expression, Result, Space, Sum
from .._support.arrays import Reals
from .._support.errors import InputError
from .._support.expression import PLACE_AND_TIME
from .._support.parallel import warn_once
from .base import Equation, Stage
from .derivation import derivation
from .harmonics import of_polynomial
from .klein_gordon import KleinGordon
from .probing import Probe

if TYPE_CHECKING:
    from .._fields.grid import Domain
    from .._fields.space import GridSpace

_HIGHEST_DEGREE = 17  # beyond it, a polynomial's harmonics are measured like any other force's
_LONGEST = 2  # radians that a step may take of a frequency which the schemes do not integrate


class Potential(Equation):
    def __init__(self, statement: KleinGordon, widths: tuple[int, ...], domain: Domain) -> None:
        super().__init__(statement)
        pairs = zip(statement.mass, self.field_masses, strict=True)
        lent = tuple(0.0 if true else mass for true, mass in pairs)
        self._terms = terms = derivation(statement, widths, domain, lent)
        self._shape, self._lent = (widths, domain), max(lent)
        carriers = [
            self.carriers[group]
            for group, n in zip(self.groups, widths, strict=True)
            for _ in range(n)
        ]
        self._probe = probe = Probe(terms, widths, domain, carriers)
        if not probe.is_real():
            raise terms.expression.refusal(
                "It is complex. The potential must be real: write it with abs, real and imag of a "
                "complex field."
            )
        self.degree = (
            terms.degree if terms.degree is not None and terms.degree <= _HIGHEST_DEGREE else None
        )
        odd = probe.is_odd()
        self.harmonics = of_polynomial(max(self.degree or 3, 2 + odd), self.carriers, odd)
        self.damped, self.driven = terms.damped, terms.damped or bool(terms.of_time)
        self.has_balance, self.fixed_arrays = not terms.jumps_in_time, len(terms.force.arrays)
        self.keeps_charge = not self.damped and probe.ignores_phase()
        self.can_blow_up = bool(terms.of_time) or not probe.is_bounded_below()

    def for_data(self, widths: tuple[int, ...], domain: Domain) -> Self:
        same = (widths, domain) == self._shape
        return self if same else type(self)(self.statement, widths, domain).in_limit(self.limit)

    def for_amplitude(self, amplitude: float) -> Self:
        tail = () if self.degree is not None else self._probe.tail(self.harmonics, amplitude)[0]
        if tail == self.harmonics.tail:
            return self
        other = copy.copy(self)
        other.harmonics = self.harmonics._replace(tail=tail)
        return other

    def force(self, space: Space, z: Expression, stage: Stage) -> Result:
        nodes = z.parts // (1 + self.damped)
        times = space.time + np.broadcast_to(stage.times, nodes)
        numbers = self._terms.numbers(times, stage.kick, space.step_length)
        result, powers = space.evaluate_generated(self._terms.force, z, numbers)
        if stage.weights is not None and self.driven:
            space.work += float(powers @ np.asarray(stage.weights))
        return result

    def potential(self, space: GridSpace, x: range, values: Reals) -> tuple[float, float]:
        count, energy, largest, row = len(x) * space.fine_plane, self._terms.energy, 0.0, 0
        for width in space.widths:
            rows, row = values[row : row + width, :count], row + width
            largest = np.maximum(largest, np.einsum("cj,cj->j", rows, rows).max())
        numbers = self._terms.numbers(np.array([space.time]))[0]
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
        form = self.for_data((*widths[:number], 2, *widths[number + 1 :]), domain)
        return form._of_modulus(sum(widths[:number]), number)

    def _of_modulus(self, row: int, number: int) -> Callable[[Reals], tuple[Reals, Reals]]:
        (widths, domain), lent = self._shape, self._lent * (self.statement.mass[number] == 0)
        if self._terms.expression.names & set(PLACE_AND_TIME) or not self._probe.ignores_phase():
            raise InputError(
                "A soliton needs a potential of the field's modulus alone, such as "
                '"-abs(phi)**4/4", with no phase, place or time in it.'
            )

        def at(f: Reals) -> tuple[Reals, Reals]:
            values = np.zeros((sum(widths), len(f)))
            values[row] = f
            found = self._terms.sample(values, [np.zeros(1)] * len(domain), 0.0)
            return found["F"][row] - (lent * self.c) ** 2 * f, found["U"]

        return at

    def stiffness(self, amplitude: float) -> float:
        return float(self._probe.slopes(amplitude).mean())

    def check_data(self, space: GridSpace, z: Sum) -> None:
        size = space.largest(z.real)
        space.reserve(z.parts)
        force = self.force(space, z, Stage())
        space.assign(finite := space.field(parts=1), force)
        energies: list[float] = []
        space.visit(
            z.real,
            lambda x, values: energies.append(self.potential(space, x, values)[0]),
            fine=True,
        )
        if not math.isfinite(space.sizes(finite)[0] + space.grid.comm.allreduce(sum(energies))):
            raise InputError(
                "The potential, its force or the damping is not finite at the initial data. Look "
                "for a division by zero, or a root or logarithm that the data reach."
            )
        if (where := self._probe.jump(size or 1.0, space.time)) is not None:
            raise self._terms.expression.refusal(
                f"It is not differentiable: it or its force jumps where a field is about "
                f"{where:.3g}. Round the corner off, as sqrt(phi**2 + 1e-4) does for abs(phi)."
            )
        if found := self._probe.not_periodic(size or 1.0, space.time):
            warn_once(
                space.grid.comm,
                f"The {found[0]} is not periodic along {found[1]}: it differs between opposite "
                "faces. That spoils the accuracy unless the fields vanish there.",
            )

    def caveat(self, amplitude: float, tau: float) -> str | None:
        noise = self._probe.tail(self.harmonics, amplitude)[1] if self.degree is None else 0.0
        if math.isinf(noise):
            rate, cause = (
                _LONGEST * self.frequency,
                "The force has too many harmonics at this amplitude",
            )
        else:
            rates = {
                "The masses are in no ratio of whole numbers up to 6": max(
                    map(abs, self.detunings)
                ),
                "A field is massless": self._lent * self.c**2,
                "The force is stiff": self._probe.slopes(amplitude).max() / (2 * min(self.masses)),
                "The damping is strong": self._probe.largest_damping(),
            }
            cause, rate = max(rates.items(), key=lambda item: item[1])
        if rate * tau > _LONGEST:
            return (
                f"{cause}, so no scheme is accurate with a step of {tau:.3g}. Take dt below "
                f"{_LONGEST / 2 / rate:.2g}."
            )
        if 1e-11 < noise < math.inf:
            return (
                f"Terms of the force cancel, which leaves a rounding error of about {noise:.0e}. "
                "For more digits, write the potential as its series."
            )
        return None
