"""The second-order uniformly accurate scheme of Baumstark, Faou and Schratz.

It is extended to complex data, and reads their Ω̄ₗ as the conjugate of Ω₋ₗ (see docs/method.md).
"""

import numpy as np

from .._fields.algebra import Field
from .._jit.compiler import inline
from .._jit.elementary import cis, conj
from .._jit.pointwise import formula_of_uv
from .base import Scheme
from .cubic import DN0, DN2, FREQUENCIES, N0, N2, DNm2, DNm4, rho
from .phi import J, phi1, phi2

Four = tuple[complex, ...]


class UA2(Scheme):
    """With H = exp(iτA/2), E = H², U = Hu, n = N₀(U, V), w = ic²τ and Gₘ = κBNₘ(u, v):

    u⁺ = H (exp(κτρ) − κτρ − (κτρ)²/2) U + κτ HB n + (κτ²/2) HB DN₀(U, V)[κBn]
       + κτ² B Σₗ DNₗ(u, v)[Σₘ J(lw, mw) Gₘ, Σₘ J(lw, −mw) Ḡₘ]                without l = m = 0
       + κτ BE Σₗ ((φ₁(x) + iτ(S − A) φ₂(x)) Nₗ + τ φ₂(x) DNₗ(u, v)[iAu])      without l = 0

    where x = iτ(lc² − S), and S is −|k|²/2 for l = 2 and A otherwise.
    """

    name, order, uniform, cubic_only = "ua2", 2, True, True

    def prepare(self) -> None:
        space, tau, c, A, B = self.space, self.tau, self.c, self.A, self.B
        kappa = -1j * self.coupling / 8
        H = np.exp(0.5j * tau * A)
        self.H, self.iA, self.Bk = (space.multiplier(m) for m in (H, 1j * A, B))

        self.of_u = space.multiplier(self.twist * H * H)
        self.of_n = space.multiplier(self.twist * kappa * tau * H * B)
        self.of_N, self.of_DN = {}, {}
        outer = self.twist * kappa * tau * B * H * H
        for l in (2, -2, -4):
            S = -space.k2 / 2 if l == 2 else A
            x = 1j * tau * (l * c**2 - S)
            self.of_N[l] = space.multiplier(outer * (phi1(x) + 1j * tau * (S - A) * phi2(x)))
            self.of_DN[l] = space.multiplier(outer * tau * phi2(x))

        def weights(factor: complex, sign: int) -> tuple[Four, ...]:
            w = 1j * c**2 * tau
            return tuple(
                tuple(factor * J(l * w, sign * m * w) if l or m else 0j for m in FREQUENCIES)
                for l in FREQUENCIES
            )

        # Scalars go into the formulas to avoid more tables, which are large on a 2D grid.
        self.turns = (kappa.imag * tau, self.twist)
        factors = (kappa * tau / 2, self.twist * kappa * tau**2)
        self.weights = (factors, weights(kappa, 1), weights(kappa.conjugate(), -1))
        self.values = space.kept(2)

    def step(self, u: Field) -> None:
        space, B = self.space, self.Bk
        rotation, n, n0, n2, dn0, dn2 = self.evaluate(
            _products, self.H * u, u, self.iA * u, constants=self.turns, keep=self.values
        )
        space.assign(
            u,
            self.of_u * u + self.H * rotation + self.of_n * n
            + self.of_N[2] * n2 + self.of_DN[2] * dn2
            + self.of_N[-2] * n0.conjugate() + self.of_DN[-2] * dn0.conjugate()
            + self.of_N[-4] * n2.conjugate() + self.of_DN[-4] * dn2.conjugate(),
        )  # fmt: skip
        slow, fast = self.evaluate(
            _interactions, B * n, B * n0, B * n2, constants=self.weights, reuse=self.values
        )
        space.assign(u, u + self.of_n * slow + B * fast)


@formula_of_uv(results=6)
def _products(
    U: complex, V: complex, u: complex, v: complex, p: complex, q: complex,
    rate: float, twist: complex,
) -> tuple[complex, ...]:  # fmt: skip
    """The terms with one product in them; (p, q) = (iAu, iAv)."""
    angle = rate * rho(U, V)  # κτρ = i·angle
    rotation = twist * (cis(angle) - 1 - 1j * angle + angle * angle / 2) * U
    direction = (p, conj(p), q, conj(q))
    return rotation, N0(U, V), N0(u, v), N2(u, v), DN0(u, v, *direction), DN2(u, v, *direction)


@inline
def _direction(plain: Four, mirrored: Four, g: Four, h: Four) -> Four:
    """The four sums over m, from g = BNₘ(u, v) and h = BNₘ(v, u)."""
    p = p_ = q = q_ = 0j
    for m in range(4):
        p, p_ = p + plain[m] * g[m], p_ + mirrored[m] * conj(g[m])
        q, q_ = q + plain[m] * h[m], q_ + mirrored[m] * conj(h[m])
    return p, p_, q, q_


@formula_of_uv(results=2)
def _interactions(
    U: complex, V: complex, u: complex, v: complex,
    Bn: complex, Bn_v: complex, BN0: complex, BN0_v: complex, BN2: complex, BN2_v: complex,
    factors: tuple[complex, complex], plain: tuple[Four, ...], mirrored: tuple[Four, ...],
) -> tuple[complex, ...]:  # fmt: skip
    """The terms with one product inside another. κ is imaginary: κ̄ = −κ."""
    slow = DN0(U, V, Bn, -conj(Bn), Bn_v, -conj(Bn_v))
    g = (BN0, BN2, conj(BN0_v), conj(BN2_v))
    h = (BN0_v, BN2_v, conj(BN0), conj(BN2))
    fast = (
        DN0(u, v, *_direction(plain[0], mirrored[0], g, h))
        + DN2(u, v, *_direction(plain[1], mirrored[1], g, h))
        + DNm2(u, v, *_direction(plain[2], mirrored[2], g, h))
        + DNm4(u, v, *_direction(plain[3], mirrored[3], g, h))
    )
    return factors[0] * slow, factors[1] * fast
