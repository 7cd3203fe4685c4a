"""An equation, a grid, a scheme and a clock: the Python interface to the solver."""

from __future__ import annotations

import weakref
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _schemes
from .._analysis import local
from .._analysis.diagnostics import Diagnostics
from .._analysis.measure import set_first_scalars
from .._analysis.quantities import quantities, spectra_named
from .._analysis.shells import PowerSpectrum, spectrum
from .._checks.checked_steps import checked, error_estimate
from .._checks.ledger import Ledger, has_ledger
from .._checks.watch import Watch
from .._equations.klein_gordon import (
    KleinGordon,
    Texts,
    arguments_of,
    field_number,
    offered_parameters,
)
from .._fields.grid import Grid
from .._initial.solutions import ExactSolution
from .._schemes.base import Scheme
from .._stepping.fixed_steps import FixedSteps
from .._stepping.interrupts import Interrupts
from .._stepping.loop import Observer, integrate
from .._stepping.options import Options, checked_local_tolerance
from .._stepping.schedule import Schedule, Times, output_times
from .._stepping.solver import Solver
from .._stepping.variable_steps import VariableSteps, controller_for
from .._support.arguments import flag, function, instance, listed, real, thread_count, whole
from .._support.errors import InputError, suggest
from .._support.exact_time import exact, rounding
from .._support.memory import Memory
from .copying import Pickled, copy_of
from .field_copy import FieldCopies, field_copy
from .starting import (
    FieldData,
    components_for_data,
    equation_and_data,
    for_each_field,
    new_solver,
    sampled,
    warn_of_range,
)


