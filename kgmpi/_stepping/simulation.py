"""An equation, a grid, a scheme and a clock: the Python interface to the solver."""

from __future__ import annotations

import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _schemes
from .._analysis.diagnostics import Diagnostics, measure
from .._equations.klein_gordon import KleinGordon
from .._fields.grid import Grid
from .._fields.space import GridSpace
from .._initial.data import Data, components_of, sample
from .._schemes.base import Scheme
from .._schemes.cost import cost_of
from .._support.arguments import flag, function, instance, thread_count, whole
from .._support.arrays import Complexes, Reals
from .._support.errors import BlowUpError, InputError
from .._support.exact_time import count_steps, exact
from .._support.parallel import together, warn_once
from .tolerance.gauge import Gauged


class Simulation:
    """A solution that advances in time. Every method and property of it is collective.

    `field` and `velocity` are z and ∂z/∂t at `time`: a number, an array that broadcasts to this
    rank's block, a function of the coordinates, a RandomField or a StoredField. Data with no
    imaginary part take the real path, at half the cost.
    """

    def __init__(
        self,
        equation: KleinGordon,
        grid: Grid,
        field: Data,
        velocity: Data = 0.0,
        *,
        dt: float | Fraction,
        scheme: str = _schemes.DEFAULT,
        time: float | Fraction = 0.0,
        dealias: bool = False,
        threads: int = 1,
    ) -> None:
        self._equation = instance(equation, "equation", KleinGordon)
        self._grid, self._dealias = instance(grid, "grid", Grid), flag(dealias, "dealias")
        self._dt, self._time, self._step = exact(dt, "dt"), exact(time, "time"), 0
        if self._dt <= 0:
            raise InputError(f"dt is {dt}. Give a step dt > 0.")
        threads = thread_count(threads)
        self._kind = _schemes.find(scheme, equation)
        self._scheme: Scheme | None = None
        self._diagnostics: Diagnostics | None = None
        if caveat := self._kind.caveat(equation.c, self.dt):
            warn_once(grid.comm, caveat)

        z, z_t = sample(field, grid, "field"), sample(velocity, grid, "velocity")
        components = components_of(grid, z, z_t)
        with together(grid.comm):
            space = GridSpace(grid, components, equation.degree if dealias else 0, threads)
            self._space, self._u = space, space.field()
        self._inverse_B = 1 / self._kind.smoothing(equation.c, space.k2)
        of_velocity = space.multiplier(-1j / (equation.c**2 * self._inverse_B))
        space.assign(self._u, space.to_modes(z) + of_velocity * space.to_modes(z_t))
        space.flush()

    @property
    def equation(self) -> KleinGordon:
        return self._equation

    @property
    def grid(self) -> Grid:
        return self._grid

    @property
    def scheme(self) -> str:
        return self._kind.name

    @property
    def dt(self) -> float:
        """The longest step that `advance` takes."""
        return float(self._dt)

    @property
    def time(self) -> float:
        return float(self._time)

    @property
    def step(self) -> int:
        """The number of steps taken."""
        return self._step

    @property
    def field(self) -> NDArray[Any]:
        """A new array with this rank's block of z: float64 for real data, else complex128."""
        return self._space.to_points(self._u.real)

    @property
    def velocity(self) -> NDArray[Any]:
        """A new array with this rank's block of ∂z/∂t."""
        derivative = self._space.multiplier(1j * self._equation.c**2 * self._inverse_B)
        return self._space.to_points((derivative * self._u).real)

    @property
    def diagnostics(self) -> Diagnostics:
        if self._diagnostics is None:
            self._diagnostics = measure(self._space, self._equation, self._u, self._inverse_B)
        return self._diagnostics

    @property
    def energy(self) -> float:
        return self.diagnostics.energy

    @property
    def charge(self) -> float:
        return self.diagnostics.charge

    def advance(
        self,
        until: float | Fraction,
        *,
        callback: Callable[[Simulation], object] | None = None,
        every: int = 1,
    ) -> None:
        """Reach the time `until` exactly, in the fewest equal steps no longer than dt.

        `callback(self)` runs on all ranks after each step whose number is a multiple of `every`,
        and after the last. Raises BlowUpError if the solution stops being finite.
        """
        every, span = whole(every, "every", 1), exact(until, "until") - self._time
        if callback is not None:
            function(callback, "callback")
        if abs(span) <= 4 * math.ulp(self.time):  # the same time, rounded another way
            return
        if span < 0:
            raise InputError(f"Cannot advance from t = {self.time} to {until}. Give a later time.")
        steps = count_steps(span, self._dt)
        self._prepare(span / steps)
        for remaining in reversed(range(steps)):
            self._take_step()
            if callback and (self._step % every == 0 or not remaining):
                callback(self)

    def _use(self, kind: type[Scheme]) -> None:
        """Go on with another form of the same scheme: with a gauge of its error, or without."""
        if kind is not self._kind:
            self._kind, self._scheme = kind, None

    def _prepare(self, dt: Fraction, memo: Reals | None = None) -> Scheme:
        """Build the scheme for steps of this length, unless it is at hand."""
        if self._scheme is None or self._scheme.dt != dt:
            self._scheme = None  # its fields go before the new ones come
            self._scheme = self._kind(self._space, self._equation, dt, memo)
            # Counting prepares the scheme again, which is quick only on the rank that built it.
            problem = (self._kind, self._equation, dt, self._scheme.memo)
            self._space.reserve(self._space.agree(lambda: cost_of(*problem).slots))
        return self._scheme

    def _spectra(self) -> list[Complexes]:
        """The tiles of each real field of u, then those of the gauge's error, if there is one."""
        gauge = [self._scheme.error] if isinstance(self._scheme, Gauged) else []
        return [tiles for field in (self._u, *gauge) for tiles in field.data.swapaxes(0, 1)]

    def _take_step(self) -> None:
        scheme = self._scheme or self._prepare(self._dt)
        scheme.step(self._u)
        self._space.flush()
        self._time += scheme.dt
        self._step += 1
        self._diagnostics = None
        # A transform spreads one bad value over all modes, so a few of them tell.
        if self._grid.comm.allreduce(int(not np.isfinite(self._u.data[:1, :, :4]).all())):
            raise self._blow_up()

    def _blow_up(self) -> BlowUpError:
        return BlowUpError(
            f"The solution stopped being finite at t = {self.time:.6g}, in step {self.step}. "
            "Either it blows up there, or the step is too long: if shorter steps end at the same "
            "time, the blow-up is real."
        )
