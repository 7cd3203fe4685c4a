"""The [initial] section: where z and ∂z/∂t come from."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path
from typing import Any

from .._equations.klein_gordon import KleinGordon, field_number
from .._fields.grid import Domain, Grid
from .._initial.data import Data, looks_complex, sample
from .._initial.formats import SUFFIXES
from .._initial.formula import Formula
from .._initial.own_solution import OwnSolution
from .._initial.random_field import RandomField, warn_of_shared_seeds
from .._initial.soliton import Soliton
from .._initial.solutions import NAMES, ExactSolution
from .._initial.stored_field import StoredField
from .._initial.stored_state import StoredState
from .._support.arguments import listed
from .._support.errors import InputError
from .table import Table, integer, number

_FILE = re.compile(
    rf"(?P<path>.+\.(?:{'|'.join(SUFFIXES)}))(?::(?P<dataset>.*?))?(?:\[(?P<frame>-?\d+)\])?",
    re.IGNORECASE,
)
_KEYS = ("field", "velocity", "solution", "file")


@dataclass(frozen=True)
class Initial:
    """Exactly one of: each field with its velocity, an exact solution, a stored state."""

    fields: tuple[Data, ...] = (0.0,)
    velocities: tuple[Data, ...] = (0.0,)
    solution: ExactSolution | OwnSolution | None = None
    state: StoredState | None = None
    solitons: tuple[Soliton, ...] = ()  # these are added to the fields

    def data(self, equation: KleinGordon, grid: Grid, time: Fraction) -> Sequence[Data]:
        """The data of each field, followed by the data of each field's velocity."""
        if self.solution:
            return self.solution.state(equation, grid, time)
        if self.state:
            return self.state.data(equation, grid, time)
        data = list(self.fields + self.velocities)
        if self.solitons:  # once they are added, the random fields are plain arrays
            warn_of_shared_seeds(data, grid)
        for soliton in self.solitons:
            number = field_number(equation, soliton.field)
            places = zip((number, len(self.fields) + number), ("field", "velocity"), strict=True)
            for (place, name), block in zip(
                places, soliton.state(equation, grid, start=time), strict=True
            ):
                data[place] = block + sample(data[place], grid, name)
        return data

    @property
    def files(self) -> list[Path]:
        sources = (self.state, *self.fields, *self.velocities)
        return [Path(s.path) for s in sources if isinstance(s, StoredField | StoredState)]

    def mean_square(self, shape: tuple[int, ...], domain: Domain, c: float) -> float:
        """Estimate the mean of |z|² + |∂z/∂t|²/c⁴ without making the data. A file counts as 1."""
        if self.solution or self.state:
            return self.solution.amplitude**2 if self.solution else 1.0

        def of(data: Data, otherwise: float) -> float:
            if isinstance(data, Formula):
                return data.mean_square(shape, domain)
            if isinstance(data, RandomField):
                return data.mean * data.mean + (
                    0 if data.power else data.amplitude * data.amplitude
                )
            return data * data if isinstance(data, float) else otherwise

        pairs = zip(self.fields, self.velocities, strict=True)
        return sum(of(z, 1.0) + of(z_t, 0.0) / c**4 for z, z_t in pairs)

    def components_per_field(
        self, equation: KleinGordon, shape: tuple[int, ...]
    ) -> tuple[int, ...]:
        """1 for each real field and 2 for each whose data look complex, without making the data."""
        count = len(equation.fields)
        if isinstance(self.solution, OwnSolution):
            return self.solution.components_per_field
        if self.solution:
            return (2 if self.solution.name in ("plane-wave", "soliton") else 1,) * count
        if self.state:  # a file of other fields is refused when it is read
            return (*self.state.components_per_field(equation, shape), *[1] * count)[:count]
        pairs = zip(self.fields, self.velocities, strict=True)
        with_complex_soliton = {
            field_number(equation, each.field) for each in self.solitons if not each.real
        }
        return tuple(
            1 + (n in with_complex_soliton or any(looks_complex(data, shape) for data in pair))
            for n, pair in enumerate(pairs)
        )


def anchor_paths(section: dict[str, Any], base: Path) -> None:
    """Make the section's relative paths absolute, so that they mean the same from anywhere."""
    for key, value in section.items():
        if isinstance(value, dict):
            anchor_paths(value, base)
        is_path = isinstance(value, str) and (key == "file" or _FILE.fullmatch(value.strip()))
        if is_path and value.strip():
            text = value.strip()
            section[key] = str(
                base.absolute() / (Path.home() / text[2:] if text[:2] == "~/" else text)
            )


