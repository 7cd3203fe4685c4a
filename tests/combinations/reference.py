"""DOP853 on the semi-discrete equation of a case. It owes nothing to kgmpi.

Its time runs from 0, and its places are angles from 0 to 2π across the box.
"""

import functools
import itertools

import numpy as np
from scipy.integrate import solve_ivp


def angles(shape):
    return np.ix_(*(2 * np.pi * np.arange(n) / n for n in shape))


def numbers(shape):
    return np.ix_(*(np.rint(np.fft.fftfreq(n, 1 / n)).astype(int) for n in shape))


def to_modes(values):
    return np.fft.fftn(values, axes=range(1, values.ndim), norm="forward")


def to_points(modes):
    return np.fft.ifftn(modes, axes=range(1, modes.ndim), norm="forward")


def frequencies(case, shape):
    """ω of each field and mode."""
    k2 = sum((2 * np.pi * n / L) ** 2 for n, L in zip(numbers(shape), case.sides, strict=True))
    return np.array([case.c * np.sqrt((m * case.c) ** 2 + k2) for m in case.masses])


def forced(case, shape):
    """Which modes the filter lets a force reach."""
    rest = np.reshape(case.masses, (-1,) + (1,) * len(shape)) * case.c**2
    return frequencies(case, shape) - rest <= case.cut


def interpolated(values, shape):
    """On a finer grid. As a resume does, it drops the Nyquist mode of an axis that changes."""
    for axis, (old, new) in enumerate(zip(values.shape[1:], shape, strict=True), 1):
        (n,), (x,) = numbers([old]), angles([new])
        waves = np.exp(1j * np.outer(x, n)) * ((2 * abs(n) < old) | (new == old))
        modes = np.fft.fft(values, axis=axis, norm="forward")
        values = np.moveaxis(np.tensordot(waves, modes, (1, axis)), 0, axis)
    return values


def _rate(case, shape):
    c2, count = case.c**2, len(case.masses)
    square, reached = frequencies(case, shape) ** 2 / c2, forced(case, shape)
    fine = tuple(case.padding * n for n in shape)
    place = angles(fine)
    inside = np.broadcast_to(
        functools.reduce(np.logical_and, [2 * abs(n) < n.size for n in numbers(shape)]), shape
    )
    where = (slice(None), *numbers(shape))

    def points(modes):
        if case.padding == 1:
            return to_points(modes)
        padded = np.zeros((count, *fine), complex)
        padded[where] = modes * inside
        return to_points(padded)

    def rate(t, w, within):
        """`within` lies between the same jumps as t, which may be at one."""
        z_hat, gamma_hat = w.reshape(2, count, *shape)
        z, force = points(z_hat), np.zeros((count, *fine), complex)
        for field, term, since in case.forces:
            force[field] += term(z, place, t) * (within > since)
        if case.dampings:
            force -= sum(term(place, t) for term in case.dampings) * points(gamma_hat)
        f_hat = to_modes(force) if case.padding == 1 else to_modes(force)[where] * inside
        return np.array([c2 * gamma_hat, reached * f_hat - square * z_hat]).ravel()

    return rate


def solution(case):
    """[z, ∂z/∂t] of all fields, at each output time and at the end."""
    shape, c2, wanted = case.shape, case.c**2, [*case.times, case.span]
    z, z_t = (np.array([f(angles(shape)) for f in each], complex) for each in case.data)
    jumps = [since for _, _, since in case.forces if since > 0]
    found = []
    for a, b in itertools.pairwise(sorted({0, case.span / 2, *wanted, *jumps})):
        if a == case.span / 2 and case.later_shape:
            shape = case.later_shape
            z, z_t = interpolated(z, shape), interpolated(z_t, shape)
        start = np.array([to_modes(z), to_modes(z_t) / c2])
        result = solve_ivp(
            _rate(case, shape), (a, b), start.ravel(), "DOP853", [b],
            args=[(a + b) / 2], rtol=1e-12, atol=1e-13,
        )  # fmt: skip
        z_hat, gamma_hat = result.y.reshape(start.shape)
        z, z_t = to_points(z_hat), c2 * to_points(gamma_hat)
        found += [np.array([z, z_t])] * (b in wanted)
    return found
