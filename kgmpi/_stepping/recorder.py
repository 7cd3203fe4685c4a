"""Rows of diagnostics, and the callback that writes them to a file."""

from __future__ import annotations

import math
import os
import shutil
from collections.abc import Callable, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from .._equations.base import Equation
from .._storage.atomic import unused_name, writing
from .._storage.diagnostics_csv import COLUMNS, DiagnosticsFile, Row, number, read_table
from .._support.arguments import function
from .._support.errors import InputError
from .._support.parallel import on_root, warn_once
from .simulation import Simulation, simulation_of, solver_of
from .solver import Solver

Extra = Mapping[str, Callable[[Simulation], float]]


def checked_extra(extra: Extra | None) -> Extra:
    if not isinstance(extra or {}, Mapping):
        raise InputError(f"extra is {extra!r:.60}. Give a dict of names and functions.")
    for name in extra or {}:
        if name in (*COLUMNS, "work"):
            raise InputError(f"The column '{name}' exists already. Choose another name.")
    return {str(name): function(call, f"extra['{name}']") for name, call in (extra or {}).items()}


def further_columns(equation: Equation, extra: Extra) -> list[str]:
    return ["work"] * equation.driven + list(extra)


def row_of(solver: Solver, extra: Extra) -> Row:
    """Collective."""
    values, state = asdict(solver.diagnostics), solver.state
    if not all(map(math.isfinite, values.values())):
        raise solver.blow_up()
    own = {name: _number(name, call(simulation_of(solver))) for name, call in extra.items()}
    return {"step": state.step, "time": float(state.time)} | values | own


def _number(name: str, value: Any) -> float:
    if np.ndim(value) or np.asarray(value).dtype.kind not in "biuf":
        raise InputError(f"The diagnostic '{name}' gave {value!r:.60}. Return one real number.")
    return float(np.asarray(value))


class Recorder:
    """A callback that appends the diagnostics to a CSV file, followed by the user's own.

    Each of `extra` is called on all ranks with the simulation, and returns one real number. The
    first call drops the file's rows from its time on, so a restarted script leaves no duplicate.
    """

    def __init__(self, path: str | os.PathLike[str], extra: Extra | None = None) -> None:
        self._extra = checked_extra(extra)
        self._file, self._started = DiagnosticsFile(Path(path)), False

    def __call__(self, simulation: Simulation) -> None:
        solver = solver_of(simulation)
        if not self._started:
            self._file = DiagnosticsFile(
                self._file.path, further_columns(solver.state.equation, self._extra)
            )
            on_root(solver.grid.comm, lambda: self._rewind(solver))
            self._started = True
        row = row_of(solver, self._extra)
        on_root(solver.grid.comm, lambda: self._file.append(row))

    def _rewind(self, solver: Solver) -> None:
        state, path, header = solver.state, self._file.path, self._file.header

        def is_later(row: Row) -> bool:
            """Rows from before the simulation's start are another's, whatever their steps."""
            time, step = number(row, "time"), number(row, "step")
            return time >= float(state.time) or (time > float(state.start) and step >= state.step)

        def keep_copy() -> None:
            with writing(copy := unused_name(path)):
                shutil.copyfile(path, copy)
            warn_once(solver.grid.comm, f"Not all of {path} could be read. {copy} is a copy of it.")

        table = read_table(path)
        foreign = not table.header and (table.rows or not table.faithful)
        ours = table.header[: len(COLUMNS)] == list(COLUMNS)
        continued = not all(map(is_later, table.rows))
        if foreign or (table.header and not ours) or (continued and table.header != header):
            raise InputError(
                f"{path} does not have the columns {', '.join(header)}. Move it away, and a new "
                "one is started."
            )
        self._file.rewrite(table, is_later, keep_copy)
