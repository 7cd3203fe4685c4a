"""A source S(x, t) on the right side of the equation.

NumPy computes it at each node, and the potential's kernel adds it to the force. So it needs no
transform of its own, and a splitting's kick integrates it together with the damping.
"""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import numpy as np

from .._fields.grid import slabs
from .._jit.loops import Kernel, Loop
from .._support.arrays import Reals
from .._support.errors import InputError
from .._support.exact_time import exact
from .._support.parallel import together, warn_once
from .derivation import Derivation
from .given import given_of, times_between
from .harmonics import Harmonics
from .klein_gordon import KleinGordon
from .terms import Stage

if TYPE_CHECKING:
    from .._fields.grid import Domain, Grid


class Source(Kernel):
    """The kernel of the whole force with a source, specialised to real or complex fields."""

    has_summand = reads_place = True

    def __init__(
        self,
        statement: KleinGordon,
        components_per_field: tuple[int, ...],
        domain: Domain,
        derived: Derivation,
    ) -> None:
        self._given: Any = given_of(statement, domain)
        self._components_per_field, self._derived, self.arrays = (
            components_per_field,
            derived,
            derived.arrays,
        )
        self._manufactured, self.phase = statement.manufactured, self._given.phase

    def rows(self, place: Sequence[Reals], time: float, phase: float) -> Reals:
        """S as [component, …]."""
        if self._manufactured:
            with np.errstate(all="ignore"):
                terms = self._given.terms(
                    self._derived, self._components_per_field, place, time, phase
                )
                return np.asarray(sum(terms))
        pairs = zip(self._given.values(place, time, phase), self._components_per_field, strict=True)
        return np.array([part for z, components in pairs for part in (z.real, z.imag)[:components]])

    def numbers(self, of_potential: Reals, stage: Stage) -> Reals:
        """The potential's numbers for each node, followed by the time and the phase."""
        start = exact(stage.start) if stage.exact_start is None else stage.exact_start
        phases = self.phase.at_nodes(start, np.asarray(stage.offsets), stage.turns)
        nodes = np.add(stage.start, stage.offsets)
        times = self._derived.switching.seen_from_step(nodes, stage.start, stage.step)
        return np.column_stack([of_potential, times, phases])

    def loop(self, components: int, rows: int, stored: int) -> Loop:
        of_force = self._derived.force.loop(components, rows, stored)

        def with_source(
            block: Reals, fixed: Reals, count: int, scale: float, numbers: Reals, place: list[Reals]
        ) -> float:
            source = self.rows(place, *numbers[-2:]).reshape(components, count)
            arrays = np.concatenate([fixed[:, :count], source]) if len(fixed) else source
            return of_force(block, np.ascontiguousarray(arrays), count, scale, numbers[:-2])

        return with_source

    def widen(self, harmonics: Harmonics, degree: int) -> Harmonics:
        """The harmonics of a force of this degree, with the source's own.

        A manufactured solution's harmonics are not small, so the force multiplies them as it does
        the carriers. The response to any other source is small, unless it is resonant.
        """
        own = self.phase.harmonics
        top, stride = max(own or [1]), harmonics.stride if own and all(n % 2 for n in own) else 1
        if not self.phase.unit:  # massless fields, and nothing that is fast
            return harmonics._replace(stride=stride)
        is_large = self._manufactured or not any(harmonics.carriers)
        max_harmonic = max(harmonics.max_harmonic, degree * top if is_large else top)
        growth = max(harmonics.growth, max_harmonic - top if is_large else max_harmonic - 1)
        return Harmonics(harmonics.carriers, max_harmonic, growth, stride)

    def check(self, grid: Grid, time: float) -> None:
        """Refuses a source that is wrongly complex, not finite or not periodic. Collective."""
        self._given.refuse_complex(self._components_per_field)
        self._refuse_not_finite(grid, exact(time))
        # Test two times, since the fast phase may make the source vanish at one.
        moment = min(Fraction(1, 10**6), 1 / exact(self._given.statement.c) ** 2)
        warning = self._given.judge(grid.shape, [exact(time), exact(time) + moment])
        if warning and not self._manufactured:  # a solution warns for the whole run itself
            warn_once(grid.comm, warning)

    def check_interval(self, grid: Grid, start: Fraction, end: Fraction) -> None:
        """Refuses a source that stops being finite or periodic between two times."""
        self._given.judge(grid.shape, times_between(start, end))

    def caveat(self, tau: float) -> str | None:
        """A warning if the source is fast in a way that no scheme is fitted to."""
        longest = 1 / self.phase.fastest
        if self.phase.harmonics is not None or tau <= longest:
            return None
        return (
            f"{self._given.key} is not a short sum of waves whose frequencies are in small whole "
            "ratios to the masses, so the step must resolve its phase. Take dt below "
            f"{longest:.2g}."
        )

    def cause_of_failure(self, grid: Grid, start: float, end: float) -> str | None:
        """A message if the source is not finite between two times, or None. Collective."""
        try:
            for time in times_between(exact(start), exact(end)):
                self._refuse_not_finite(grid, time)
        except InputError as error:
            return str(error)
        return None

    def _refuse_not_finite(self, grid: Grid, time: Fraction) -> None:
        given = self._given
        with together(grid.comm):
            for _, place in slabs(grid):
                given.refuse_not_finite(given.at(place, time), place, time)
                if self._manufactured:
                    rows = self.rows(place, float(time), given.phase.at(time))
                    by_field = np.split(abs(rows), np.cumsum(self._components_per_field)[:-1])
                    sizes = [each.sum(axis=0) for each in by_field]
                    given.refuse_not_finite(sizes, place, time, "The source manufactured from {}")
