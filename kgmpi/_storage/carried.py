"""What a checkpoint keeps for a stepper, without knowing what it means."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from .._support.arrays import Reals

if TYPE_CHECKING:
    from .._fields.algebra import Field


@dataclass(frozen=True)
class Carried:
    """All that a stepper needs, beside u, to go on as if it had never stopped."""

    coefficients: Reals = field(default_factory=lambda: np.zeros(0))
    """Those that another machine might not reproduce."""
    fields: dict[str, Field] = field(default_factory=dict)
    """Each is like u."""
    values: dict[str, Any] = field(default_factory=dict)
    """Whatever JSON can hold."""
