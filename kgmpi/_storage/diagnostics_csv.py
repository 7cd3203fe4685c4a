"""diagnostics.csv: one row for each record."""

from __future__ import annotations

import csv
import io
import math
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .._analysis.diagnostics import Diagnostics
from .._support.errors import InputError
from .._support.parallel import on_root
from .atomic import write_text, writing

if TYPE_CHECKING:
    from .._stepping.simulation import Simulation

COLUMNS = ("step", "time", *(field.name for field in fields(Diagnostics)))


def as_csv(rows: Iterable[Sequence[object]]) -> str:
    """Text that a spreadsheet would take for a formula gets a leading apostrophe."""
    text = io.StringIO()
    for row in rows:
        cells = [
            f"'{c}" if isinstance(c, str) and c.startswith(tuple("=+-@\t\r")) else c for c in row
        ]
        csv.writer(text, lineterminator="\n").writerow(cells)
    return text.getvalue()


def _whole_rows(path: Path) -> tuple[list[str], list[list[float]]]:
    """The header, and the rows that a kill has not cut short. A spreadsheet may have saved them."""
    text = path.read_text(encoding="utf-8-sig", errors="replace").replace("\0", "")
    delimiter = next((mark for mark in ";\t" if text.startswith(f"step{mark}")), ",")
    header, *lines = list(csv.reader(io.StringIO(text), delimiter=delimiter)) or [[]]
    rows = []
    for line in lines:
        try:
            values = [float(cell.replace(",", ".")) for cell in line]
        except ValueError:
            continue
        if len(values) == len(header) > 0:
            rows.append(values)
    return header, rows


def read_columns(path: Path) -> dict[str, NDArray[np.float64]]:
    """The columns by name, or nothing if there is no row."""
    header, rows = _whole_rows(path) if path.exists() else ([], [])
    usable = rows and set(COLUMNS) <= set(header)
    return dict(zip(header, np.array(rows).T, strict=True)) if usable else {}


def drifts(columns: dict[str, NDArray[np.float64]]) -> dict[str, NDArray[np.float64]]:
    """Changes since the first row, relative to the sizes then.

    The energy is mostly a rest part of size c², so its drift is also given against the remainder.
    """
    energy, charge = (abs(columns[name] - columns[name][0]) for name in ("energy", "charge"))
    remainder = columns["gradient_energy"][0] + abs(columns["potential_energy"][0])
    found = {
        "energy": (energy, abs(columns["energy"][0])),
        "energy against its remainder": (energy, remainder),
        "charge": (charge, abs(columns["charge"][0])),
    }
    if abs(columns["charge"][0]) < 1e-12 * columns["max_abs"][0] ** 2 and charge.any():
        del found["charge"]
        found["charge (absolute)"] = (charge, 1.0)
    return {name: change / size for name, (change, size) in found.items() if size}


def _number(name: str, value: Any) -> float:
    if np.ndim(value) or np.asarray(value).dtype.kind not in "biuf":
        raise InputError(f"The diagnostic '{name}' gave {value!r:.60}. Return one real number.")
    return float(np.asarray(value))


class Recorder:
    """A callback that appends the diagnostics to a CSV file, followed by the user's own.

    Each of `extra` is called on all ranks with the simulation, and returns one real number. The
    first call drops the file's rows from its step on, so a restarted script leaves no duplicate.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        extra: Mapping[str, Callable[[Simulation], float]] | None = None,
    ) -> None:
        self._path, self._extra = Path(path), dict(extra or {})
        self._started = False
        if taken := set(self._extra) & set(COLUMNS):
            raise InputError(f"The column '{taken.pop()}' exists already. Choose another name.")

    def __call__(self, simulation: Simulation) -> None:
        if not self._started:
            self._rewind(simulation, simulation.step - 1)
        values = list(asdict(simulation.diagnostics).values())
        if not all(map(math.isfinite, values)):
            raise simulation._blow_up()
        values += [_number(name, extra(simulation)) for name, extra in self._extra.items()]
        on_root(
            simulation.grid.comm, lambda: self._append([simulation.step, simulation.time, *values])
        )

    def _rewind(self, simulation: Simulation, step: int) -> int | None:
        """Keep the rows up to a step. Returns the last step kept."""

        def rewrite() -> int | None:
            header = [*COLUMNS, *self._extra]
            found, rows = _whole_rows(self._path) if self._path.exists() else ([], [])
            kept = [[int(row[0]), *row[1:]] for row in rows if row[0] <= step]
            foreign = found and found[: len(COLUMNS)] != list(COLUMNS)
            if foreign or (kept and as_csv([found]) != as_csv([header])):
                raise InputError(
                    f"{self._path} does not have the columns {', '.join(header)}. Move it away, "
                    "and a new one is started."
                )
            write_text(self._path, as_csv([header, *kept]))
            return int(kept[-1][0]) if kept else None

        self._started = True
        return on_root(simulation.grid.comm, rewrite)

    def _append(self, row: Sequence[float]) -> None:
        with writing(self._path), self._path.open("a", encoding="utf-8") as file:
            file.write(as_csv([row]))
