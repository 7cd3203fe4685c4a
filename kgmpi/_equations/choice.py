"""Which form of the equation serves a user's statement of it."""

from __future__ import annotations

import functools
from typing import TYPE_CHECKING

from .base import Equation
from .formulas import components_needed
from .klein_gordon import KleinGordon

if TYPE_CHECKING:
    from .._fields.grid import Domain


@functools.lru_cache(maxsize=16)
def equation_of(statement: KleinGordon, domain: Domain) -> Equation:
    """For real data, until `for_data` says otherwise."""
    return Equation(
        statement, components_needed(statement, domain, (1,) * len(statement.fields)), domain
    )
