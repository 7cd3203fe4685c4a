"""What a step costs."""

from fractions import Fraction

import pytest

import kgmpi
from kgmpi._equations.choice import equation_of
from kgmpi._schemes import SCHEMES
from kgmpi._schemes.cost import cost_of

pytestmark = pytest.mark.filterwarnings("ignore::kgmpi.KgmpiWarning")


def test_transforms_a_step():
    counts = {
        name: cost_of(
            SCHEMES[name], equation_of(kgmpi.KleinGordon(100), ((0, 1),)), Fraction(1, 32)
        ).transforms
        for name in SCHEMES
    }
    assert [counts[name] for name in ("ua1", "ua2", "nls-strang", "splitting")] == [6, 28, 4, 2]
    assert counts["fitted4"] <= 120
