"""Solutions that owe nothing to kgmpi: SciPy's DOP853, and exact waves by harmonic balance."""

import functools
from dataclasses import dataclass
from fractions import Fraction

import mpmath
import numpy as np
from kept import kept
from scipy.integrate import solve_ivp

import kgmpi

ALL_C = (1, 2, 3, 5, 10, 20, 30, 50, 100, 1000, 10000)


def force(z, coupling):
    return sum(value * abs(z) ** (2 * p + 2) for p, value in enumerate(coupling)) * z


def wavenumbers(shape):
    return np.ix_(*(np.fft.fftfreq(n, 1 / n) for n in shape))


@kept
def dop853(c, coupling, z, z_t, end):
    """(z, ∂z/∂t) at the end, on a box of side 2π."""

    def spectrum(z_hat):
        return np.fft.fftn(force(np.fft.ifftn(z_hat), coupling))

    return dop853_by_modes(c, spectrum, z, z_t, end)


def dop853_by_modes(c, spectrum, z, z_t, end):
    """The same, for a function that gives the spectrum of f from that of z."""
    k2 = sum(k**2 for k in wavenumbers(z.shape))
    omega = c * np.sqrt(c**2 + k2)

    def rate(t, w):  # variation of constants: z = a e^{iωt} + b e^{−iωt}
        a, b = w.reshape(2, *z.shape)
        e = np.exp(1j * omega * t)
        kick = c**2 * spectrum(a * e + b / e) / (2j * omega)
        return np.array([kick / e, -kick * e]).ravel()

    z_hat, v_hat = np.fft.fftn(z), np.fft.fftn(z_t) / (1j * omega)
    start = np.array([z_hat + v_hat, z_hat - v_hat]).ravel() / 2
    result = solve_ivp(
        rate, (0, end), start, "DOP853", t_eval=[end], rtol=3e-14, atol=1e-14 * z.size
    )
    a, b = result.y.reshape(2, *z.shape)
    e = np.exp(1j * omega * end)
    return np.fft.ifftn(a * e + b / e), np.fft.ifftn(1j * omega * (a * e - b / e))


@kept
def averaged(c, coupling, z, z_t, end):
    """(z,) at the end to O(c⁻²): DOP853 on the equation averaged over its fast phase, in 1D."""
    half_k2, F, inverse = wavenumbers(z.shape)[0] ** 2 / 2, np.fft.fft, np.fft.ifft
    e = np.exp(2j * np.pi * np.arange(8) / 8)[:, None]

    def rate(_, w):  # z = a exp(ic²t) + b exp(−ic²t)
        a, b = w.reshape(2, -1)
        f = force(a * e + b / e, coupling)
        da = 1j * inverse(half_k2 * F(a)) - 0.5j * np.mean(f / e, axis=0)
        db = -1j * inverse(half_k2 * F(b)) + 0.5j * np.mean(f * e, axis=0)
        return np.concatenate([da, db])

    start = np.concatenate([z - 1j * z_t / c**2, z + 1j * z_t / c**2]) / 2
    a, b = (
        solve_ivp(rate, (0, end), start, "DOP853", rtol=1e-11, atol=1e-11).y[:, -1].reshape(2, -1)
    )
    return (a * np.exp(1j * c**2 * end) + b * np.exp(-1j * c**2 * end),)


