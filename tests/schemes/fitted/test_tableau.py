"""The weights of the fitted schemes against mpmath."""

import math
from fractions import Fraction

import mpmath
import numpy as np
import pytest

import kgmpi
from kgmpi._equations.choice import equation_of
from kgmpi._schemes.fitted import tableau
from kgmpi._support.exact_time import exact

pytestmark = pytest.mark.usefixtures("many_digits")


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
    equation = equation_of(kgmpi.KleinGordon(c, [1] * (degree // 2)), ((0, 1),))
    return tableau.build(order, tableau.Problem.of(equation, dt))
