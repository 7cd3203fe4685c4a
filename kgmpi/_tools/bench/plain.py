"""ua2 for real data as one would first write it: NumPy, and a PFFT with its default settings."""

from __future__ import annotations

from typing import Any

import numpy as np
from mpi4py import MPI
from mpi4py_fft import PFFT
from numpy.typing import NDArray

from ..._schemes.phi import J, phi1, phi2

Array = NDArray[Any]


class PlainUA2:
    """λ = 1 on a box of side 2π, on one rank. A step takes 14 complex transforms."""

    def __init__(self, z: Array, z_t: Array, c: float, tau: float) -> None:
        self.fft = PFFT(MPI.COMM_SELF, z.shape, dtype=complex)
        k2 = sum(k**2 for k in np.ix_(*(np.fft.fftfreq(n, 1 / n) for n in z.shape)))
        self.A, self.B = c * k2 / (np.sqrt(c**2 + k2) + c), c / np.sqrt(c**2 + k2)
        self.H, self.tau, self.w = np.exp(0.5j * tau * self.A), tau, 1j * c**2 * tau
        self.of_N, self.of_DN = {}, {}
        for l in (2, -2, -4):
            S = -k2 / 2 if l == 2 else self.A
            x, outer = 1j * tau * (l * c**2 - S), -0.125j * tau * self.B * self.H**2
            self.of_N[l] = outer * (phi1(x) + 1j * tau * (S - self.A) * phi2(x))
            self.of_DN[l] = outer * tau * phi2(x)
        self.u_hat = self.forward(z) - 1j * self.B * self.forward(z_t) / c**2

    def forward(self, values: Array) -> Array:
        return self.fft.forward(values).copy()

    def backward(self, modes: Array) -> Array:
        return self.fft.backward(modes).copy()

    def step(self) -> None:
        tau, kappa, w, B, H, F = self.tau, -0.125j, self.w, self.B, self.H, self.forward

        def conjugate(modes: Array) -> Array:
            return np.roll(np.flip(modes), 1, range(modes.ndim)).conj()

        U, u, p = (self.backward(m * self.u_hat) for m in (H, 1, 1j * self.A))
        rho, square, u2 = 3 * abs(U) ** 2, abs(u) ** 2, u * u
        n_hat = F(rho * U)
        rate = kappa * tau * rho
        new = H * (F((np.exp(rate) - rate - rate**2 / 2) * U) + kappa * tau * B * n_hat)
        q = kappa * self.backward(B * n_hat)
        new += kappa * tau**2 / 2 * H * B * F(2 * rho * q + 3 * U * U * q.conj())

        N = {0: F(3 * square * u), 2: F(u2 * u)}
        DN = {0: F(6 * square * p + 3 * u2 * p.conj()), 2: F(3 * u2 * p)}
        new += self.of_N[2] * N[2] + self.of_DN[2] * DN[2]
        for l, m in ((-2, 0), (-4, 2)):
            new += self.of_N[l] * conjugate(N[m]) + self.of_DN[l] * conjugate(DN[m])

        G = {m: kappa * self.backward(B * N[m]) for m in (0, 2)}
        G |= {-2: -G[0].conj(), -4: -G[2].conj()}
        G_bar = {0: -G[-2], 2: -G[-4], -2: -G[0], -4: -G[2]}

        def plain(l: int) -> Any:
            return sum(J(l * w, m * w) * G[m] for m in G if l or m)

        def mirrored(l: int) -> Any:
            return sum(J(l * w, -m * w) * G_bar[m] for m in G if l or m)

        fast = 6 * square * (plain(0) + mirrored(-2)) + 3 * u2 * (mirrored(0) + plain(2))
        fast += 3 * u2.conj() * (plain(-2) + mirrored(-4))
        self.u_hat = np.exp(w) * (new + kappa * tau**2 * B * F(fast))