@dataclass(frozen=True)
class Wave:
    """z = exp(i(q·x − νt)) Σ Wₘ exp(im(k·x − ωt)) over odd m, with W₁ = a and W₋₁ = b.

    It is exact for any c and any polynomial. With q = 0 and a = b it is real; otherwise u
    differs from v. At large c, |u| and |v| become constant, so general data are tested too.
    """

    a: float
    b: float
    k: tuple
    q: tuple
    coupling: tuple = (1.0,)

    @kept
    def harmonics(self, c):
        """W, ν and ω − c²."""
        m = np.fft.fftfreq(128, 1 / 128)
        k2 = sum((q + m * k) ** 2 for q, k in zip(self.q, self.k, strict=True))
        W = self.a * (m == 1) + self.b * (m == -1)
        for _ in range(200):
            f = np.fft.fft(
                force(np.fft.ifft(W, norm="forward"), self.coupling), norm="forward"
            ).real
            shifts = (k2[1] - f[1] / self.a, k2[-1] - f[-1] / self.b)
            up, down = (c * s / (np.sqrt(c**2 + s) + c) for s in shifts)
            nu, slow = (up - down) / 2, (up + down) / 2  # ω = c² + slow
            symbol = c**2 + k2 - (nu + m * (c**2 + slow)) ** 2 / c**2
            free = (abs(m) > 1) & (m % 2 == 1)
            W[free] = f[free] / symbol[free]
        return W, nu, slow

    def state(self, c, coordinates, t=0):
        W, nu, slow = self.harmonics(c)
        with mpmath.workdps(40):
            fast = float(
                mpmath.mpf(c) ** 2
                * Fraction(t).numerator
                / Fraction(t).denominator
                % (2 * mpmath.pi)
            )
        dot = lambda v: sum(n * x for n, x in zip(v, coordinates, strict=True))  # noqa: E731
        angle, carrier = dot(self.k) - fast - slow * t, np.exp(1j * (dot(self.q) - nu * t))
        terms = {j: W[j] * carrier * np.exp(1j * j * angle) for j in range(-41, 42, 2)}
        z = sum(terms.values())
        z_t = sum(-1j * (nu + j * (c**2 + slow)) * term for j, term in terms.items())
        return (z.real, z_t.real) if self.a == self.b and not any(self.q) else (z, z_t)


WAVES = {
    "real": Wave(0.45, 0.45, (2,), (0,)),
    "complex": Wave(0.6, 0.35, (2,), (1,), (-1.0,)),
    "quintic": Wave(0.5, 0.3, (2,), (1,), (1.0, -1.0)),
}


def rms(values):
    return float(np.sqrt(np.mean(abs(values) ** 2)))


def advanced(c, coupling, z, z_t, scheme, steps, end=1, **options):
    grid = kgmpi.Grid(z.shape)
    run = kgmpi.Simulation(
        kgmpi.KleinGordon(c, coupling), grid, z, z_t, scheme=scheme, dt=end / steps, **options
    )
    run.advance(end)
    return run


def solved(c, coupling, z, z_t, tolerance, until=1, **options):
    equation = kgmpi.KleinGordon(c, coupling)
    return kgmpi.solve(
        equation, kgmpi.Grid(z.shape), z, z_t, until=until, tolerance=tolerance, **options
    )


def wave_error(kind, c, scheme, steps, end=1):
    wave, x = WAVES[kind], (np.arange(128) * 2 * np.pi / 128,)
    run = advanced(c, wave.coupling, *wave.state(c, x), scheme, steps, end)
    return rms(run.field - wave.state(c, x, end)[0])


def general_data(kind, c):
    """Data with no structure, and their couplings."""
    x = np.arange(32) * 2 * np.pi / 32
    z, gamma = np.cos(x) + 0.5, np.sin(x)
    if kind == "complex":
        z, gamma = z + 0.4j * np.sin(2 * x), gamma + 0.6j * np.cos(x)
    return ((1.0, -0.5) if kind == "quintic" else (1.0,)), z, c**2 * gamma


def general_solution(kind, c):
    return (dop853 if c < 10000 else averaged)(c, *general_data(kind, c), 1)


def general_error(kind, c, scheme, steps):
    run = advanced(c, *general_data(kind, c), scheme, steps)
    return rms(run.field - general_solution(kind, c)[0])


def slope(steps, errors):
    return -np.polyfit(np.log(steps), np.log(errors), 1)[0]


