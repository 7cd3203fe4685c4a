"""The [output] section: what a run writes, and when."""

from __future__ import annotations

import functools
import re
from dataclasses import dataclass
from fractions import Fraction

from .._analysis.diagnostics import FURTHER
from .._analysis.quantities import Quantity, quantities, spectra_named
from .._equations.klein_gordon import KleinGordon
from .._fields.grid import Domain
from .._stepping.schedule import Schedule, output_times
from .._storage.diagnostics_csv import COLUMNS
from .._support.arguments import listed
from .._support.errors import InputError
from .._support.expression import Expression
from .table import Table, duration, number

_MOST_NAMES = 200


@dataclass(frozen=True)
class Output:
    diagnostics: Schedule
    snapshots: Schedule
    snapshot_stride: int
    snapshot_single: bool
    checkpoint_every: int
    checkpoint_interval: float  # seconds
    spectra: Schedule
    slices: Schedule
    planes: tuple[tuple[int, float], ...]  # the axis and the coordinate of each slice
    probes: dict[str, list[float]]
    integrals: dict[str, Expression]
    spectra_of: dict[str, Quantity | Expression]  # by their labels in spectra.csv
    quantities: dict[str, Quantity]  # what the names in those expressions stand for

    @property
    def times(self) -> set[Fraction]:
        return {
            time
            for each in (self.diagnostics, self.snapshots, self.spectra, self.slices)
            for time in each.times
        }


def probe_columns(name: str, fields: tuple[str, ...]) -> list[tuple[str, str, str]]:
    """For each field, a probe's column if the field is real, and its two if it is complex."""
    stems = [f"{name}_{field}" for field in fields] if len(fields) > 1 else [name]
    return [(stem, f"{stem}_re", f"{stem}_im") for stem in stems]


def possible_columns(output: Output, fields: tuple[str, ...]) -> list[str]:
    """Every column that diagnostics.csv can have, except those that a user adds in Python."""
    probes = [c for name in output.probes for each in probe_columns(name, fields) for c in each]
    return [*COLUMNS, *FURTHER, *probes, *output.integrals]


def _named(table: Table, key: str) -> Table:
    values = table.get(key, {})
    names = list(values) if isinstance(values, dict) else []
    if len(names) > _MOST_NAMES:
        raise InputError(f"{table.where(key)} has more than {_MOST_NAMES} entries. Give fewer.")
    for name in names:
        if not name.isprintable() or not 0 < len(name) <= 60 or name != name.strip(" '\""):
            raise InputError(
                f"{table.where(key)} has the name {name!r:.60}. Give a plain one, such as centre."
            )
    return Table(table.where(key), values, names, constants=table.constants)


def _point(probes: Table, name: str, domain: Domain) -> list[float]:
    point = probes.numbers(name)
    if len(point) != len(domain) or not all(
        a <= x <= b for x, (a, b) in zip(point, domain, strict=True)
    ):
        raise InputError(
            f"{probes.where(name)} is {point}. Give a point of the box "
            f"{[list(bounds) for bounds in domain]}, with one number for each axis."
        )
    return point


def parse_plane(text: str, where: str) -> tuple[int, float]:
    """The axis and the coordinate of a plane written as in z=0."""
    if not (found := re.fullmatch(r"\s*([xyz])\s*=(.+)", text.lower())):
        raise InputError(f"{where} is {text!r:.40}. Give an axis and a coordinate, such as z=0.")
    return "xyz".index(found[1]), number(found[2], where)


def _planes(table: Table, domain: Domain) -> tuple[tuple[int, float], ...]:
    if "slice_times" not in table:
        if "slices" in table:
            raise InputError("output.slices needs output.slice_times, such as {every = 1}. Add it.")
        return ()
    if len(domain) < 3:
        raise InputError("Slices are for a 3D grid. For this one, use output.snapshot_times.")
    if not table.get("slices", {}):
        return ((2, sum(domain[2]) / 2),)
    slices = table.table("slices", ("x", "y", "z"))
    planes = tuple(("xyz".index(axis), x) for axis in slices.values for x in slices.numbers(axis))
    for axis, x in planes:
        if not domain[axis][0] <= x <= domain[axis][1]:
            raise InputError(
                f"The slice {'xyz'[axis]} = {x:g} lies outside the box. Move it inside."
            )
    return planes


def _spectra(
    table: Table, fields: tuple[str, ...], known: dict[str, Quantity], variables: list[str]
) -> dict[str, Quantity | Expression]:
    if "spectra" in table and "spectrum_times" not in table:
        raise InputError("output.spectra needs output.spectrum_times, such as {every = 1}. Add it.")
    texts, found = listed(table.get("spectra", "field")), dict[str, Quantity | Expression]()
    if not 0 < len(texts) <= _MOST_NAMES or not all(isinstance(text, str) for text in texts):
        raise InputError(
            f"output.spectra is {texts!r:.60}. Give from 1 to {_MOST_NAMES} quantities, such as "
            '["field", "density"].'
        )
    for text in texts:
        if named := spectra_named(text, fields, known):
            found |= named
            continue
        expression = Expression(text, variables, "output.spectra", table.constants)
        if not expression.names & set(known):
            raise expression.refusal('It holds no field. Give a quantity, such as "density".')
        found[" ".join(text.split())] = expression
    return found


def read_output(
    table: Table, equation: KleinGordon, domain: Domain, start: Fraction, end: Fraction
) -> Output:
    def schedule(name: str, default: int = 0, last: bool = False) -> Schedule:
        """Listed times replace the default interval in steps, but add to an explicit one."""
        key, value = f"{name}_times", functools.partial(number, constants=table.constants)
        times = output_times(table.get(key, []), start, end, table.where(key), value)
        return Schedule(table.integer(f"{name}_every", 0 if key in table else default), times, last)

    probes, integrals, fields = _named(table, "probes"), _named(table, "integrals"), equation.fields
    known = quantities(equation, len(domain), table.constants)
    variables = [*known, *"xyz"[: len(domain)], "r", "t"]
    output = Output(
        diagnostics=schedule("diagnostics", 1, last=True),
        snapshots=schedule("snapshot"),
        snapshot_stride=table.integer("snapshot_stride", 1, least=1),
        snapshot_single=table.choice("snapshot_precision", ("double", "single"), "double")
        == "single",
        checkpoint_every=table.integer("checkpoint_every", 0),
        checkpoint_interval=duration(
            table.get("checkpoint_interval", "10m"), "output.checkpoint_interval"
        ),
        spectra=schedule("spectrum"),
        slices=schedule("slice"),
        planes=_planes(table, domain),
        probes={name: _point(probes, name, domain) for name in probes.values},
        integrals={name: integrals.expression(name, variables) for name in integrals.values},
        spectra_of=_spectra(table, fields, known, variables),
        quantities=known,
    )
    columns = [name.lower() for name in possible_columns(output, fields)]
    for name in (name for name in columns if columns.count(name) > 1):
        raise InputError(
            f"A probe or integral clashes with the column '{name}'. Choose another name."
        )
    return output
