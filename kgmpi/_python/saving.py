"""Writes a solver to a state file, and makes one from such a file."""

from __future__ import annotations

import os
import tomllib
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Any

import tomli_w

from .. import _schemes
from .._equations.choice import equation_of
from .._equations.klein_gordon import KleinGordon, arguments_of
from .._fields.grid import Grid
from .._schemes.stepper import Stepper
from .._stepping.options import Options
from .._stepping.solver import Solver
from .._storage.reading import read_carried, read_small_parts, read_state
from .._storage.record import read_record
from .._storage.writing import Labels, write_state
from .._support.arguments import instance, thread_count
from .._support.errors import InputError
from .._support.parallel import on_root, world
from .simulation import Simulation, simulation_of, solver_of

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


def document_of(solver: Solver) -> dict[str, Any]:
    """As much of a config as a solver knows."""
    state, grid = solver.state, solver.grid
    domain, dealias = [list(bounds) for bounds in grid.domain], bool(state.space.dealias)
    equation = arguments_of(state.equation.statement)
    return ({"parameters": equation.pop("parameters")} if "parameters" in equation else {}) | {
        "equation": equation,
        "grid": {"shape": list(grid.shape), "domain": domain, "dealias": dealias}
        | ({"precision": "mixed"} if grid.precision == "mixed" else {}),
        "time": {"scheme": solver.scheme.name, "dt": float(solver.dt)}
        | {key: value for key, value in solver.options._asdict().items() if value},
    }


def write_solver(
    path: Path, solver: Solver, config: str, notes: dict[str, Any] | None = None, **options: Any
) -> None:
    stepping = solver.options._asdict() | {"next_dt": solver.next_dt, "watched": solver.watched}
    stepping["amplitude"] = solver.amplitude
    labels = Labels(config, solver.scheme.name, solver.dt, notes or {}, stepping)
    write_state(path, solver.state, labels, solver.carried(), **options)


def restore(
    path: Path,
    grid: Grid,
    *,
    scheme: str | None = None,
    dt: Fraction | None = None,
    options: Options | None = None,
    method: type[Stepper] | None = None,
    threads: int = 1,
) -> Solver:
    """The solver that wrote the file, with another scheme, step, options or method if given."""
    record, coefficients = on_root(grid.comm, lambda: read_small_parts(path))
    equation = equation_of(KleinGordon(**record.equation), grid.domain)
    kind, dt = _schemes.find(scheme or record.scheme, equation), dt or record.dt
    stored = record.stepping
    options = options or Options(**{key: stored[key] for key in Options._fields if key in stored})
    state = read_state(path, record, equation.in_variables(kind.variables()), grid, threads)
    solver = Solver(state, kind, dt, options, method)
    solver.next_dt, solver.amplitude = stored.get("next_dt"), stored.get("amplitude", 0.0)
    state.equation = state.equation.for_amplitude(solver.amplitude)
    if (record.variables == "limit") == kind.limit:  # or else its energy is another
        solver.watched = stored.get("watched", {})
        if solver.watched and grid.shape != tuple(record.shape):  # whose bands of modes differ
            solver.watched["early"] = []
    lent_a_mass = record.variables == "lent" and equation.has_massless_field
    if len(coefficients) and (kind.name, dt) == (record.scheme, record.dt) and not lent_a_mass:
        wanted = solver.method.carries
        solver.stepper(dt, read_carried(path, record, coefficients, state.space, wanted))
    return solver


def save(simulation: Simulation, path: str | os.PathLike[str]) -> None:
    """Write the state to an HDF5 file, replacing it atomically. Collective."""
    solver = solver_of(instance(simulation, "The first argument", Simulation))
    write_solver(Path(path), solver, tomli_w.dumps(document_of(solver)))


def load(
    path: str | os.PathLike[str], *, comm: Intracomm | None = None, threads: int = 1
) -> Simulation:
    """The simulation stored by `save`, or in a checkpoint, snapshot or final.h5. Collective."""
    comm = world(thread_count(threads) > 1) if comm is None else comm
    record = on_root(comm, lambda: read_record(Path(path)))
    if record.stride > 1:
        raise InputError(
            f"{path} holds only one point in {record.stride} along each axis. Load a checkpoint, "
            "or start anew from it with StoredField."
        )
    precision = tomllib.loads(record.config).get("grid", {}).get("precision", "double")
    grid = Grid(record.shape, record.domain, comm=comm, precision=precision)
    return simulation_of(restore(Path(path), grid, threads=thread_count(threads)))