def dop853_general(c, masses, force, phi, gamma, end, damping=lambda x, t: 0):
    """The rows of phi at the end, for real fields on [0, 2π) with force(phi, x, t)."""
    phi, size = np.array(phi, float), np.shape(phi)[1]
    x, k2 = np.arange(size) * 2 * np.pi / size, wavenumbers([size])[0] ** 2
    symbol = (np.array(masses)[:, None] * c) ** 2 + k2

    def rate(t, w):
        phi, gamma = w.reshape(2, -1, size)
        linear = np.fft.ifft(symbol * np.fft.fft(phi)).real
        return np.array([c**2 * gamma, force(phi, x, t) - linear - damping(x, t) * gamma]).ravel()

    start = np.array([phi, gamma]).ravel()
    result = solve_ivp(rate, (0, end), start, "DOP853", t_eval=[end], rtol=3e-14, atol=1e-14)
    return result.y.reshape(2, -1, size)[0]


def analysis_by_numpy(z, z_t, c, sides, point):
    """Of whole arrays on a box from 0, for the cubic: what kgmpi finds without gathering them."""
    numbers = [np.fft.fftfreq(n, 1 / n) for n in z.shape]
    k = np.ix_(*(2 * np.pi * m / side for m, side in zip(numbers, sides, strict=True)))
    inside = [2 * abs(m) < m.size for m in np.ix_(*numbers)]
    modes, volume = np.fft.fftn(z, norm="forward"), np.prod(sides)
    gradient = [
        np.fft.ifftn(1j * a * b * modes, norm="forward") for a, b in zip(k, inside, strict=True)
    ]
    waves = [
        np.where(b, np.exp(1j * a * x), np.cos(a * x))
        for a, b, x in zip(k, inside, point, strict=True)
    ]
    shell = (
        np.floor(np.sqrt(sum(a**2 for a in k)) * max(sides) / (2 * np.pi) + 0.5).astype(int).ravel()
    )
    counts = np.bincount(shell)
    return {
        "gradient": np.array(gradient),
        "energy": abs(z_t / c) ** 2
        + sum(abs(g) ** 2 for g in gradient)
        + abs(c * z) ** 2
        - abs(z) ** 4 / 2,
        "charge": (z.conj() * z_t).imag / c**2,
        "momentum": [-2 * volume * np.mean((z_t.conj() * g).real) / c**2 for g in gradient],
        "probe": functools.reduce(np.multiply, waves, modes).sum(),
        "k": 2 * np.pi / max(sides) * np.flatnonzero(counts),
        "power": volume
        * np.bincount(shell, abs(modes.ravel()) ** 2)[counts > 0]
        / counts[counts > 0],
        "modes": counts[counts > 0],
    }


def assert_analysis_agrees(shape, imaginary, **options):
    sides, point = (5.0, 7.3, 3.1)[: len(shape)], (0.77, 6.1, 2.9)[: len(shape)]
    z, z_t = np.random.default_rng(0).normal(size=(2, *shape, 2)) @ (1, imaginary)
    grid = kgmpi.Grid(shape, [(-1, side - 1) for side in sides], **options)
    mine, expected = grid.local_slices, analysis_by_numpy(z, z_t, 3, sides, point)
    run = kgmpi.Simulation(kgmpi.KleinGordon(3), grid, z[mine], z_t[mine], dt=1)
    found = {
        "gradient": (run.gradient(), expected["gradient"][(slice(None), *mine)]),
        "energy": (run.energy_density, expected["energy"][mine]),
        "charge": (run.charge_density, expected["charge"][mine]),
        "momentum": (
            [getattr(run.diagnostics, f"momentum_{a}") for a in "xyz"[: len(shape)]],
            expected["momentum"],
        ),
        "probe": (run.probe(np.array(point) - 1), expected["probe"]),
    }
    found |= {key: (values, expected[key]) for key, values in run.spectrum()._asdict().items()}
    for key, (ours, theirs) in found.items():
        np.testing.assert_allclose(ours, theirs, rtol=1e-11, atol=1e-11, err_msg=key)
