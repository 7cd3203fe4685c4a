# A multistep scheme of your own: the two-step Adams–Bashforth method, as a plug-in.
#
#   kgmpi example adams > adams.py
#   kgmpi run my.toml --plugin adams.py --set time.scheme=adams2
#
# It is applied after the linear flow of u′ = i(c² + A)u − iB f is taken out, and needs c²τ < 1.
# A step costs one force, because the force of the step before is kept. It takes damping and a
# potential that depends on time.

from typing import Any

import numpy as np

import kgmpi


class Adams2(kgmpi.Scheme):
    name, order, takes_driven = "adams2", 2, True

    def prepare(self) -> None:
        self.flow = self.twist * np.exp(1j * self.tau * self.A)
        self.kick = -1j * self.tau * self.B
        self.old = self.field(real=True, keep=True)  # the force at the start of the last step

    def restart(self) -> None:
        """Checkpoints and copies hold this flag along with the kept field."""
        self.has_old = False

    def step(self, u: Any) -> None:
        flow, kick, old = self.flow, self.kick, self.old
        f = self.force(u, time=0)
        if self.has_old:
            self.assign(u, flow * (u + 1.5 * kick * f - 0.5 * flow * kick * old))
            self.assign(old, f)
        else:  # Heun's method takes the first step
            self.assign(old, f)
            f = self.force(flow * (u + kick * old), time=self.tau)
            self.assign(u, flow * (u + 0.5 * kick * old) + 0.5 * kick * f)
            self.has_old = True