class Simulation:
    """A solution that advances in time.

    Every method and property is collective: all ranks must use it, in the same order.

    Parameters
    ----------
    equation : KleinGordon
        What is solved.
    grid : Grid
        The box and its points.
    field, velocity : float, array_like, callable, RandomField, StoredField or dict, optional
        z and ∂z/∂t at the start. An array broadcasts to this rank's block, and a function takes
        the coordinates. Several fields need a dict by their names, and one that it lacks is 0, as
        is the default velocity. Give either a field or a `solution`.
    dt : float or Fraction
        The longest step.
    scheme : str or subclass of Scheme, optional
        The default is "ua2", or "fitted4" where that cannot take the equation, and "fitted5" for
        variable steps.
    time : float or Fraction, default 0
        The time of the initial data.
    dealias : bool, default False
        Whether a polynomial force is evaluated on a finer grid, so that it has no aliases.
    threads : int, default 1
        The number of threads in each rank.
    filter : bool, default False
        Whether the modes that a step does not resolve get no force. That keeps a long run stable.
    solution : ExactSolution, str or dict, optional
        An exact solution to start from, in place of the field and the velocity. Your own is an
        expression in the place, t and `phase` = c²t. It must solve the equation, unless the
        source is "manufactured".
    local_tolerance : float, optional
        Makes the steps vary, so that each has at most this relative error.
    complex : bool, str or sequence of str, optional
        Replaces the equation's own statement of which fields are complex. A real field costs half
        as much.
    check : bool, default True
        Whether some fixed steps are taken twice, which gives the `error_estimate`.

    Raises
    ------
    InputError
        If the data do not fit the grid, or the scheme cannot take the equation.

    Examples
    --------
    >>> grid = kgmpi.Grid((32, 32))
    >>> x, y = grid.coordinates
    >>> run = kgmpi.Simulation(kgmpi.KleinGordon(c=100), grid, np.cos(x) * np.sin(y), dt=0.01)
    >>> run.advance(until=0.5)
    >>> run.time, run.step, run.field.shape
    (0.5, 50, (32, 32))
    """

    _solver: Solver
    # The steps of a call of advance that did not end.
    _interrupted: FixedSteps | VariableSteps | None

    def __init__(
        self,
        equation: KleinGordon,
        grid: Grid,
        field: FieldData | None = None,
        velocity: FieldData = 0.0,
        *,
        dt: float | Fraction,
        scheme: str | type[Scheme] | None = None,
        time: float | Fraction = 0.0,
        dealias: bool = False,
        threads: int = 1,
        filter: bool = False,
        local_tolerance: float | None = None,
        complex: bool | str | Sequence[str] | None = None,
        solution: ExactSolution | Texts | None = None,
        check: bool = True,
    ) -> None:
        if complex is not None:
            arguments = arguments_of(instance(equation, "equation", KleinGordon))
            arguments |= {"complex": complex, "parameters": offered_parameters(equation)}
            equation = KleinGordon(**arguments)
        if local_tolerance is not None:
            local_tolerance = checked_local_tolerance(local_tolerance, "local_tolerance")
        start, step = exact(time, "time"), _checked_step(dt)
        given = (field, velocity, solution)
        compiled_equation, data = equation_and_data(equation, grid, given, (start, start + step))
        solver = new_solver(
            compiled_equation,
            grid,
            data,
            _schemes.find(
                _schemes.default(compiled_equation, bool(local_tolerance))
                if scheme is None
                else scheme,
                compiled_equation,
            ),
            step,
            Options(flag(filter, "filter"), local_tolerance, flag(check, "check")),
            time=start,
            dealias=flag(dealias, "dealias"),
            threads=thread_count(threads),
        )
        warn_of_range(solver)
        simulation_of(solver, self)

    @property
    def equation(self) -> KleinGordon:
        """The equation that is solved."""
        return self._solver.state.equation.statement

    @property
    def grid(self) -> Grid:
        """The grid that it is solved on."""
        return self._solver.grid

    @property
    def scheme(self) -> str:
        """The name of the scheme."""
        return self._solver.scheme.name

    @property
    def dt(self) -> float:
        """The longest step that `advance` takes. It can be set, in a callback too."""
        return float(self._solver.dt)

    @dt.setter
    def dt(self, value: float | Fraction) -> None:
        solver = self._changeable()
        solver.dt, solver.edits = _checked_step(value), solver.edits + 1
        solver.memories.forget(_GivenStep)
        warn_of_range(solver)

    @property
    def time(self) -> float:
        """The present time."""
        return float(self._solver.state.time)

    @property
    def step(self) -> int:
        """The number of steps taken. Between two steps, it is the number of the later one."""
        return self._solver.state.step

    @property
    def field(self) -> Any:
        """A new array with this rank's block of z, or for several fields a dict of them.

        It is float64 for a real field, and complex128 for a complex one. It can be set to
        anything that serves as initial data.
        """
        return self._get("field")

    @field.setter
    def field(self, data: FieldData) -> None:
        self._set(data, {})

    @property
    def velocity(self) -> Any:
        """A new array with this rank's block of ∂z/∂t. It can be set, like the field."""
        return self._get("velocity")

    @velocity.setter
    def velocity(self, data: FieldData) -> None:
        self._set({}, data)

    @property
    def diagnostics(self) -> Diagnostics:
        """The energy, the charge and the other `Diagnostics` of the present state."""
        if has_ledger(self._solver) and not self._solver.has_diagnostics:
            Watch(self._solver).look_at_diagnostics(self._solver)
        return self._solver.diagnostics

    @property
    def error_estimate(self) -> float | None:
        """An estimate of the relative error that the steps have made, in the worst field.

        It is None before the first step, with variable steps, and with check=False.
        """
        return error_estimate(self._solver)

    @property
    def energy(self) -> float:
        """The energy, as `Diagnostics` defines it."""
        return self.diagnostics.energy

    @property
    def charge(self) -> float:
        """The charge, as `Diagnostics` defines it."""
        return self.diagnostics.charge

    @property
    def energy_density(self) -> NDArray[np.float64]:
        """A new array with this rank's block of the energy's integrand."""
        return local.Blocks(self._solver.state).energy_density

    @property
    def charge_density(self) -> NDArray[np.float64]:
        """A new array with this rank's block of the charge's integrand."""
        return local.Blocks(self._solver.state).charge_density

    @property
    def density(self) -> NDArray[np.float64]:
        """A new array with this rank's block of the mass density, ``Σ ½(|z_t|²/c⁴ + m²|z|²)``."""
        return local.Blocks(self._solver.state).density

    @property
    def amplitude(self) -> NDArray[np.float64]:
        """A new array with this rank's block of the largest ``|z|`` within a fast period.

        With several fields, it is the largest of them all.
        """
        return local.Blocks(self._solver.state).amplitude(None)

    @property
    def gravitational_potential(self) -> NDArray[np.float64]:
        """A new array with this rank's block of Φ, which is 0 without gravity."""
        return local.Blocks(self._solver.state).gravitational_potential

    def gradient(self, field: str | None = None) -> tuple[NDArray[Any], ...]:
        """Differentiate a field along each axis.

        Parameters
        ----------
        field : str, optional
            Its name, which is needed if there are several fields.

        Returns
        -------
        tuple of numpy.ndarray
            This rank's block of each derivative.
        """
        state, number = self._solver.state, field_number(self.equation, field)
        return tuple(local.derivative(state, axis, number) for axis in range(len(self.grid.shape)))

    def probe(self, point: float | Sequence[float], field: str | None = None) -> Any:
        """Evaluate a field at any point, by its Fourier series.

        Parameters
        ----------
        point : float or sequence of float
            One coordinate for each axis.
        field : str, optional
            Its name, which is needed if there are several fields.

        Returns
        -------
        float or complex
            The value, on all ranks.
        """
        place, axes = [real(x, "The point") for x in listed(point)], len(self.grid.shape)
        if len(place) != axes:
            raise InputError(f"The point is {point}. Give one number for each of the {axes} axes.")
        return local.probe(self._solver.state, [place])[field_number(self.equation, field)].item()

    def spectrum(self, field: str | None = None) -> PowerSpectrum:
        """Compute a power spectrum, in shells of ``|k|``.

        Parameters
        ----------
        field : str, optional
            The name of a field, or of another quantity such as "density" or "phi_occupation".

        Returns
        -------
        k, power, modes : numpy.ndarray
            For each shell: its ``|k|``, the mean of ``V|φ̂ₖ|²``, and its number of modes.
        """
        names = self.equation.fields
        known = quantities(self.equation, len(self.grid.shape))
        found = spectra_named("field" if field is None else str(field), names, known)
        if len(found) > 1:
            first = next(iter(found))
            raise InputError(f"There are several fields. Name one, as in field='{first}'.")
        if not found:
            raise InputError(f"There is no field '{field}'. {suggest(str(field), known)}")
        return spectrum(self._solver.state, found.popitem()[1], known)

    def advance(
        self,
        until: float | Fraction,
        *,
        callback: Callable[[Simulation], object] | None = None,
        every: int | None = None,
        times: Times | None = None,
    ) -> None:
        """Advance to a time exactly, in the fewest equal steps that are no longer than `dt`.

        Parameters
        ----------
        until : float or Fraction
            The time to reach.
        callback : callable, optional
            Is called with the simulation, on all ranks.
        every : int, optional
            Calls it after each step whose number is a multiple of this, and after the last. Without
            `times`, the default is 1.
        times : sequence of float or dict, optional
            Calls it at these times, or at the likes of ``{"every": 0.1}``. The steps stay the same.

        Raises
        ------
        InputError
            If `until` is in the past, or one of the `times` lies outside the call.
        BlowUpError
            If the solution stops being finite.

        Warns
        -----
        KgmpiWarning
            If the estimated error exceeds 1%, the energy drifts, or a step resonance grows.
        """
        solver, end = self._changeable(), exact(until, "until")
        now = solver.state.time
        if abs(end - now) <= rounding(now):  # the same time, rounded another way
            end = now
        if end < now:
            raise InputError(f"Cannot advance from t = {self.time} to {until}. Give a later time.")
        solver.state.equation.check_interval(now, end)
        if source := solver.state.equation.pointwise.source:
            source.check_interval(self.grid, now, end)
        if isinstance(times, Mapping) and "every" in times and "first" not in times and self.step:
            # The call that ended here has served the present time.
            times = output_times(times, now, end, "times")[1:]  # type: ignore[assignment]
        observers = callbacks(callback, every, times, now, end)
        observe_listed(solver, observers)
        if not (self._interrupted and self._interrupted.end == end):
            self._interrupted = controller_for(solver, end)
        steps = checked(solver, self._interrupted)
        with Interrupts() as interrupts:
            integrate(solver, steps, [Watch(solver), *observers, interrupts])
        self._interrupted = None

    def copy(self) -> Simulation:
        """Copy the simulation, as `copy.copy` and `copy.deepcopy` do too.

        Returns
        -------
        Simulation
            An independent one in the same state.
        """
        return simulation_of(copy_of(self._solver))

    def __copy__(self) -> Simulation:
        return self.copy()

    def __deepcopy__(self, _: object) -> Simulation:
        return self.copy()

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickled, (Pickled.of(self._solver),)

    def __repr__(self) -> str:
        return f"<Simulation of {self.equation} on {self.grid}, {self.scheme}, t = {self.time:g}>"

    def _changeable(self) -> Solver:
        if self._solver.between_steps:
            raise InputError(
                f"At t = {self.time:g} the simulation is between two steps, and can only be read. "
                "Change it in a callback that runs by steps (every=...), or change its copy()."
            )
        return self._solver

    def _get(self, kind: str) -> Any:
        state, names = self._solver.state, self.equation.fields
        blocks = [getattr(state, kind)(number) for number in range(len(names))]
        return (
            field_copy(blocks[0], kind)
            if len(names) == 1
            else FieldCopies(zip(names, blocks, strict=True), kind)
        )

    def _set(self, field: FieldData, velocity: FieldData) -> None:
        old, count = self._changeable().state, len(self.equation.fields)
        present = [old.values(name) for name in old.names]
        data = for_each_field(old.equation, field, present[:count])
        blocks = sampled(
            old.equation, self.grid, data + for_each_field(old.equation, velocity, present[count:])
        )
        of_data = components_for_data(old.equation, self.grid, blocks)
        components_per_field = old.equation.components_needed(
            list(map(max, of_data, old.space.components_per_field))
        )
        new = (
            old.copy()
            if components_per_field == old.space.components_per_field
            else old.blank(components_per_field)
        )
        new.fill(blocks)
        set_first_scalars(new)
        self._solver.replace_state(new)
        self._solver.memories.forget(Ledger)


