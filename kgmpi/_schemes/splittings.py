"""Symplectic splittings into kicks by the force and the exact linear flow. They need mc²τ ≲ 1."""

from fractions import Fraction
from typing import ClassVar

from .._equations.base import Equation
from .._equations.terms import Span, Stage
from .._fields.algebra import Expression, Field, Spectrum
from .._fields.batches import Rescaled
from .._support.arrays import Reals
from .base import Scheme
from .compositions import FOURTH, SIXTH, SIXTH_FOR_KICKS, STRANG, Composition


class Splitting(Scheme):
    """Kick b₁, flow a₁, kick b₂, …, with the kick u ← u − iτbB f and the flow u ← exp(iτaω) u."""

    name, order, takes_driven, integrates_work = "splitting", 2, True, True
    composition: ClassVar[Composition] = STRANG
    longest: ClassVar[float] = 1  # the largest mc²τ at which the scheme is accurate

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
        """The kicks sample the whole frequency mc² + A. `caveat` warns of too long a step."""
        return (cls.filter_cut - min(equation.frequency * tau, cls.longest)) / tau

    def kick_length(self, b: Fraction) -> Reals | float:
        return float(b * self.dt)

    def prepare(self) -> None:
        if self.equation.others:
            return
        table, B = self.space.multiplier, self.B
        kicks, flows = self.composition
        flow = {a: table(self.equation.flow(a * self.dt, self.k2)) for a in set(flows)}
        pairs = list(zip(kicks, flows, strict=False))
        both = {(b, a): table(-1j * B * self.kick_length(b) * flow[a].table) for b, a in set(pairs)}
        self.stages = [(flow[a], both[b, a]) for b, a in pairs]
        self.last_kick = table(-1j * B * self.kick_length(kicks[-1]))
        self.to_gamma = table(-1j / B) if self.equation.damped else None
        self.moments = [
            (float(t * self.dt), float(b * self.dt))
            for t, b in zip(self.composition.times, kicks, strict=True)
        ]
        self.f = self.field(real=True)

    def restart(self) -> None:
        self.has_f = False

    def _is_routine(self) -> bool:
        return (self.has_f or bool(self.equation.others)) and super()._is_routine()

    def force_at(self, u: Field, kick: int) -> Spectrum:
        given = u.real + self.to_gamma * u.imag if self.to_gamma else u.real
        return self._kick_force(given, *self.moments[kick])

    def _stage(self, offset: float, length: float) -> Stage:
        return Stage(float(self._time), (offset,), self._scalars, self.tau, length, self._time)

    def _kick_force(self, values: Expression, offset: float, length: float) -> Spectrum:
        """The pointwise force of one kick, which also kicks the scalars."""
        f = self._all_terms.pointwise_force(values, self._stage(offset, length))
        if f.rates:
            self._scalars = f.advanced(self._scalars, length)
        return f.on_fields

    def step(self, u: Field) -> None:
        if self.equation.others:
            self._step_with_further_terms(u)
            return
        # A kick leaves z alone, so the last f of a step serves the next, unless it needs γ or t.
        f = self.f if self.has_f else self.force_at(u, 0)
        for kick, (flow, kick_and_flow) in enumerate(self.stages, 1):
            self.assign(u, flow * u + kick_and_flow * f)
            f = self.force_at(u, kick)
        self.assign(u, u + self.last_kick * f)
        if not self.equation.driven:
            self.assign(self.f, f)
            self.has_f = True

    def _step_with_further_terms(self, u: Field) -> None:
        """Further terms act by their own flows, before and after each linear flow."""
        composition = SIXTH if self.composition is SIXTH_FOR_KICKS else self.composition
        offsets = [float(t * self.dt) for t in composition.times]
        spans = composition.spans(self._time, self.dt)

        def further(span: Span, offset: float, backwards: bool) -> None:
            self._scalars = self._all_terms.flow(u, self._stage(offset, 0.0), span, backwards)
            self._freeze(self.equation.at(self._scalars))

        self._change_variables(u, self.equation.at(self._scalars))
        for n, b in enumerate(composition.kicks):
            B, h = self._frozen.B(self.k2), float(b * self.dt)
            given = Rescaled(u, -1 / B) if self.equation.pointwise.damped else u.real
            self.assign(u, u - 1j * h * B * self._kick_force(given, offsets[n], h))
            if n < len(spans):
                further(spans[n][0], offsets[n], False)
                self.assign(u, self._frozen.flow(composition.flows[n] * self.dt, self.k2) * u)
                further(spans[n][1], offsets[n + 1], True)
        self._change_variables(u, self.equation)


class Splitting4(Splitting):
    name, order, longest, filter_cut, composition = "splitting4", 4, 2, 5.7, FOURTH


class Splitting6(Splitting):
    name, order, longest, filter_cut, composition = "splitting6", 6, 3, 9.0, SIXTH_FOR_KICKS
