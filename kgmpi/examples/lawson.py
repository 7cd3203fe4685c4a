# A scheme of your own: Lawson's Runge–Kutta method of order 4, as a plug-in.
#
#   kgmpi example lawson > lawson.py
#   kgmpi converge my.toml --plugin lawson.py --scheme lawson4,fitted4 --c 1,2
#
# The equation is u′ = i(c² + A)u − iB f(z), with z = Re u. Lawson's method is the classical one,
# applied after the linear flow is taken out. It needs c²τ < 1, so it is not `uniform`.

from typing import Any

import numpy as np

import kgmpi


class Lawson4(kgmpi.Scheme):
    name, order = "lawson4", 4

    def prepare(self) -> None:
        """Arrays hold one value for each distinct |k|². `phase` is c²τ modulo 2π."""
        self.half = np.exp(0.5j * self.tau * (self.c**2 + self.A))
        self.flow = np.exp(1j * (self.phase + self.tau * self.A))
        self.kick = -1j * self.tau * self.B
        self.total = self.field()

    def step(self, u: Any) -> None:
        half, flow, kick, total = self.half, self.flow, self.kick, self.total
        k = kick * self.force(u.real)
        self.assign(total, flow * (u + k / 6))
        k = kick * self.force((half * (u + k / 2)).real)
        self.assign(total, total + half * k / 3)
        k = kick * self.force((half * u + k / 2).real)
        self.assign(total, total + half * k / 3)
        k = kick * self.force((flow * u + half * k).real)
        self.assign(u, total + k / 6)
