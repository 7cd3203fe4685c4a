"""The fastest rival code: a splitting for the real cubic, written with mpi4py-fft and numba."""

from __future__ import annotations

from collections.abc import Sequence
from typing import SupportsFloat

import numpy as np
from mpi4py import MPI
from mpi4py_fft import PFFT

from ..._jit.compiler import kernel
from ..._support.arrays import Complexes, Indices, Reals


@kernel
def _cube(z: Reals) -> None:
    for j in range(len(z)):
        z[j] = z[j] * z[j] * z[j]


@kernel
def _kick_and_flow(p: Complexes, q: Complexes, f: Complexes, k2: Indices, table: Reals) -> None:
    """Turns f into the next z, in the transform's own buffer."""
    for j in range(len(p)):
        kick, cos, sin = table[k2[j], 0], table[k2[j], 1], table[k2[j], 2]
        a, b = p[j], complex(q[j].real - kick * f[j].real, q[j].imag - kick * f[j].imag)
        p[j] = f[j] = complex(cos * a.real - sin * b.real, cos * a.imag - sin * b.imag)
        q[j] = complex(sin * a.real + cos * b.real, sin * a.imag + cos * b.imag)


class Script:
    """Advances p + iq = z − iBγ on a box of side 2π. The kicks between two steps are merged."""

    def __init__(self, comm: MPI.Intracomm, shape: tuple[int, ...]) -> None:
        self.fft = PFFT(comm, shape, dtype=float, collapse=len(shape) > 2, grid=(-1,))
        numbers = [np.fft.fftfreq(n, 1 / n) for n in shape]
        mine = (m[part] for m, part in zip(numbers, self.fft.local_slice(True), strict=True))
        self._k2 = np.ravel(sum(m**2 for m in np.ix_(*mine))).round().astype(np.uint32)
        self._points = np.prod(shape)

    def start(
        self, z: Reals, z_t: Reals, c: float, coupling: float, tau: float,
        kicks: Sequence[SupportsFloat], flows: Sequence[SupportsFloat],
    ) -> None:  # fmt: skip
        root = np.sqrt(c**2 + np.arange(self._k2.max() + 1))
        self._p = self.fft.forward(z).flatten()
        self._q = -self.fft.forward(z_t).flatten() / (c * root[self._k2])
        self.fft.forward.output_array.flat = self._p

        def table(b: float, a: float) -> Reals:
            kick, angle = b * tau * coupling * c / root / self._points, a * tau * c * root
            return np.column_stack([kick, np.cos(angle), np.sin(angle)])

        b, a = ([float(x) for x in each] for each in (kicks, flows))
        self._tables = [table(*pair) for pair in zip(b, a, strict=False)]
        self._joined = table(b[0] + b[-1], a[0])

    def step(self) -> None:
        backward, forward = self.fft.backward, self.fft.forward
        for table in self._tables:
            _cube(backward(normalize=False).reshape(-1))
            _kick_and_flow(self._p, self._q, forward(normalize=False).reshape(-1), self._k2, table)
        self._tables[0] = self._joined

    def field(self) -> Reals:
        return self.fft.backward(self._p.reshape(self.fft.forward.output_array.shape)).copy()

    def close(self) -> None:
        self.fft.destroy()
