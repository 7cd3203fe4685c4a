"""Lawson schemes of orders 2 to 8 whose quadrature is fitted to the frequency c²."""

from dataclasses import dataclass
from fractions import Fraction

from ..._equations.base import Equation
from ..._equations.klein_gordon import is_plain
from ..._equations.terms import Force, Scalars, Stage
from ..._fields.algebra import Field, Space
from ..._support.arrays import Complexes, Reals
from ..._support.memory import Memory, Saved
from ..base import Scheme
from . import tableau
from .duhamel import Duhamel, Quadrature, Tables


@dataclass
class FittedMemory(Memory):
    """The tableau is saved, since another machine might not reproduce it exactly.

    Files up to format 3 lack its harmonics.
    """

    tableau: Reals | None = None
    harmonics: list[float] | None = None


class Fitted(Scheme):
    """`order` Picard iterations of Duhamel's formula, each on its own nodes σ:

    u(σᵢ) = eᵢ (u − iτB Σⱼ aᵢⱼ ēⱼ f(z(σⱼ))),   e = exp(iστ(c² + A)),   z = Re u.
    """

    uniform = takes_driven = integrates_work = True

    def __init__(
        self,
        space: Space,
        equation: Equation,
        dt: Fraction,
        saved: Saved | None = None,
        filtered: bool = False,
    ) -> None:
        self.memory, harmonics = FittedMemory.restored(saved or {}), equation.harmonics
        wanted = [*harmonics.carriers, *harmonics[1:4], *harmonics.tail]
        wanted += [-1] * bool(equation.switching)  # whose nodes must all lie inside the step
        of_a_plain_equation = self.memory.harmonics is None and is_plain(equation.statement)
        if self.memory.harmonics != wanted and not of_a_plain_equation:
            self.memory = FittedMemory(harmonics=wanted)
        super().__init__(space, equation, dt, filtered=filtered)

    def prepare(self) -> None:
        equation = self.equation
        self.problem = tableau.Problem.of(equation, self.dt)
        if self.memory.tableau is None:
            self.memory.tableau = self.space.broadcast_from_root(
                lambda: tableau.pack(tableau.build(self.order, self.problem))
            )
        *self.levels, self.last = tableau.unpack(self.memory.tableau, len(equation.masses))
        self._all_terms.reserve(max(len(rule.new) for rule in self.levels))

    def _freeze(self, equation: Equation) -> None:
        super()._freeze(equation)
        A, B = equation.A(self.k2), equation.B(self.k2)
        self.tables = Tables(self.tau * B, self.tau * A, equation.carriers, 1 + equation.has_lapse)
        self.to_gamma = -1 / B if equation.damped else None

    def saved_memory(self, for_checkpoint: bool = False) -> Saved:
        return self.memory.saved()

    def level(self, q: int) -> tableau.Level:
        return tableau.level(q, self.problem)

    def step(self, u: Field) -> None:
        """A changing dispersion is frozen at mid-step, and the difference goes into the force."""
        self._change_variables(u, self.equation.at(self._scalars, self.tau / 2))
        self._scalars = self.advance(u, self.levels, self.last)
        self._change_variables(u, self.equation)

    def begin_step(self, time: Fraction, scalars: Scalars) -> None:
        """Set the time and the scalars, for another stepper that calls this one's levels."""
        self._time, self._scalars = time, scalars

    def advance(self, u: Field, levels: list[Quadrature], last: Quadrature) -> Scalars:
        """Take u through these levels, and from the last of them to the end of the step."""
        f = None
        for rule in levels:
            f = self.iterate(rule, u, f)
        self.space.assign(u, self.end(last, u, f))
        return self.scalars_at_end(last, f)

    def iterate(self, rule: Quadrature, u: Field, f: Force | None) -> Force:
        """f at the nodes of one level, from f at those of the level before."""
        parts = 1 + self.equation.damped
        z = Duhamel(rule, u, f.on_fields if f else None, self.tables, parts, self.to_gamma)
        scalars = self._integrated(rule.weights[0], f)
        time, (sigma, turns) = self._time, rule.new.T
        stage = Stage(float(time), self.tau * sigma, scalars, self.tau, 0.0, time, turns)
        return self._all_terms.force(z, stage, self._frozen)

    def end(self, rule: Quadrature, u: Field, f: Force | None) -> Duhamel:
        """u at the end of the step, from f at the nodes of one level."""
        return Duhamel(rule, u, f.on_fields if f else None, self.tables, parts=2)

    def scalars_at_end(self, rule: Quadrature, f: Force | None) -> Scalars:
        return self._integrated(rule.weights[0, 0], f)

    def _integrated(self, weights: Complexes, f: Force | None) -> Scalars:
        """The scalars, integrated with the fields' weights, which cover their harmonics too."""
        return (
            f.advanced(self._scalars, self.tau * weights.real) if f and f.rates else self._scalars
        )


def _of_order(p: int, filter_cut: float) -> type[Fitted]:
    members = {"name": f"fitted{p}", "order": p, "filter_cut": filter_cut}
    return type(f"Fitted{p}", (Fitted,), members | {"__module__": __name__})


# More nodes integrate exp(−2iτAσ) well up to a higher τA. scripts/measure_long_runs.py finds these.
_CUTS = {2: 2.8, 3: 2.8, 4: 5.7, 5: 5.7, 6: 9.0, 7: 9.0, 8: 9.0}
FITTED = {p: _of_order(p, cut) for p, cut in _CUTS.items()}
