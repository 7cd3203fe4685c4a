"""Which form of the equation serves a user's statement of it."""

from .base import Equation
from .klein_gordon import KleinGordon
from .polynomial import Polynomial


def equation_of(statement: KleinGordon) -> Equation:
    return Polynomial(statement)