def _checked_step(dt: float | Fraction) -> Fraction:
    if exact(dt, "dt") <= 0:
        raise InputError(f"dt is {dt}. Give a step dt > 0.")
    return exact(dt)


@dataclass
class _GivenStep(Memory):
    key = "given_step"
    dt: str = ""


@contextmanager
def keeping_its_step(simulation: Simulation) -> Iterator[None]:
    """A run shortens the step to fit its end. Only a callback changes a simulation's for good."""
    solver_of(simulation).memories.keep(_GivenStep(str(solver_of(simulation).dt)))
    try:
        yield
    finally:
        solver = solver_of(simulation)  # which is another one after a resume
        solver.dt = Fraction(solver.memories.of(_GivenStep).dt or solver.dt)
        solver.memories.forget(_GivenStep)


def _unpickled(pickled: Pickled) -> Simulation:
    return simulation_of(pickled.solver())


_SHOWN_BY: weakref.WeakKeyDictionary[Solver, weakref.ref[Simulation]] = weakref.WeakKeyDictionary()


def solver_of(simulation: Simulation) -> Solver:
    """The solver behind a user's simulation."""
    return simulation._solver


def simulation_of(solver: Solver, simulation: Simulation | None = None) -> Simulation:
    """The simulation through which users see a solver. One that is given becomes that."""
    if simulation is None and solver in _SHOWN_BY and (known := _SHOWN_BY[solver]()):
        return known
    simulation = simulation or object.__new__(Simulation)
    simulation._solver, simulation._interrupted = solver, None
    _SHOWN_BY[solver] = weakref.ref(simulation)
    return simulation


class _Callback(Observer):
    def __init__(self, call: Callable[[Simulation], object], schedule: Schedule) -> None:
        self._call, self.schedule = call, schedule

    def __call__(self, solver: Solver, last: bool) -> None:
        self._call(simulation_of(solver))


def callbacks(
    callback: Callable[[Simulation], object] | None,
    every: int | None,
    times: Times | None,
    start: Fraction,
    end: Fraction,
) -> list[Observer]:
    """The observer, if any, that a user's arguments describe."""
    steps = int(times is None) if every is None else whole(every, "every", 1)
    given = () if times is None else output_times(times, start, end, "times")
    if callback is None and times is not None:
        raise InputError("times says when to call the callback, and there is none. Give one.")
    if callback is None:
        return []
    return [_Callback(function(callback, "callback"), Schedule(steps, given, last=steps > 0))]


def observe_listed(solver: Solver, observers: list[Observer]) -> None:
    """Before the first step, a user's callback runs only if its times hold the present one."""
    for observer in observers:
        if observer.schedule.has(solver.state.time):
            observer(solver, False)
