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


def _k2(case, shape):
    return sum((2 * np.pi * n / L) ** 2 for n, L in zip(numbers(shape), case.sides, strict=True))


def frequencies(case, shape):
    """ω of each field and mode."""
    k2 = _k2(case, shape)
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
    k2, reached = _k2(case, shape), forced(case, shape)
    m2 = np.reshape(case.masses, (-1,) + (1,) * len(shape)) ** 2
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

    def modes(values):
        return to_modes(values) if case.padding == 1 else to_modes(values)[where] * inside

    def rate(t, w, within):
        """`within` lies between the same jumps as t, which may be at one."""
        (z_hat, gamma_hat), (a, H), H_rate = w[:-2].reshape(2, count, *shape), w[-2:].real, 0
        if callable(case.expansion):
            a, H = case.expansion(t)
        elif case.expansion:
            G, first, matter = case.expansion
            means = np.sum(abs(gamma_hat) ** 2 + k2 * abs(z_hat) ** 2 / (3 * a**2 * c2))
            H_rate = -4 * np.pi * G * (means + matter * (first / a) ** 3)
        z, force, drift = points(z_hat), np.zeros((count, *fine), complex), 0
        for field, term, since in case.forces:
            force[field] += term(z, place, t) * (within > since)
        gamma = points(gamma_hat) if case.dampings or case.gravity else 0
        force -= sum(term(place, t) for term in case.dampings) * gamma
        if case.gravity:
            rho = np.sum(abs(gamma) ** 2 + m2 * abs(z) ** 2, axis=0, keepdims=True) / 2
            green = -4 * np.pi * case.gravity * a**2 / np.where(k2, k2, np.inf)
            lapse = points(green * modes(rho)).real
            force, drift = force - m2 * lapse * z, modes(lapse * gamma)
        linear = (m2 * c2 + k2 / a**2) * z_hat + 3 * H * gamma_hat
        fields = [c2 * gamma_hat + reached * drift, reached * modes(force) - linear]
        return np.append(fields, [a * H, H_rate])

    return rate


def _first_a_and_H(case, z, z_t):
    if not isinstance(case.expansion, tuple):
        return 1, 0
    (G, a, matter), c2 = case.expansion, case.c**2
    rest = (
        sum(
            np.mean(abs(m * f) ** 2 + abs(g / c2) ** 2)
            for m, f, g in zip(case.masses, z, z_t, strict=True)
        )
        / 2
    )
    slow = np.sum(_k2(case, case.shape) * abs(to_modes(z)) ** 2) / (2 * a**2)
    fine = tuple(case.padding * n for n in case.shape)
    z, (nodes, weights) = interpolated(z, fine), np.polynomial.legendre.leggauss(24)
    for s, weight in zip((nodes + 1) / 2, weights / 2, strict=True):  # U is the work against F
        for field, term, since in case.forces:
            work = np.mean(term(s * z, angles(fine), 0) * z[field].conj()).real
            slow -= weight * work * (since == 0)
    return a, np.sqrt(8 * np.pi * G / 3 * (rest + slow / c2 + matter))


def solution(case):
    """[z, ∂z/∂t] of all fields, at each output time and at the end."""
    shape, c2, wanted = case.shape, case.c**2, [*case.times, case.span]
    z, z_t = (np.array([f(angles(shape)) for f in each], complex) for each in case.data)
    jumps = [since for _, _, since in case.forces if since > 0]
    found, scalars = [], _first_a_and_H(case, z, z_t)
    tolerance = 1e-7 if case.variant.rough else 1e-12  # a rough run is judged at an error of 0.1
    for a, b in itertools.pairwise(sorted({0, case.span / 2, *wanted, *jumps})):
        if a == case.span / 2 and case.later_shape:
            shape = case.later_shape
            z, z_t = interpolated(z, shape), interpolated(z_t, shape)
        start = np.array([to_modes(z), to_modes(z_t) / c2])
        result = solve_ivp(
            _rate(case, shape), (a, b), np.append(start, scalars), "DOP853", [b],
            args=[(a + b) / 2], rtol=tolerance, atol=tolerance / 10,
        )  # fmt: skip
        (z_hat, gamma_hat), scalars = result.y[:-2].reshape(start.shape), result.y[-2:, 0]
        z, z_t = to_points(z_hat), c2 * to_points(gamma_hat)
        found += [np.array([z, z_t])] * (b in wanted)
    return found
