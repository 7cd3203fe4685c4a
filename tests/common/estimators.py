"""Problems for the tests of the error estimator."""

from fractions import Fraction

import numpy as np

import kgmpi
from kgmpi._equations.choice import equation_of
from kgmpi._python.simulation import solver_of
from kgmpi._stepping.tolerance.search import Goal
from kgmpi._stepping.tolerance.with_estimator import SearchWithEstimator


def points(count):
    return np.arange(count) * 2 * np.pi / count


def search_for(c, coupling, end, tolerance, **options):
    equation = equation_of(kgmpi.KleinGordon(c, coupling), ((0, 1),))
    return SearchWithEstimator(Goal(equation, Fraction(0), Fraction(end), tolerance), **options)


def inner(run):
    return solver_of(run).state


STRONG = (1, (-3,), np.array([3.5, 1.5, -0.5, -0.5]), np.zeros(4))