def _random(table: Table) -> RandomField:
    spectrum = table.expression("spectrum", ["k"], 0)
    power = table.expression("power", ["k"], 0)
    return RandomField(
        power=(lambda k: power(k=k)) if "power" in table else None,
        mean=table.number("mean", 0.0),
        seed=table.integer("seed"),
        regularity=table.number("regularity") if "regularity" in table else None,
        spectrum=(lambda k: spectrum(k=k)) if "spectrum" in table else None,
        amplitude=table.number("amplitude", 1.0),
        complex=table.flag("complex"),
    )


def _stored(table: Table, default: str) -> StoredField:
    def name(key: str) -> str | None:
        return str(table.get(key)).strip() if key in table else None

    if "dataset" in table and "real" in table:
        raise InputError(f"{table.name} has both dataset and real. Give one, or real with imag.")
    return StoredField(
        table.text("file"),
        name("dataset") or name("real") or default,
        imag=name("imag"),
        frame=table.integer("frame", least=-(2**53)) if "frame" in table else None,
        axes=name("axes"),
        columns=table.values.get("columns"),
        decimal=name("decimal"),
    )


def _source(table: Table, key: str, dimensions: int) -> Data:
    value, where = (
        table.get(key, None if key == "field" and "solitons" not in table else 0),
        table.where(key),
    )
    if isinstance(value, dict) and "file" in value:
        keys = ("file", "dataset", "real", "imag", "frame", "axes", "columns", "decimal")
        return _stored(table.table(key, keys), key)
    if isinstance(value, dict):
        return _random(
            table.table(
                key, ("seed", "regularity", "spectrum", "amplitude", "complex", "power", "mean")
            )
        )
    if not isinstance(value, str):
        return number(value, where)
    if file := _FILE.fullmatch(value.strip()):
        frame = int(file["frame"]) if file["frame"] else None
        return StoredField(file["path"], file["dataset"] or key, frame=frame)
    return Formula(table.expression(key, [*"xyz"[:dimensions], "r"]), where)


def _solution(table: Table) -> ExactSolution:
    value = table.get("solution")
    value = {"name": value} if isinstance(value, str) else value
    solution = Table("initial.solution", value, ("name", "amplitude", "mode"), (), table.constants)
    mode = [
        integer(n, "initial.solution.mode", -(2**30), constants=table.constants)
        for n in listed(solution.get("mode", []))
    ]
    return ExactSolution(
        solution.choice("name", NAMES), solution.number("amplitude", 0.5), mode or None
    )


def _solitons(table: Table) -> tuple[Soliton, ...]:
    def one(values: object) -> Soliton:
        keys = ("frequency", "position", "speed", "phase", "field", "mass", "real")
        own = Table("initial.solitons", values, keys, constants=table.constants)
        position, speed = (
            own.numbers(key) if key in own else None for key in ("position", "speed")
        )
        name = own.text("field") if "field" in own else None
        return Soliton(
            own.number("frequency") if "frequency" in own else None,
            position=position,
            speed=speed,
            phase=own.number("phase", 0),
            field=name,
            mass=own.number("mass") if "mass" in own else None,
            real=own.flag("real"),
        )

    given = table.get("solitons", [])
    return tuple(map(one, given if isinstance(given, list) else [given]))


def _field_and_velocity(table: Table, dimensions: int) -> tuple[Data, Data]:
    field, velocity = _source(table, "field", dimensions), _source(table, "velocity", dimensions)
    if isinstance(velocity, StoredField) and getattr(field, "path", None) == velocity.path:
        # One array must not serve for both, and a name with a slash has to be in the file.
        velocity = replace(velocity, dataset="/" + velocity.dataset.lstrip("/"))
    return field, velocity


def read_initial(
    table: Table, names: Sequence[str], dimensions: int, own: OwnSolution | None = None
) -> Initial:
    """Each of several fields has a table of its own, and is zero without one."""
    named = [name for name in names if name in table and name not in _KEYS]
    ways = [key for key in _KEYS if key in table] + named[:1]
    if len(ways) > 1 and ways != ["field", "velocity"]:
        raise InputError(
            f"[initial] has both '{ways[0]}' and '{ways[-1]}'. Give either field and velocity, "
            "or a solution, or a file."
        )
    if "solitons" in table and ("solution" in table or "file" in table):
        raise InputError(
            "Solitons are added to field and velocity, and not to a solution or a file."
        )
    if "solution" in table:
        return Initial(solution=own or _solution(table))
    if "file" in table:
        return Initial(state=StoredState(Path(table.text("file"))))
    if len(names) > 1 and not named and (ways or "solitons" not in table):
        raise InputError(
            f"There are several fields. Put each one's data in a table like [initial.{names[0]}]."
        )
    tables = (
        [table.table(name, _KEYS[:2]) if name in named else None for name in names]
        if named or len(names) > 1
        else [table]
    )
    pairs = [_field_and_velocity(each, dimensions) if each else (0.0, 0.0) for each in tables]
    fields, velocities = zip(*pairs, strict=True)
    return Initial(fields, velocities, solitons=_solitons(table))
