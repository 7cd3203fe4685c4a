"""Scalar building blocks against mpmath."""

import math
from fractions import Fraction

import mpmath
import numpy as np
import pytest

import kgmpi
from kgmpi._equations.harmonics import of_polynomial
from kgmpi._equations.polynomial import Polynomial
from kgmpi._jit.elementary import cis
from kgmpi._schemes.fitted import nodes, tableau
from kgmpi._schemes.fitted.basis import Basis
from kgmpi._schemes.phi import J, phi1, phi2
from kgmpi._support.exact_time import count_steps, exact, reduced

SIZES = [1e-12, 1e-6, 0.01, 0.5, 0.999, 1.001, 3, 2 * math.pi, 100, 1e6]


@pytest.fixture(autouse=True)
def many_digits():
    with mpmath.workdps(60):
        yield


def precise_phi1(x):
    return mpmath.expm1(x) / x if x else 1


@pytest.mark.parametrize("size", SIZES)
def test_phi_functions(size):
    x = mpmath.mpc(0, size)
    assert abs(complex(phi1(1j * size)) - precise_phi1(x)) < 5e-16
    assert abs(complex(phi2(1j * size)) - (mpmath.exp(x) - precise_phi1(x)) / x) < 5e-16
    for l in (0, 2, -2, -4):
        assert abs(J(1j * l * size, 0) - complex(phi2(1j * l * size))) < 1e-15
        for m in (2, -2, -4, 4):
            expected = (precise_phi1((l + m) * x) - precise_phi1(l * x)) / (m * x)
            assert abs(J(1j * l * size, 1j * m * size) - expected) < 1e-15


def test_cis():
    random = np.random.default_rng(0)
    for x in [0.0, math.pi / 2, *(random.normal(size=300) * 10.0 ** random.uniform(-9, 5.5, 300))]:
        assert abs(cis(x) - mpmath.expj(x)) < 4e-16


def test_times_and_phases_are_exact():
    assert exact(0.1) == Fraction(1, 10) and exact(math.pi) == Fraction(math.pi)
    angle = reduced(Fraction(10**20, 3))
    assert abs(mpmath.expj(angle) - mpmath.expj(mpmath.mpf(10) ** 20 / 3)) < 4e-16
    assert [count_steps(Fraction(1), exact(dt)) for dt in (1 / 3, 0.1, 0.3, 5)] == [3, 10, 4, 1]


@pytest.mark.parametrize("theta", [1e-6, 0.3, math.pi, 31, 100, 101, 201, 1000 * math.pi, 1e7])
@pytest.mark.parametrize(("order", "degree"), [(2, 3), (4, 3), (8, 3), (4, 5)])
def test_tableau_integrates_its_basis(theta, order, degree):
    """Each rule integrates exp(ilΘσ)(hσ)ʲ to within h to the power of its level."""
    h = Fraction(1, 16)
    c = math.sqrt(theta / h)
    rules = build(order, degree, c, h)
    exact_theta = mpmath.mpf((exact(c) ** 2 * h).numerator) / (exact(c) ** 2 * h).denominator
    assert len(rules) == order + 1 and rules[-1].new[0, 0] == 1
    assert abs(mpmath.expj(rules[-1].new[0, 1]) - mpmath.expj(exact_theta)) < 1e-15
    for level, rule in enumerate(rules[1:], 1):
        assert abs(rule.weights[0]).sum(axis=1).max() < 10
        assert np.allclose(
            np.exp(1j * rule.old[:, 1]), np.exp(1j * theta * rule.old[:, 0]), atol=1e-8
        )
        sigma = mpmath.mpf(rule.new[-1, 0])
        for l in range(-degree - 1, degree, 2):
            for j in range(level):
                values = np.exp(1j * l * rule.old[:, 1]) * rule.old[:, 0] ** j
                expected = (
                    sigma ** (j + 1)
                    * mpmath.hyp1f1(j + 1, j + 2, 1j * l * exact_theta * sigma)
                    / (j + 1)
                )
                assert h**j * abs(rule.weights[0, -1] @ values - complex(expected)) < max(
                    0.3 * h**level, 1e-13
                )


@pytest.mark.parametrize("count", [2, 5, 8])
def test_nodes_for_polynomials_are_those_of_gauss(count):
    basis = Basis(np.zeros(count, int), np.arange(count), np.ones(count))
    candidates = nodes.candidates(1.0, of_polynomial(3))
    values = basis.values(candidates)
    assert nodes.count(values, tolerance=1e-9, fewest=1) == count
    sigma = nodes.spread(values, candidates, count)[:, 0]
    assert abs(2 * sigma - 1 - np.polynomial.legendre.leggauss(count)[0]).max() < 5e-3


@pytest.mark.parametrize("degree", [3, 5])
@pytest.mark.parametrize("order", range(2, 9))
def test_at_large_c_a_step_integrates_polynomials_of_twice_its_order(order, degree):
    """With or without a fast factor, whose own integral is of size 1/Θ."""
    last = build(order, degree, 1e4, Fraction(1, 4))[-1]
    sigma, phase = last.old.T
    slow = np.polynomial.legendre.legvander(2 * sigma - 1, 2 * order - 1)
    for l in range(-degree - 1, degree, 2):
        expected = (l == 0) * np.eye(2 * order)[0]
        assert abs((last.weights[0, 0] * np.exp(1j * l * phase)) @ slow - expected).max() < 1e-4


@pytest.mark.parametrize("degree", [3, 5])
@pytest.mark.parametrize(("c", "steps"), [(30, 10), (50, 10), (100, 8), (100, 14), (100, 20)])
def test_at_moderate_c_a_step_nearly_integrates_polynomials_beyond_its_order(c, steps, degree):
    """Weights that merely interpolate the nested frequencies are off by up to 0.1."""
    for order in (6, 7, 8):
        last = build(order, degree, float(c), Fraction(1, steps))[-1]
        slow = np.polynomial.legendre.legvander(2 * last.old[:, 0] - 1, order + 1)
        assert abs(last.weights[0, 0] @ slow[:, order:]).max() < 0.01


def test_weights_stay_small_for_any_step():
    """Large ones would amplify rounding, and whatever the basis leaves out."""
    random = np.random.default_rng(0)
    for degree in (3, 3, 5, 7) * 4:
        theta, steps = 10 ** random.uniform(0, 3.5), round(10 ** random.uniform(0, 2.5))
        rules = build(7, degree, math.sqrt(theta * steps), Fraction(1, steps))
        assert max(abs(rule.weights[0]).sum(axis=1).max() for rule in rules) < 50


def test_tableau_survives_packing():
    rules = build(5, 3, 100.0, Fraction(1, 10))
    for a, b in zip(rules, tableau.unpack(tableau.pack(rules), groups=1), strict=True):
        assert np.array_equal(a.new, b.new) and np.array_equal(a.weights, b.weights)


def build(order, degree, c, dt):
    equation = Polynomial(kgmpi.KleinGordon(c, [1] * (degree // 2)))
    return tableau.build(order, tableau.Problem.of(equation, dt))
