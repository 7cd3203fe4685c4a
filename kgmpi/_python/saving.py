"""Writes a solver to a state file, and makes one from such a file."""

from __future__ import annotations

import os
import tomllib
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Any

import tomli_w

from .. import _schemes
from .._checks.checked_steps import estimate_attributes
from .._equations.choice import equation_of
from .._equations.klein_gordon import KleinGordon, arguments_of
from .._fields.grid import Grid
from .._stepping.options import Options
from .._stepping.solver import Solver
from .._storage.reading import read_memories, read_small_parts, read_state
from .._storage.record import read_record
from .._storage.writing import Labels, write_state
from .._support.arguments import instance, thread_count
from .._support.errors import InputError
from .._support.memory import Memories
from .._support.parallel import on_root, world
from .simulation import Simulation, simulation_of, solver_of
from .starting import warn_if_wrongly_real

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
        | {key: x for key, x in solver.options._asdict().items() if x != getattr(Options(), key)},
    }


def write_solver(
    path: Path, solver: Solver, config: str, of_job: Memories | None = None, **how: Any
) -> None:
    """`of_job` holds what the run that the solver belongs to remembers."""
    of_job, options = of_job or Memories(), solver.options._asdict()
    notes = estimate_attributes(solver) | of_job.attributes()
    notes |= {name: float(x) for name, x in solver.state.scalars.items() if name != "work"}
    labels = Labels(config, solver.scheme.name, solver.dt, options, notes, of_job.saved())
    write_state(path, solver.state, labels, solver.saved(how.get("in_modes", False)), **how)


def restore(
    path: Path,
    grid: Grid,
    *,
    scheme: str | None = None,
    dt: Fraction | None = None,
    options: Options | None = None,
    threads: int = 1,
    remember: bool = True,
) -> Solver:
    """The solver that wrote the file, with another scheme, step or options if they are given."""
    record, arrays = on_root(grid.comm, lambda: read_small_parts(path))
    equation = equation_of(KleinGordon(**record.equation), grid.domain)
    kind = _schemes.find(scheme or record.scheme, equation)
    state = read_state(path, record, equation.in_variables(kind.variables()), grid, threads)
    warn_if_wrongly_real(state)
    saved = read_memories(path, record, arrays, state.space) if remember else {}
    return Solver(state, kind, dt or record.dt, options or Options(**record.options), saved)


def save(simulation: Simulation, path: str | os.PathLike[str]) -> None:
    """Write a simulation to an HDF5 file, which is replaced atomically. Collective.

    Parameters
    ----------
    simulation : Simulation
        What is saved: its fields, its clock, and all that it needs to go on.
    path : str or path
        The file.

    Raises
    ------
    KgmpiError
        If the file cannot be written. An earlier one then stays as it was.

    Examples
    --------
    >>> run = kgmpi.Simulation(kgmpi.KleinGordon(10), kgmpi.Grid(16), np.cos, dt=0.01, time=2)
    >>> kgmpi.save(run, "state.h5")
    >>> kgmpi.load("state.h5").time
    2.0
    """
    solver = solver_of(instance(simulation, "The first argument", Simulation))
    write_solver(Path(path), solver, tomli_w.dumps(document_of(solver)))


def load(
    path: str | os.PathLike[str], *, comm: Intracomm | None = None, threads: int = 1
) -> Simulation:
    """Read a simulation from a file, on any number of ranks. Collective.

    Parameters
    ----------
    path : str or path
        A file from `save`, or a run's checkpoint, snapshot or result.
    comm : mpi4py.MPI.Intracomm, optional
        The ranks that take part. The default is all of them.
    threads : int, default 1
        The number of threads in each rank.

    Returns
    -------
    Simulation
        It goes on as the saved one would have.

    Raises
    ------
    InputError
        If the file is damaged, is not kgmpi's, or holds only some of the grid's points.

    Examples
    --------
    >>> kgmpi.save(kgmpi.Simulation(kgmpi.KleinGordon(10), kgmpi.Grid(16), 0.1, dt=0.01), "s.h5")
    >>> run = kgmpi.load("s.h5")
    >>> run.advance(until=0.1)
    >>> run.step
    10
    """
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
