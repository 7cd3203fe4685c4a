"""The first-order uniformly accurate scheme of Baumstark, Faou and Schratz."""

import numpy as np

from .._fields.algebra import Field
from .._jit.elementary import cis
from .._jit.pointwise import formula_of_uv
from .base import Scheme
from .cubic import FREQUENCIES, N0, N2, Nm2, Nm4, rho
from .phi import phi1


class UA1(Scheme):
    """u⁺ = E(exp(κτρ)u − κτρu) + κτBE Σₗ φ₁(ilc²τ) Nₗ, with E = exp(iτA)."""

    name, order, uniform, cubic_only = "ua1", 1, True, True

    def prepare(self) -> None:
        tau, kappa = self.tau, -1j * self.coupling / 8
        E = self.twist * np.exp(1j * tau * self.A)
        self.E = self.space.multiplier(E)
        self.BE = self.space.multiplier(kappa * tau * self.B * E)
        phi = tuple(complex(phi1(1j * l * self.c**2 * tau)) for l in FREQUENCIES)
        self.constants = (kappa.imag * tau, phi)

    def step(self, u: Field) -> None:
        rotation, forcing = self.evaluate(_terms, u, constants=self.constants)
        self.space.assign(u, self.E * u + self.E * rotation + self.BE * forcing)


@formula_of_uv(results=2)
def _terms(u: complex, v: complex, rate: float, phi: tuple[complex, ...]) -> tuple[complex, ...]:
    angle = rate * rho(u, v)  # κτρ = i·angle
    rotation = (cis(angle) - 1 - 1j * angle) * u
    forcing = N0(u, v) + phi[1] * N2(u, v) + phi[2] * Nm2(u, v) + phi[3] * Nm4(u, v)
    return rotation, forcing
