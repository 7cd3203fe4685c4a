"""A solution at one time, and the change of variables between (z, ∂z/∂t) and u."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, Any

from numpy.typing import NDArray

from .._fields.algebra import Field, Space, Sum
from .._fields.grid import Grid
from .._fields.multiply import scale_parts
from .._jit.programs import Program
from .._support.arrays import Reals
from .._support.memory import Saved
from .._support.parallel import together, warn_once
from .base import Equation, Variables, dealiasing_degree
from .terms import Scalars

if TYPE_CHECKING:
    from .._fields.space import GridSpace


def for_norms(equation: Equation, space: Space, u: Sum) -> Sum:
    """A field like u, without the huge factor that Im u has in the mean of a massless field."""
    if not equation.has_massless_field:
        return u
    return u.real + 1j * equation.B_for_norms(space.k2) / equation.B(space.k2) * u.imag


def copied(saved: Saved, space: Space) -> Saved:
    """A copy of a saved `Memory`, whose fields are copied into a space of the same layout."""

    def own(field: Field) -> Field:
        twin = space.field(field.parts)
        twin.data[...] = field.data
        return twin

    return {name: own(x) if isinstance(x, Field) else x for name, x in saved.items()}


@dataclass(eq=False)
class State:
    """u = z − iBγ in Fourier space, the scalars, and the clock. Every method is collective."""

    equation: Equation
    space: GridSpace
    u: Field
    start: Fraction  # the time of step 0
    time: Fraction
    scalars: Scalars  # such as `work`, the energy that damping and a changing potential put in
    step: int = 0

    @classmethod
    def zero(
        cls,
        equation: Equation,
        grid: Grid,
        components_per_field: tuple[int, ...],
        time: Fraction,
        *,
        dealias: bool = False,
        threads: int = 1,
    ) -> State:
        from .._fields.space import GridSpace  # importing this starts MPI

        equation = equation.for_data(components_per_field)
        degree = dealiasing_degree(equation) if dealias else 0
        with together(grid.comm):
            space = GridSpace(grid, components_per_field, degree, threads, equation.groups)
            scalars = equation.with_prescribed(equation.scalars, float(time))
            return cls(equation, space, space.field(), time, time, scalars)

    @property
    def grid(self) -> Grid:
        return self.space.grid

    @cached_property
    def inverse_B(self) -> Reals:
        return 1 / self.equation.B(self.space.k2)

    @property
    def dispersion(self) -> Equation:
        """The equation with the A that holds now."""
        return self.equation.at(self.scalars)

    @property
    def names(self) -> list[str]:
        """The names of the fields, followed by those of their velocities."""
        return [*self.equation.names, *self.equation.velocity_names]

    @property
    def gamma(self) -> Sum:
        return (1j * self.inverse_B * self.u).real

    @property
    def for_norms(self) -> Sum:
        """u, in a form whose size means something for a massless field too."""
        return for_norms(self.equation, self.space, self.u)

    def field(self, number: int = 0) -> NDArray[Any]:
        """This rank's block of z."""
        return self.space.to_points(self.u.real, number)

    def velocity(self, number: int = 0) -> NDArray[Any]:
        """This rank's block of ∂z/∂t."""
        return self.space.to_points(
            (1j * self.equation.c**2 * self.inverse_B * self.u).real, number
        )

    def values(self, name: str) -> NDArray[Any]:
        is_velocity, number = divmod(self.names.index(name), len(self.equation.names))
        return self.velocity(number) if is_velocity else self.field(number)

    def amplitude(self) -> float:
        """An estimate of the largest value that any field reaches within one fast period."""
        sizes = (self.space.largest(part) for part in (self.u.real, self.for_norms.imag))
        return math.hypot(*sizes) * math.sqrt(self.space.components)

    def fill(self, blocks: Sequence[NDArray[Any]]) -> None:
        """Set u from one block of point values for each of `names`."""
        space, of_velocity = self.space, -1j / (self.equation.c**2 * self.inverse_B)
        z, z_t = blocks[: len(blocks) // 2], blocks[len(blocks) // 2 :]
        space.assign(self.u, space.to_modes(*z) + of_velocity * space.to_modes(*z_t))
        space.flush()
        if space.dealias and self.equation.pointwise.damped:
            self._drop_undamped_modes()

    def _drop_undamped_modes(self) -> None:
        """Dealiasing gives the Nyquist modes no force, so they would outlast all others."""
        before = self.space.sizes_of_fields(self.for_norms)
        self.space.drop_nyquist_modes(self.u)
        if any(self.space.sizes_of_fields(self.for_norms) < (1 - 1e-12) * before):
            warn_once(
                self.grid.comm,
                "The data have a part in the grid's highest mode, the Nyquist mode, which cannot "
                "be damped with dealiasing. That part is removed. To keep it, use a finer grid.",
            )

    def check(self) -> None:
        """Refuse data at which the equation makes no sense."""
        given = self.u.real + 1j * self.gamma if self.equation.pointwise.damped else self.u.real
        self.equation.pointwise.check_data(self.space, given, float(self.time))

    def convert_from(self, variables: Variables) -> None:
        """Convert u in place from these `variables` to those of the state's equation."""
        space, equation = self.space, self.equation
        if variables != equation.variables:
            ratio = equation.B(space.k2) / equation.in_variables(variables).B(space.k2)
            step = scale_parts(self.u.data, ratio, space.modes.index, space.offsets, 2)
            Program([step])(range(space.layout.tiles))

    def copy(self) -> State:
        """A state with a u of its own, in the same space."""
        with together(self.grid.comm):
            u = self.space.field()
            u.data[...] = self.u.data
        return replace(self, u=u)

    def blank(self, components_per_field: tuple[int, ...]) -> State:
        """A state of zeros at the same time, which shares no memory with this one."""
        space = self.space
        options: dict[str, Any] = {"dealias": bool(space.dealias), "threads": space.layout.threads}
        zero = State.zero(self.equation, self.grid, components_per_field, self.time, **options)
        return replace(zero, start=self.start, step=self.step, scalars=self.scalars)
