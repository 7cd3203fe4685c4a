"""`kgmpi.run` and `kgmpi.resume`: all that the commands of those names do, from Python."""

from __future__ import annotations

import os
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .._config.document import Setting, from_python, key_and_value, overridden
from .._config.schema import check, gather, with_settings_applied
from .._config.table import duration
from .._python.recorder import Extra, checked_extra
from .._python.saving import document_of, load, restore
from .._python.simulation import Simulation, keeping_its_step, simulation_of, solver_of
from .._stepping.schedule import Times
from .._stepping.solver import Solver
from .._storage.directory import RunDirectory
from .._support.arguments import flag, thread_count
from .._support.errors import InputError, Stopped
from .._support.parallel import on_root, world
from . import resume as resuming
from .console import Console
from .launch import Hooks, Launch
from .reporter import Reporter
from .start import start
from .stopping import deadline_of, listening_for_signals

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

PathLike = str | os.PathLike[str]


def run(
    source: PathLike | Mapping[str, Any] | Simulation,
    output: PathLike | None = None,
    *,
    until: float | Fraction | None = None,
    settings: Mapping[str, Any] | None = None,
    callback: Callable[[Simulation], object] | None = None,
    every: int | None = None,
    times: Times | None = None,
    extra: Extra | None = None,
    overwrite: bool = False,
    resume: bool = False,
    wall_time: float | str | None = None,
    verbose: bool = False,
    comm: Intracomm | None = None,
    threads: int = 1,
) -> Simulation:
    """Make a run with a directory, checkpoints and output, as the command does. Collective.

    Parameters
    ----------
    source : str, path, dict or Simulation
        A config file, a dict that is shaped like one, or a simulation to go on with.
    output : str or path, optional
        The directory. Only a config file has a default, which is its name within "runs".
    until : float or Fraction, optional
        The end time, in place of the config's. A simulation needs one.
    settings : dict, optional
        Keys of the config to override, as in ``{"output.snapshot_every": 10}``.
    callback : callable, optional
        Is called with the simulation, on all ranks.
    every : int, optional
        Calls it after each step whose number is a multiple of this, and after the last. Without
        `times`, the default is 1.
    times : sequence of float or dict, optional
        Calls it at these times, or at the likes of ``{"every": 0.1}``. The steps stay the same.
    extra : dict of str to callable, optional
        Further columns of the diagnostics, as for a `Recorder`.
    overwrite : bool, default False
        Whether to replace a run that the directory holds.
    resume : bool, default False
        Whether to go on with such a run, so that one script serves every job of a chain.
    wall_time : float or str, optional
        Stops with a checkpoint before so many seconds, or the likes of "12h", have passed.
    verbose : bool, default False
        Whether to print the progress, as the command does.
    comm : mpi4py.MPI.Intracomm, optional
        The ranks that take part. The default is all of them.
    threads : int, default 1
        The number of threads in each rank.

    Returns
    -------
    Simulation
        At the end time.

    Raises
    ------
    InputError
        If the config is refused, the directory holds a run, or memory is short.
    BlowUpError
        If the solution blows up. The last good state is kept.
    Stopped
        After a checkpoint, on a signal or before the wall time is over.

    Examples
    --------
    >>> config = {
    ...     "equation": {"c": 100},
    ...     "grid": {"shape": [32]},
    ...     "initial": {"field": "cos(x) / 2"},
    ...     "time": {"end": 0.1, "steps": 10},
    ... }
    >>> kgmpi.run(config, "runs/first").step
    10
    """
    changes, own = changes_of(until, settings), source if isinstance(source, Simulation) else None
    if flag(overwrite, "overwrite") and flag(resume, "resume"):
        raise InputError("overwrite would delete the run that resume goes on with. Give only one.")
    if own:
        comm, threads = own.grid.comm, solver_of(own).state.space.layout.threads
    hooks = Hooks(callback, every, times, checked_extra(extra), own)
    keeping = keeping_its_step(own) if own else nullcontext()
    with launched(comm, threads, wall_time, verbose, hooks) as launch, keeping:
        document = (
            _document_of(own, changes) if own else document_from(source, changes, launch.comm)
        )
        if output is None and isinstance(source, str | os.PathLike):
            output = Path("runs", Path(source).stem)
        path = checked_path(output, "output")
        if resume and on_root(launch.comm, RunDirectory(path).contents):
            return _shown(resuming.resume(path, [], launch, document), path, launch)
        return _shown(start(check(document, bool(own)), path, launch, overwrite), path, launch)


