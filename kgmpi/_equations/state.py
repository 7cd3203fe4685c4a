"""A solution at one time, and the change of variables between (z, ∂z/∂t) and u."""

from __future__ import annotations

from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Any

from numpy.typing import NDArray

from .._fields.algebra import Field
from .._fields.grid import Grid
from .._fields.space import GridSpace
from .._support.arrays import Reals
from .._support.parallel import together
from .base import Equation


@dataclass(eq=False)
class State:
    """u = z − iBγ in Fourier space, with its clock. Every method is collective."""

    equation: Equation
    space: GridSpace
    u: Field
    start: Fraction  # the time of step 0
    time: Fraction
    step: int = 0

    @classmethod
    def zero(
        cls,
        equation: Equation,
        grid: Grid,
        components: int,
        time: Fraction,
        *,
        dealias: bool = False,
        threads: int = 1,
    ) -> State:
        with together(grid.comm):
            space = GridSpace(grid, components, equation.degree if dealias else 0, threads)
            return cls(equation, space, space.field(), time, time)

    @property
    def grid(self) -> Grid:
        return self.space.grid

    @cached_property
    def inverse_B(self) -> Reals:
        return 1 / self.equation.B(self.space.k2)

    def field(self) -> NDArray[Any]:
        """This rank's block of z."""
        return self.space.to_points(self.u.real)

    def velocity(self) -> NDArray[Any]:
        """This rank's block of ∂z/∂t."""
        return self.space.to_points((1j * self.equation.c**2 * self.inverse_B * self.u).real)

    def fill(self, z: NDArray[Any], z_t: NDArray[Any]) -> None:
        space, of_velocity = self.space, -1j / (self.equation.c**2 * self.inverse_B)
        space.assign(self.u, space.to_modes(z) + of_velocity * space.to_modes(z_t))
        space.flush()

    def convert_from(self, other: Equation) -> None:
        """Take u to have been defined with the other equation's B, and make it ours."""
        if other.limit != self.equation.limit:
            ratio = 1 / (self.inverse_B * other.B(self.space.k2))
            for tile, index in zip(self.u.data, self.space.modes.index, strict=True):
                tile[self.space.components :] *= ratio[index]

    def copy(self) -> State:
        """A state with a u of its own, in the same space."""
        with together(self.grid.comm):
            u = self.space.field()
            u.data[...] = self.u.data
        return replace(self, u=u)

    def blank(self, components: int) -> State:
        """A state of zeros at the same time, which shares no memory with this one."""
        space = self.space
        options: dict[str, Any] = {"dealias": bool(space.dealias), "threads": space.layout.threads}
        zero = State.zero(self.equation, self.grid, components, self.time, **options)
        return replace(zero, start=self.start, step=self.step)
