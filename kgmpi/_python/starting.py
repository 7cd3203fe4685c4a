"""Makes a solver from initial data."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

from numpy.typing import NDArray

from .._analysis.measure import set_first_scalars
from .._equations.base import Equation
from .._equations.choice import equation_of
from .._equations.klein_gordon import KleinGordon, Texts, offered_parameters
from .._equations.state import State
from .._fields.grid import Grid
from .._initial.data import Data, components_of, sample
from .._initial.own_solution import OwnSolution, stated, verified
from .._initial.random_field import warn_of_shared_seeds
from .._initial.solutions import ExactSolution, is_named
from .._schemes.base import Scheme
from .._stepping.options import Options, check_against_floor
from .._stepping.solver import Solver
from .._support.arguments import instance
from .._support.errors import InputError, suggest
from .._support.parallel import warn_once

FieldData = Data | Mapping[str, Data]


def for_each_field(
    equation: Equation, data: FieldData, default: Sequence[Data] | None = None
) -> list[Data]:
    """The data for each field. Several fields need a dict by name, which may leave some out."""
    names = equation.statement.fields
    if not isinstance(data, Mapping):
        if len(names) > 1 and not (isinstance(data, int | float) and data == 0):
            raise InputError(f"There are several fields. Give a dict, as in {{'{names[0]}': ...}}.")
        return [data] * len(names)
    given = {str(name).lower(): value for name, value in data.items()}
    for name in set(given) - set(names):
        raise InputError(f"There is no field '{name}'. {suggest(name, names)}")
    return [
        given.get(name, other)
        for name, other in zip(names, default or [0.0] * len(names), strict=True)
    ]


def equation_and_data(
    equation: KleinGordon,
    grid: Grid,
    given: tuple[FieldData | None, FieldData, ExactSolution | Texts | None],
    interval: tuple[Fraction, Fraction],
) -> tuple[Equation, list[Data]]:
    """The compiled equation and the initial data.

    `given` is (field, velocity, solution). It holds either a field with its velocity, or an exact
    solution, which must be valid throughout `interval`.
    """
    field, velocity, solution = given
    instance(equation, "equation", KleinGordon)
    domain = instance(grid, "grid", Grid).domain
    has_data = field is not None or not (isinstance(velocity, int | float) and velocity == 0)
    if has_data if solution is not None else field is None:
        raise InputError("Give either a field, with its velocity, or a solution.")
    if field is not None:
        compiled_equation = equation_of(equation, domain)
        return compiled_equation, for_each_field(compiled_equation, field) + for_each_field(
            compiled_equation, velocity
        )
    exact: ExactSolution | OwnSolution
    if isinstance(solution, ExactSolution):
        exact = solution
    elif is_named(solution):
        exact = (
            ExactSolution(**solution)
            if isinstance(solution, Mapping)
            else ExactSolution(str(solution))
        )
    else:
        assert solution is not None
        exact, equation = stated(solution, equation, offered_parameters(equation))
        exact = verified(exact, equation, grid.shape, domain, interval)
    return equation_of(equation, domain), list(exact.state(equation, grid, interval[0]))


def sampled(equation: Equation, grid: Grid, data: Sequence[Data]) -> list[NDArray[Any]]:
    """This rank's blocks, of the fields and then of their velocities. Collective."""
    warn_of_shared_seeds(data, grid)
    names = [*equation.names, *equation.velocity_names]
    return [sample(each, grid, name) for each, name in zip(data, names, strict=True)]


def components_for_data(
    equation: Equation, grid: Grid, blocks: Sequence[NDArray[Any]]
) -> tuple[int, ...]:
    """1 for each field that is real with these data, and 2 for each complex one. Collective."""
    count = len(blocks) // 2
    return equation.components_needed(
        [components_of(grid, *blocks[n::count]) for n in range(count)]
    )


def warn_if_wrongly_real(state: State) -> None:
    """Warn if a field is stored as real although the equation makes it complex.

    Earlier releases chose real or complex from the data alone, and their runs keep that choice.
    """
    equation, stored = state.equation, state.space.components_per_field
    fields = zip(equation.statement.fields, stored, equation.components_needed(stored), strict=True)
    if names := [name for name, actual, needed in fields if actual < needed]:
        warn_once(
            state.grid.comm,
            f"This run has kept {' and '.join(names)} real, though the equation drives it off the "
            "real axis. The run continues with real values. Start a new run for the complex "
            "solution.",
        )


def new_solver(
    equation: Equation,
    grid: Grid,
    data: Sequence[Data],
    scheme: type[Scheme],
    dt: Fraction,
    options: Options,
    *,
    time: Fraction,
    dealias: bool,
    threads: int,
) -> Solver:
    """Collective. `data` lists the initial values of all fields, and then all their velocities."""
    check_against_floor(options.local_tolerance, "local_tolerance", grid.precision)
    equation.check_interval(time, time)
    blocks = sampled(equation, grid, data)
    compiled_equation = equation.in_variables(scheme.variables())
    components_per_field = components_for_data(equation, grid, blocks)
    state = State.zero(
        compiled_equation, grid, components_per_field, time, dealias=dealias, threads=threads
    )
    state.fill(blocks)
    del blocks
    state.check()
    set_first_scalars(state)
    return Solver(state, scheme, dt, options)


def warn_of_range(solver: Solver) -> None:
    """Warn if the step is too long for the scheme or the equation. Collective."""
    state, tau = solver.state, 0 if solver.options.local_tolerance else float(solver.dt)
    caveat = solver.scheme.caveat(state.equation, tau) if tau else None
    if source := state.equation.pointwise.source:
        caveat = caveat or source.caveat(tau)
    if state.equation.degree is None:
        caveat = caveat or state.equation.pointwise.caveat(
            state.amplitude(), state.space, float(state.time)
        )
    if caveat:
        warn_once(solver.grid.comm, caveat)
