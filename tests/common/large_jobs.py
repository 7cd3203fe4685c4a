"""Grids and rank counts that no test machine has."""

import math
from fractions import Fraction

import kgmpi
from kgmpi._equations.choice import equation_of
from kgmpi._schemes import SCHEMES
from kgmpi._schemes.cost import cost_of

BOX = ((0, 2 * math.pi),) * 3
JOBS = [(n, ranks) for n in (1024, 2048) for ranks in (512, 768, 1024, 2048, 3072, 4096)]


def cost(scheme):
    return cost_of(SCHEMES[scheme], equation_of(kgmpi.KleinGordon(100), BOX), Fraction(1, 32))
