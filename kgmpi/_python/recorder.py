"""Rows of diagnostics, and the callback that writes them to a file."""

from __future__ import annotations

import math
import os
import shutil
from collections.abc import Callable, Collection, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from .._analysis.diagnostics import FURTHER, last_names
from .._stepping.solver import Solver
from .._storage.atomic import unused_name, writing
from .._storage.diagnostics_csv import COLUMNS, Row, TableFile, number
from .._support.arguments import function
from .._support.errors import InputError
from .._support.parallel import on_root, warn_once
from .simulation import Simulation, simulation_of, solver_of

Extra = Mapping[str, Callable[[Simulation], float]]


def checked_extra(extra: Extra | None) -> Extra:
    if not isinstance(extra or {}, Mapping):
        raise InputError(f"extra is {extra!r:.60}. Give a dict of names and functions.")
    for name in extra or {}:
        if name in COLUMNS:
            raise InputError(f"The column '{name}' exists already. Choose another name.")
    return {str(name): function(call, f"extra['{name}']") for name, call in (extra or {}).items()}


def row_of(solver: Solver, momentum: bool = False) -> Row:
    """Collective. A driven equation has the further column `work`."""
    values, state = asdict(solver.diagnostics), solver.state
    if not all(map(math.isfinite, values.values())):
        raise solver.blow_up()
    has_work = state.equation.driven and solver.scheme.integrates_work
    further = [*FURTHER[: len(state.grid.shape) * momentum], *["work"] * has_work]
    row = {"step": state.step, "time": float(state.time)} | values
    return {name: row[name] for name in (*COLUMNS, *further)}


def last_columns(solver: Solver, taken: Collection[str]) -> Row:
    """Those that follow the user's own, whose names are `taken`."""
    names = {name.lower() for name in taken}
    ours = last_names(solver.state.equation.statement)
    return {name: getattr(solver.diagnostics, name) for name in ours if name not in names}


def own_values(solver: Solver, extra: Extra) -> Row:
    return {name: _number(name, call(simulation_of(solver))) for name, call in extra.items()}


def _number(name: str, value: Any) -> float:
    if np.ndim(value) or np.asarray(value).dtype.kind not in "biuf":
        raise InputError(f"The diagnostic '{name}' gave {value!r:.60}. Return one real number.")
    return float(np.asarray(value))


class Recorder:
    """A callback that appends a row of diagnostics to a CSV file.

    The columns are step, time, energy, charge, max_abs, spectral_tail, gradient_energy,
    potential_energy and, where there is any, work. Its first call drops the file's rows from that
    time on, so a script that is started again leaves no duplicates.

    Parameters
    ----------
    path : str or path
        The file.
    extra : dict of str to callable, optional
        Further columns. Each function gets the simulation on all ranks, and returns a real number.

    Raises
    ------
    InputError
        If a further column has one of those names, or the file holds other columns.

    Examples
    --------
    >>> run = kgmpi.Simulation(kgmpi.KleinGordon(10), kgmpi.Grid(16), np.cos, dt=0.01)
    >>> record = kgmpi.Recorder("rows.csv", extra={"left": lambda run: run.probe(0)})
    >>> run.advance(until=0.1, callback=record, every=5)
    >>> np.genfromtxt("rows.csv", delimiter=",", names=True)["time"].tolist()
    [0.05, 0.1]
    """

    def __init__(self, path: str | os.PathLike[str], extra: Extra | None = None) -> None:
        self._extra = checked_extra(extra)
        self._path = Path(path)
        self._file: TableFile | None = None

    def __call__(self, simulation: Simulation) -> None:
        solver = solver_of(simulation)
        row = row_of(solver) | own_values(solver, self._extra)
        file = self._file or TableFile(self._path, own=list(row))
        if self._file is None:
            on_root(solver.grid.comm, lambda: self._rewind(file, solver, list(row)))
            self._file = file
        on_root(solver.grid.comm, lambda: file.append(row))

    def _rewind(self, file: TableFile, solver: Solver, header: list[str]) -> None:
        state, path = solver.state, self._path

        def is_later(row: Row) -> bool:
            """Rows from before the simulation's start are another's, whatever their steps."""
            time, step = number(row, "time"), number(row, "step")
            return time >= float(state.time) or (time > float(state.start) and step >= state.step)

        def keep_copy() -> None:
            with writing(copy := unused_name(path)):
                shutil.copyfile(path, copy)
            warn_once(solver.grid.comm, f"Not all of {path} could be read. {copy} is a copy of it.")

        table = file.read(is_later)
        foreign = not table.header and (table.rows or not table.faithful)
        ours = table.header[: len(COLUMNS)] == list(COLUMNS)
        continued = not all(map(is_later, table.rows))
        if foreign or (table.header and not ours) or (continued and table.header != header):
            raise InputError(
                f"{path} does not have the columns {', '.join(header)}. Move it away, and a new "
                "one is started."
            )
        file.rewrite(table, is_later, keep_copy)
