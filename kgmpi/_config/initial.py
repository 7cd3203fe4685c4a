"""The [initial] section: where z and ∂z/∂t come from."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._equations.klein_gordon import KleinGordon
from .._fields.grid import Grid, axis_points
from .._initial.data import Data, Source
from .._initial.random_field import RandomField
from .._initial.solutions import NAMES, ExactSolution
from .._initial.stored_field import StoredField, StoredState
from .._support.arguments import listed
from .._support.errors import InputError
from .._support.expression import Expression
from .._support.parallel import together, warn_once
from .table import Table, integer, number

_FILE = re.compile(r"(?P<path>.+\.(?:npy|h5|hdf5|hdf|nc))(?::(?P<dataset>.+))?", re.IGNORECASE)
_SLAB_POINTS = 2**16


@dataclass(frozen=True)
class Formula(Source):
    """An expression in the coordinates and c."""

    expression: Expression
    c: float
    where: str

    def _values(self, *coordinates: Any) -> NDArray[Any]:
        return np.asarray(self.expression(c=self.c, **dict(zip("xyz", coordinates, strict=False))))

    def kind(self, dimensions: int) -> np.dtype[Any]:
        return self._values(*[np.zeros(1)] * dimensions).dtype

    def _block(self, grid: Grid) -> NDArray[Any]:
        with together(grid.comm):
            x, *others = grid.coordinates
            block = np.empty(grid.local_shape, self.kind(len(grid.shape)))
            # Slab by slab, so that the temporaries of a long expression stay small.
            slab = max(1, _SLAB_POINTS // math.prod(grid.local_shape[1:]))
            for start in range(0, len(block), slab):
                block[start : start + slab] = self._values(x[start : start + slab], *others)
            largest = max(
                (abs(part).max() for part in np.array_split(block, 16) if part.size), default=0
            )
        self._check_periodic(grid, max(grid.comm.allgather(largest)))
        return block

    def _check_periodic(self, grid: Grid, size: float) -> None:
        """Compare values, and slopes over one cell, on opposite faces."""
        axes = zip(grid.shape, grid.domain, strict=True)
        faces = np.ix_(*(axis_points(n, bounds)[:: 1 + n // 64] for n, bounds in axes))
        # On a very coarse grid every point can be a zero of the data, which tells nothing of size.
        shares = np.arange(1, 8) * 5**0.5 % 1
        between = np.ix_(*(low + (high - low) * shares for low, high in grid.domain))
        size = max(size, float(np.median(abs(self._values(*between)))))
        for axis, (low, high) in enumerate(grid.domain):
            small, cell = 1e-7 * (high - low), (high - low) / grid.shape[axis]
            left, right, after, before = (
                self._values(*faces[:axis], np.float64(x), *faces[axis + 1 :])
                for x in (low, high, low + small, high - small)
            )
            with np.errstate(all="ignore"):
                jump = np.max(abs(left - right))
                kink = np.max(abs((after - left) - (right - before))) * cell / small
            if jump > 1e-6 * size or kink > 1e-3 * size:
                what = f"values differ by {jump:.2g}" if jump > 1e-6 * size else "slopes differ"
                warn_once(
                    grid.comm,
                    f"{self.where} is not periodic along {'xyz'[axis]}: its {what} between "
                    f"{low:g} and {high:g}. That spoils the accuracy. Fit the data to the box, or "
                    "widen the box until they vanish.",
                )
                return


@dataclass(frozen=True)
class Initial:
    """Exactly one of: a field with its velocity, an exact solution, a stored state."""

    field: Data = 0.0
    velocity: Data = 0.0
    solution: ExactSolution | None = None
    state: StoredState | None = None

    def data(self, equation: KleinGordon, grid: Grid) -> tuple[Data, Data]:
        if self.solution:
            return self.solution.state(equation, grid)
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
        for source in (self.field, self.velocity):
            if (
                (isinstance(source, Formula) and source.kind(dimensions).kind == "c")
                or (isinstance(source, RandomField) and source.complex)
                or (isinstance(source, StoredField) and source._describe()[1].kind == "c")
            ):
                return 2
        return 1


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
