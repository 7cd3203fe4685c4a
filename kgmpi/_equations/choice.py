"""Builds and caches the `Equation` for a user's `KleinGordon`."""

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
    """The equation for real initial data. `for_data` specialises it to complex data."""
    return Equation(
        statement, components_needed(statement, domain, (1,) * len(statement.fields)), domain
    )
