"""Lawson schemes of orders 2 to 8 whose quadrature is fitted to the frequency c²."""

from ..._fields.algebra import Field, Result
from ..base import Scheme, nonlinearity
from . import tableau
from .duhamel import Duhamel, Quadrature


class Fitted(Scheme):
    """`order` Picard iterations of Duhamel's formula, each on its own nodes σ:

    u(σᵢ) = eᵢ (u − iτB Σⱼ aᵢⱼ ēⱼ f(z(σⱼ))),   e = exp(iστ(c² + A)),   z = Re u.
    """

    def prepare(self) -> None:
        if self.memo is None:
            problem = (self.order, self.equation.degree, self.c, self.dt)
            self.memo = self.space.agree(lambda: tableau.pack(tableau.build(*problem)))
        *self.levels, self.last = tableau.unpack(self.memo)
        self.tau_B, self.tau_A = self.tau * self.B, self.tau * self.A

    def step(self, u: Field) -> None:
        self.advance(u, self.levels, self.last)

    def advance(self, u: Field, levels: list[Quadrature], last: Quadrature) -> None:
        """Take u through these levels, and from the last of them to the end of the step."""
        f = None
        for rule in levels:
            f = self.iterate(rule, u, f)
        self.space.assign(u, self.end(last, u, f))

    def iterate(self, rule: Quadrature, u: Field, f: Result | None) -> Result:
        """f at the nodes of one level, from f at those of the level before."""
        z = Duhamel(rule, u, f, self.tau_B, self.tau_A, real=True)
        return self.space.evaluate_each(nonlinearity, z, (self.equation.coupling[::-1],))

    def end(self, rule: Quadrature, u: Field, f: Result | None) -> Duhamel:
        """u at the end of the step, from f at the nodes of one level."""
        return Duhamel(rule, u, f, self.tau_B, self.tau_A, real=False)


FITTED: list[type[Scheme]] = [
    type(f"Fitted{p}", (Fitted,), {"name": f"fitted{p}", "order": p}) for p in range(2, 9)
]
