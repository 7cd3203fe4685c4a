"""The [initial] section: where z and ∂z/∂t come from."""

from __future__ import annotations

import re
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any

from .._equations.klein_gordon import KleinGordon
from .._fields.grid import Grid
from .._initial.data import Data, looks_complex
from .._initial.formula import Formula
from .._initial.random_field import RandomField
from .._initial.solutions import NAMES, ExactSolution
from .._initial.stored_field import StoredField, StoredState
from .._support.arguments import listed
from .._support.errors import InputError
from .._support.expression import Expression
from .table import Table, integer, number

_FILE = re.compile(r"(?P<path>.+\.(?:npy|h5|hdf5|hdf|nc))(?::(?P<dataset>.+))?", re.IGNORECASE)


@dataclass(frozen=True)
class Initial:
    """Exactly one of: a field with its velocity, an exact solution, a stored state."""

    field: Data = 0.0
    velocity: Data = 0.0
    solution: ExactSolution | None = None
    state: StoredState | None = None

    def data(self, equation: KleinGordon, grid: Grid, time: Fraction) -> tuple[Data, Data]:
        if self.solution:
            return self.solution.state(equation, grid, time)
        if self.state:
            return self.state.data(equation, grid)
        return self.field, self.velocity

    @property
    def files(self) -> list[Path]:
        sources = (self.state, self.field, self.velocity)
        return [Path(s.path) for s in sources if isinstance(s, StoredField | StoredState)]

    def components(self, dimensions: int) -> int:
        """2 if the data look complex, else 1, without making them."""
        if self.solution:
            return 2 if self.solution.name in ("plane-wave", "soliton") else 1
        if self.state:
            return 1 + self.state.is_complex()
        return 1 + any(looks_complex(data, dimensions) for data in (self.field, self.velocity))


def anchor_paths(section: dict[str, Any], base: Path) -> None:
    """Make the section's relative paths absolute, so that they mean the same from anywhere."""
    for key, value in section.items():
        is_path = isinstance(value, str) and (key == "file" or _FILE.fullmatch(value.strip()))
        if is_path and value.strip():
            text = value.strip()
            section[key] = str(
                base.absolute() / (Path.home() / text[2:] if text[:2] == "~/" else text)
            )


def _source(table: Table, key: str, c: float, dimensions: int) -> Data:
    value, where = table.get(key, None if key == "field" else 0), table.where(key)
    if isinstance(value, dict):
        random = Table(where, value, ("seed", "regularity", "spectrum", "amplitude", "complex"))
        spectrum = Expression(str(value.get("spectrum", 0)), ("k", "c"), random.where("spectrum"))
        return RandomField(
            seed=random.integer("seed"),
            regularity=random.number("regularity") if "regularity" in random else None,
            spectrum=(lambda k: spectrum(k=k, c=c)) if "spectrum" in random else None,
            amplitude=random.number("amplitude", 1.0, c=c),
            complex=random.flag("complex"),
        )
    if not isinstance(value, str):
        return number(value, where)
    if file := _FILE.fullmatch(value.strip()):
        return StoredField(file["path"], file["dataset"] or key)
    return Formula(Expression(value, ("c", *"xyz"[:dimensions]), where), c, where)


def _solution(table: Table) -> ExactSolution:
    value = table.get("solution")
    value = {"name": value} if isinstance(value, str) else value
    solution = Table("initial.solution", value, ("name", "amplitude", "mode"))
    mode = [integer(n, "initial.solution.mode", -(2**30)) for n in listed(solution.get("mode", []))]
    return ExactSolution(
        solution.choice("name", NAMES), solution.number("amplitude", 0.5), mode or None
    )


def read_initial(table: Table, c: float, dimensions: int) -> Initial:
    ways = [key for key in ("field", "velocity", "solution", "file") if key in table]
    if len(ways) > 1 and ways != ["field", "velocity"]:
        raise InputError(
            f"[initial] has both '{ways[0]}' and '{ways[-1]}'. Give either field and velocity, "
            "or a solution, or a file."
        )
    if "solution" in table:
        return Initial(solution=_solution(table))
    if "file" in table:
        return Initial(state=StoredState(Path(table.text("file"))))
    return Initial(
        _source(table, "field", c, dimensions), _source(table, "velocity", c, dimensions)
    )
