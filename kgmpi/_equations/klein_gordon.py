"""The equation as users state it. Importing this does not load the compiler."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from .._support.arguments import listed, real
from .._support.errors import InputError

MOST_COUPLINGS = 8


@dataclass(frozen=True, init=False)
class KleinGordon:
    """c⁻² z_tt − Δz + c² z = λ₁|z|²z + λ₂|z|⁴z + …

    `coupling` is λ₁, or the list [λ₁, λ₂, …]. A coupling of 0 gives the linear equation.
    """

    c: float
    coupling: tuple[float, ...]

    def __init__(self, c: float, coupling: float | Sequence[float] = 1.0) -> None:
        if not 1e-12 <= real(c, "c") <= 1e12:
            raise InputError(f"c is {c}. It must be positive, and between 1e-12 and 1e12.")
        values = [real(value, "The coupling") for value in listed(coupling)]
        if not 1 <= len(values) <= MOST_COUPLINGS:
            raise InputError(
                f"The coupling is {coupling}. Give one finite number, or a list of up to "
                f"{MOST_COUPLINGS}."
            )
        while len(values) > 1 and values[-1] == 0:
            values.pop()
        object.__setattr__(self, "c", real(c, "c"))
        object.__setattr__(self, "coupling", tuple(values))

    @property
    def degree(self) -> int:
        """The degree of the nonlinearity: 3 for the cubic, 5 with a quintic term."""
        return 2 * len(self.coupling) + 1
