"""One problem with gravity and expansion, for kgmpi and for DOP853."""

from fractions import Fraction
from typing import NamedTuple

import numpy as np
from kept import kept
from scipy.integrate import solve_ivp

import kgmpi

N, G, END = 16, 0.2, 0.5
X, K2 = np.arange(N) * 2 * np.pi / N, np.fft.fftfreq(N, 1 / N) ** 2
OTHERS = {"matter": 0.1, "radiation": 0.05, "vacuum": 0.02}


class Problem(NamedTuple):
    """The potential is (Σ|φ|²)²/4."""

    gravity: bool = False
    expansion: str | None = None  # "friedmann" or "prescribed"
    masses: tuple = (1,)
    is_complex: bool = False
    driven: bool = False  # by a damping and a source

    def data(self):
        """φ and γ, as [field, point]."""
        shifts, unit = np.arange(len(self.masses))[:, None], 1j if self.is_complex else 1
        phi = 0.7 * np.cos(X + shifts) + 0.3 + 0.2 * unit * np.sin(2 * X)
        return phi, 0.6 * np.sin(X - shifts) + 0.1 * unit

    def equation(self, c):
        names = ["phi", "chi"][: len(self.masses)]
        keys = {"gravity": G} if self.gravity else {}
        if self.expansion == "friedmann":
            keys |= {"friedmann": {"G": G, **OTHERS}, "scale_factor": 0.8}
        elif self.expansion:
            keys["scale_factor"] = "0.8 * (1 + t)**(2/3)"
        if self.driven:
            keys |= {"damping": "0.5 + 0.3*cos(x)", "source": ["0.4*sin(x - t)"] * len(names)}
        return kgmpi.KleinGordon(c, -1, fields=names, mass=self.masses, **keys)

    def simulation(self, c, scheme, steps, end=END, **options):
        equation, (phi, gamma) = self.equation(c), self.data()
        data = (dict(zip(equation.fields, each, strict=True)) for each in (phi, c**2 * gamma))
        dt, options = Fraction(end) / steps, {"check": False} | options
        return kgmpi.Simulation(equation, kgmpi.Grid(N), *data, dt=dt, scheme=scheme, **options)

    def solved(self, c, scheme, steps, end=END, **options):
        (run := self.simulation(c, scheme, steps, end, **options)).advance(end)
        return run

    def error(self, c, scheme, steps, **options):
        return distance(values(self.solved(c, scheme, steps, **options)), dop853(self, c))


def values(run):
    both = (run.field, run.velocity)
    rows = (list(each.values()) if len(run.equation.fields) > 1 else [each] for each in both)
    phi, velocity = map(np.array, rows)
    return phi, velocity / run.equation.c**2, run.diagnostics.scale_factor, run.diagnostics.hubble


def distance(ours, theirs):
    """The sum of the root mean squares for φ, γ, a and H, which all have about the size 1."""
    return sum(np.sqrt(np.mean(abs(a - b) ** 2)) for a, b in zip(ours, theirs, strict=True))


def _mean_square(rows):
    return np.mean(abs(rows) ** 2, axis=-1).sum()


def _times(symbol, rows):
    return np.fft.ifft(symbol * np.fft.fft(rows))


@kept
def dop853(problem, c, end=END):
    """φ, γ, a and H at the end."""
    m2, (phi, gamma) = np.square(problem.masses)[:, None], problem.data()
    matter, radiation, vacuum = OTHERS.values()

    def rate(t, w):
        (phi, gamma), (a, H) = w[:-2].reshape(2, -1, N), w[-2:].real
        rho = np.sum(abs(gamma) ** 2 + m2 * abs(phi) ** 2, axis=0) / 2
        Phi = _times(-4 * np.pi * G * a**2 / np.where(K2, K2, np.inf), rho).real * problem.gravity
        force = -np.sum(abs(phi) ** 2, axis=0) * phi - 3 * H * gamma - _times(K2 / a**2, phi)
        force += problem.driven * (0.4 * np.sin(X - t) - (0.5 + 0.3 * np.cos(X)) * gamma)
        H_rate = -2 / 3 / (1 + t) ** 2 if problem.expansion else 0
        if problem.expansion == "friedmann":
            of_fields = _mean_square(gamma) + _mean_square(_times(K2**0.5, phi)) / (
                3 * (a * c) ** 2
            )
            others = matter * (0.8 / a) ** 3 + 4 / 3 * radiation * (0.8 / a) ** 4
            H_rate = -4 * np.pi * G * (of_fields + others)
        fields = [(c**2 + Phi) * gamma, force - m2 * (c**2 + Phi) * phi]
        return np.append(fields, [a * H, H_rate])

    a, H = (0.8, 2 / 3) if problem.expansion else (1, 0)
    if problem.expansion == "friedmann":
        rest = (_mean_square(gamma) + _mean_square(m2**0.5 * phi)) / 2
        slow = _mean_square(_times(K2**0.5, phi)) / (2 * a**2)
        slow += np.mean(np.sum(abs(phi) ** 2, axis=0) ** 2) / 4
        H = np.sqrt(8 * np.pi * G / 3 * (rest + slow / c**2 + matter + radiation + vacuum))
    start = np.append([phi, gamma], [a, H]).astype(complex)
    w = solve_ivp(rate, (0, end), start, "DOP853", [end], rtol=1e-13, atol=1e-14).y[:, -1]
    return *w[:-2].reshape(2, -1, N), *w[-2:].real