def resume(
    directory: PathLike,
    *,
    until: float | Fraction | None = None,
    settings: Mapping[str, Any] | None = None,
    callback: Callable[[Simulation], object] | None = None,
    every: int | None = None,
    times: Times | None = None,
    extra: Extra | None = None,
    wall_time: float | str | None = None,
    verbose: bool = False,
    comm: Intracomm | None = None,
    threads: int = 1,
) -> Simulation:
    """Go on with the run in a directory, on any number of ranks. Collective.

    Parameters
    ----------
    directory : str or path
        The run's directory.
    until : float or Fraction, optional
        The end time, in place of the config's.
    settings : dict, optional
        Keys of the config to override, as in ``{"output.snapshot_every": 10}``.
    callback : callable, optional
        Is called with the simulation, on all ranks.
    every : int, optional
        Calls it after each step whose number is a multiple of this, and after the last. Without
        `times`, the default is 1.
    times : sequence of float or dict, optional
        Calls it at these times, or at the likes of ``{"every": 0.1}``. The steps stay the same.
    extra : dict of str to callable, optional
        Further columns of the diagnostics, as for a `Recorder`.
    wall_time : float or str, optional
        Stops with a checkpoint before so many seconds, or the likes of "12h", have passed.
    verbose : bool, default False
        Whether to print the progress, as the command does.
    comm : mpi4py.MPI.Intracomm, optional
        The ranks that take part. The default is all of them.
    threads : int, default 1
        The number of threads in each rank.

    Returns
    -------
    Simulation
        At the end time. A run that is complete gives its result.

    Raises
    ------
    InputError
        If there is no run, or the settings would make it another problem.
    BlowUpError
        If the solution blows up.
    Stopped
        After a checkpoint, on a signal or before the wall time is over.

    Examples
    --------
    >>> config = {
    ...     "equation": {"c": 100},
    ...     "grid": {"shape": [32]},
    ...     "initial": {"field": "cos(x) / 2"},
    ...     "time": {"end": 0.1, "steps": 10},
    ... }
    >>> first = kgmpi.run(config, "runs/longer")
    >>> kgmpi.resume("runs/longer", until=0.3).step
    30
    """
    path, changes = checked_path(directory, "The directory"), changes_of(until, settings)
    hooks = Hooks(callback, every, times, checked_extra(extra))
    with launched(comm, threads, wall_time, verbose, hooks) as launch:
        return _shown(resuming.resume(path, changes, launch), path, launch)


@contextmanager
def launched(
    comm: Intracomm | None, threads: int, wall_time: float | str | None, verbose: bool, hooks: Hooks
) -> Iterator[Launch]:
    began, budget = time.time(), None if wall_time is None else duration(wall_time, "wall_time")
    comm, console = world(thread_count(threads) > 1) if comm is None else comm, Console()
    console.speaks = comm.rank == 0
    reporter = console if flag(verbose, "verbose") else Reporter()
    with listening_for_signals():
        try:
            deadline = deadline_of(comm, budget, began)
            yield Launch(comm, reporter, thread_count(threads), deadline, hooks)
        except Stopped as stop:
            console.tell(f"kgmpi: {stop}")  # Python says nothing as it exits on this
            raise


def checked_path(value: object, name: str) -> Path:
    if not isinstance(value, str | os.PathLike) or not os.fspath(value):
        raise InputError(f"{name} is {value!r:.60}. Give a path, such as 'runs/mine'.")
    return Path(value).expanduser()


def changes_of(until: float | Fraction | None, settings: Mapping[str, Any] | None) -> list[Setting]:
    if not isinstance(settings or {}, Mapping):
        raise InputError(f"settings is {settings!r:.60}. Give a dict, such as {{'time.dt': 0.1}}.")
    return [*(settings or {}).items(), *([] if until is None else [("time.end", until)])]


def document_from(source: object, changes: list[Setting], comm: Intracomm) -> dict[str, Any]:
    if isinstance(source, Mapping):
        return with_settings_applied(from_python(source), changes)
    file = checked_path(source, "The first argument")
    return on_root(comm, lambda: gather(file, changes))


def _document_of(simulation: Simulation, changes: list[Setting]) -> dict[str, Any]:
    keys = [key_and_value(change)[0] for change in changes]
    if "time.end" not in keys:
        raise InputError("A Simulation has no end of its own. Give one, as in until=10.")
    for key in keys:
        if not key.startswith("output.") and key not in ("time.end", "time.stop_when"):
            raise InputError(f"{key} belongs to the Simulation. Build that with it instead.")
    return overridden(
        document_of(solver_of(simulation)), [("time.start", simulation.time), *changes]
    )


def _shown(solver: Solver | None, path: Path, launch: Launch) -> Simulation:
    own = launch.hooks.simulation
    if solver is None:
        final = RunDirectory(path).final
        solver = (
            restore(final, own.grid, threads=launch.threads)
            if own
            else solver_of(load(final, comm=launch.comm, threads=launch.threads))
        )
    return simulation_of(solver, own)
