"""Symplectic splittings into kicks by the force and the exact linear flow. They need mc²τ ≲ 1.

The coefficients of orders 4 and 6 are those of S. Blanes and P. C. Moan, J. Comput. Appl. Math. 142
(2002), for Runge–Kutta–Nyström methods.
"""

import itertools
from collections.abc import Sequence
from fractions import Fraction
from typing import ClassVar

from .._equations.base import Equation
from .._equations.terms import Stage
from .._fields.algebra import Field, Spectrum
from .._support.arrays import Reals
from .base import Scheme


def _symmetric(outer: Sequence[float], count: int) -> tuple[Fraction, ...]:
    """So many coefficients that add up to 1 exactly, from all but the middle ones."""
    given = [Fraction(value) for value in outer]
    middle = count - 2 * len(given)
    return (*given, *[(1 - 2 * sum(given)) / Fraction(middle)] * middle, *given[::-1])


class Splitting(Scheme):
    """Kick b₁, flow a₁, kick b₂, …, with the kick u ← u − iτbB f and the flow u ← exp(iτaω) u."""

    name, order, takes_driven, integrates_work = "splitting", 2, True, True
    kicks: ClassVar = _symmetric((), 2)
    flows: ClassVar = _symmetric((), 1)
    longest: ClassVar[float] = 1  # mc²τ

    @classmethod
    def caveat(cls, equation: Equation, tau: float) -> str | None:
        if (theta := equation.frequency * tau) <= cls.longest:
            return None
        other = (
            "ua2"
            if equation.cubic is not None and cls.order == 2 and equation.c >= 1
            else "fitted4"
        )
        what = "c²·dt" if equation.masses == [1] else "m·c²·dt"
        return (
            f"{cls.name} is accurate only for {what} < {cls.longest}, and here {what} = "
            f"{theta:.3g}. Use {other}, which holds for every c."
        )

    @classmethod
    def resolved_up_to(cls, equation: Equation, tau: float) -> float:
        """Its kicks sample the whole frequency mc² + A. Too long a step has its caveat."""
        return (cls.filter_cut - min(equation.frequency * tau, cls.longest)) / tau

    def kick_length(self, b: Fraction) -> Reals | float:
        return float(b * self.dt)

    def prepare(self) -> None:
        table, B = self.space.multiplier, self.B
        flow = {a: table(self.equation.flow(a * self.dt, self.k2)) for a in set(self.flows)}
        pairs = list(zip(self.kicks, self.flows, strict=False))
        both = {(b, a): table(-1j * B * self.kick_length(b) * flow[a].table) for b, a in set(pairs)}
        self.stages = [(flow[a], both[b, a]) for b, a in pairs]
        self.last_kick = table(-1j * B * self.kick_length(self.kicks[-1]))
        self.to_gamma = table(-1j / B) if self.equation.damped else None
        times = itertools.accumulate(self.flows, initial=Fraction(0))
        self.moments = [
            ((float(t * self.dt),), float(b * self.dt))
            for t, b in zip(times, self.kicks, strict=True)
        ]
        self.f = self.field(real=True)

    def restart(self) -> None:
        self.has_f = False

    def _is_routine(self) -> bool:
        return self.has_f and super()._is_routine()

    def force_at(self, u: Field, kick: int) -> Spectrum:
        """The force of one kick, which also kicks the scalars."""
        given = u.real + self.to_gamma * u.imag if self.to_gamma else u.real
        offsets, length = self.moments[kick]
        stage = Stage(float(self._time), offsets, self._scalars, self.tau, length, self._time)
        f = self._total_force(given, stage)
        if f.rates:
            self._scalars = f.advanced(self._scalars, length)
        return f.on_fields

    def step(self, u: Field) -> None:
        # A kick leaves z alone, so the last f of a step serves the next, unless it needs γ or t.
        f = self.f if self.has_f else self.force_at(u, 0)
        for kick, (flow, kick_and_flow) in enumerate(self.stages, 1):
            self.assign(u, flow * u + kick_and_flow * f)
            f = self.force_at(u, kick)
        self.assign(u, u + self.last_kick * f)
        if not self.equation.driven:
            self.assign(self.f, f)
            self.has_f = True


class Splitting4(Splitting):
    name, order, longest, filter_cut = "splitting4", 4, 2, 5.7
    kicks = _symmetric((0.0829844064174052, 0.396309801498368, -0.0390563049223486), 7)
    flows = _symmetric((0.245298957184271, 0.604872665711080), 6)


class Splitting6(Splitting):
    name, order, longest, filter_cut = "splitting6", 6, 3, 9.0
    kicks = _symmetric(
        (
            0.0414649985182624,
            0.198128671918067,
            -0.0400061921041533,
            0.0752539843015807,
            -0.0115113874206879,
        ),
        12,
    )
    flows = _symmetric(
        (
            0.123229775946271,
            0.290553797799558,
            -0.127049212625417,
            -0.246331761062075,
            0.357208872795928,
        ),
        11,
    )
