"""The rival for gravity: a split-step script for Schrödinger–Poisson, on mpi4py-fft and numba."""

from __future__ import annotations

import math

import numpy as np
from mpi4py import MPI
from mpi4py_fft import PFFT

from ..._jit.compiler import kernel
from ..._jit.elementary import cis
from ..._support.arrays import Complexes, Indices, Reals


@kernel
def _density(psi: Complexes, rho: Reals) -> None:
    for j in range(len(psi)):
        rho[j] = psi[j].real ** 2 + psi[j].imag ** 2


@kernel
def _kick(psi: Complexes, potential: Reals, h: float) -> None:
    for j in range(len(psi)):
        psi[j] *= cis(-h * potential[j])


@kernel
def _multiply(modes: Complexes, k2: Indices, table: Complexes) -> None:
    for j in range(len(modes)):
        modes[j] *= table[k2[j]]


class SplitStep:
    """iψ′ = −½Δψ + Φψ on a periodic box of side 2π. The kicks between two steps are merged."""

    def __init__(self, comm: MPI.Intracomm, shape: tuple[int, ...]) -> None:
        options = {"collapse": len(shape) > 2, "grid": (-1,)}
        self._ffts = [PFFT(comm, shape, dtype=kind, **options) for kind in (complex, float)]
        self._k2, self._points = [], math.prod(shape)
        for fft in self._ffts:
            parts = zip(shape, fft.local_slice(True), strict=True)
            mine = np.ix_(*(np.fft.fftfreq(n, 1 / n)[part] for n, part in parts))
            self._k2.append(np.ravel(sum(m**2 for m in mine)).round().astype(np.uint32))

    def start(self, psi: Complexes, G: float, tau: float) -> None:
        k2 = np.arange(max(each.max() for each in self._k2) + 1)
        self._flow = (np.exp(-0.5j * tau * k2) / self._points).astype(complex)
        green = -4 * math.pi * G / np.where(k2, k2, math.inf)
        self._green = (green / self._points).astype(complex)
        self._psi = self._ffts[0].forward.input_array
        self._psi[...], self._tau, self._kick = psi, tau, tau / 2

    def step(self) -> None:
        (of_psi, of_rho), psi = self._ffts, self._psi.reshape(-1)
        _density(psi, of_rho.forward.input_array.reshape(-1))
        _multiply(of_rho.forward(normalize=False).reshape(-1), self._k2[1], self._green)
        _kick(psi, of_rho.backward(normalize=False).reshape(-1), self._kick)
        _multiply(of_psi.forward(normalize=False).reshape(-1), self._k2[0], self._flow)
        of_psi.backward(normalize=False)
        self._kick = self._tau

    def density(self) -> Reals:
        return np.asarray(abs(self._psi) ** 2)

    def close(self) -> None:
        for fft in self._ffts:
            fft.destroy()
