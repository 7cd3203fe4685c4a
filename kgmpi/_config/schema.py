"""The sections and keys of a config, and the checked whole."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Any

import tomli_w

from .._equations.formulas import components_needed
from .._equations.given import given_of, times_between
from .._equations.gravity_keys import FRIEDMANN_KEYS
from .._equations.klein_gordon import KleinGordon, offered_parameters
from .._fields.grid import Domain, Grid, checked_domain, checked_precision, checked_shape
from .._initial.own_solution import stated, verified
from .._initial.solutions import is_named
from .._stepping.options import Options, check_against_floor, checked_local_tolerance
from .._support.errors import InputError
from .._support.exact_time import count_steps, exact
from .dependence import warn_if_c_leaves_parameters
from .document import Document, Setting, overridden, read
from .initial import Initial, anchor_paths, read_initial
from .output import Output, read_output
from .parameters import read_parameters
from .stop_when import read_stop_when
from .table import Constants, Table, number, sizes

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

    from .._equations.base import Equation
    from .._stepping.stop_condition import StopCondition

KEYS = {
    "equation": (
        "c",
        "coupling",
        "potential",
        "fields",
        "mass",
        "damping",
        "sponge",
        "complex",
        "source",
        "gravity",
        "scale_factor",
        "friedmann",
    ),
    "grid": ("shape", "domain", "dealias", "processes", "precision"),
    "initial": ("field", "velocity", "solution", "file", "solitons"),
    "time": (
        "scheme",
        "start",
        "end",
        "steps",
        "dt",
        "tolerance",
        "local_tolerance",
        "stop_when",
        "filter",
        "check",
    ),
    "output": (
        "diagnostics_every",
        "diagnostics_times",
        "snapshot_every",
        "snapshot_times",
        "snapshot_stride",
        "snapshot_precision",
        "spectrum_times",
        "spectra",
        "slice_times",
        "slices",
        "probes",
        "integrals",
        "checkpoint_every",
        "checkpoint_interval",
    ),
}
_MOST_STEPS = 10**12


@dataclass(frozen=True)
class Config:
    document: Document
    constants: dict[str, float]  # the parameters, c and the sides of the box
    equation: KleinGordon
    shape: tuple[int, ...]
    domain: Domain
    dealias: bool
    processes: tuple[int, ...] | None
    precision: str
    initial: Initial  # all zeros for a simulation that was built in Python
    scheme: str | None  # None leaves the choice to the tolerance
    start: Fraction
    end: Fraction
    dt: Fraction | None  # the longest step, or None with a tolerance
    tolerance: float | None
    options: Options
    stop_when: StopCondition | None
    output: Output

    @property
    def text(self) -> str:
        return tomli_w.dumps(self.document)

    @property
    def compiled_equation(self) -> Equation:
        from .._equations.choice import equation_of

        return equation_of(self.equation, self.domain)

    @property
    def components_per_field(self) -> tuple[int, ...]:
        """The number of real components of each field."""
        of_data = self.initial.components_per_field(self.equation, self.shape)
        return components_needed(self.equation, self.domain, of_data)

    @property
    def components(self) -> int:
        return sum(self.components_per_field)

    @property
    def span(self) -> Fraction:
        return self.end - self.start

    @property
    def steps(self) -> int:
        return self.steps_from(self.start)

    @property
    def built_in_python(self) -> bool:
        return "initial" not in self.document

    def grid(self, comm: Intracomm) -> Grid:
        box = (self.shape, self.domain)
        return Grid(*box, comm=comm, processes=self.processes, precision=self.precision)

    def steps_from(self, time: Fraction) -> int:
        return count_steps(self.end - time, self.dt) if self.dt else 1

    def notice(self, time: Fraction) -> str | None:
        """What the user should know if the step does not divide the time that remains."""
        span, steps = self.end - time, self.steps_from(time)
        if (
            self.options.local_tolerance
            or not self.dt
            or abs(steps * self.dt - span) <= span * Fraction(1, 10**9)
        ):
            return None
        return (
            f"dt = {float(self.dt):g} does not divide the remaining time, {float(span):g}. "
            f"Taking {steps} equal steps of {float(span / steps):.6g} instead."
        )

    def changed(self, *settings: Setting) -> Config:
        return check(overridden(self.document, settings), self.built_in_python)


def _equation(table: Table) -> KleinGordon:
    given: dict[str, Any] = {
        key: table.numbers(key) for key in ("coupling", "mass") if key in table
    }
    given |= {
        key: table.get(key)
        for key in ("potential", "damping", "fields", "complex", "source", "scale_factor")
        if key in table
    }
    if "sponge" in table:
        sponge = table.table("sponge", ("width", "strength", "axes"))
        given["sponge"] = sponge.values | {key: sponge.number(key) for key in ("width", "strength")}
    for key in ("gravity", "friedmann"):
        if key in table:
            given[key] = _with_numbers(table, key)
    parameters = {k: v for k, v in table.constants.items() if k not in ("c", "lx", "ly", "lz")}
    return KleinGordon(table.positive("c"), **given, parameters=parameters)


def _with_numbers(table: Table, key: str) -> float | dict[str, Any]:
    """A number, or a table whose numbers may be expressions. KleinGordon checks the rest."""
    if not isinstance(values := table.get(key), dict):
        return table.number(key)
    own, numbers = table.table(key, list(values)), map(str.lower, FRIEDMANN_KEYS)
    return values | {name: own.number(name) for name in numbers if name in values}


def _domain(value: object, dimensions: int, constants: Constants) -> Domain:
    def bounds(item: object) -> object:
        return (
            [bounds(part) for part in item]
            if isinstance(item, list)
            else number(item, "grid.domain", constants)
        )

    return checked_domain(bounds(value), dimensions)  # type: ignore[arg-type]


def _interval(time: Table) -> tuple[Fraction, Fraction]:
    start = exact(time.number("start", 0))
    end = exact(time.number("end") if start else time.positive("end"))
    if end <= start:
        raise InputError(
            f"time.end is {float(end):g}. Give a time after time.start, {float(start):g}."
        )
    if not (1e-30 <= end - start <= 1e30 and abs(start) <= 1e30):
        raise InputError(f"time.end is {float(end):g}. Give a time between 1e-30 and 1e30.")
    return start, end


def _step(time: Table, span: Fraction) -> tuple[Fraction | None, float | None]:
    """Returns (dt, tolerance), one of which is None."""
    given = [key for key in ("steps", "dt", "tolerance") if key in time]
    if "local_tolerance" in time and not given:  # no limit: a power of two beyond the end
        return Fraction(2) ** math.ceil(math.log2(span)), None
    if len(given) != 1:
        found = " and ".join(given) or "none of them"
        raise InputError(f"[time] needs exactly one of steps, dt and tolerance, and has {found}.")
    if "tolerance" in time:
        if not time.positive("tolerance") < 1:
            raise InputError("time.tolerance is a relative error. Give one below 1, such as 1e-8.")
        return None, time.positive("tolerance")
    dt = span / time.integer("steps", least=1) if "steps" in time else exact(time.positive("dt"))
    if span / dt > _MOST_STEPS:
        raise InputError(f"time.{given[0]} asks for more than 10¹² steps. Take longer steps.")
    return dt, None


def _local_tolerance(time: Table) -> float | None:
    if "local_tolerance" not in time:
        return None
    if "steps" in time or "tolerance" in time:
        raise InputError(
            "time.local_tolerance chooses the steps, in place of steps or tolerance. Leave those "
            "out; time.dt may give the longest step."
        )
    return checked_local_tolerance(time.number("local_tolerance"), "time.local_tolerance")


def check(document: Document, built_in_python: bool = False) -> Config:
    """Check every value. Files that the config names are not opened yet."""
    everywhere = [f"{section}.{key}" for section, keys in KEYS.items() for key in keys]
    Table("", document, ["parameters", *KEYS], everywhere)
    constants = read_parameters(document)

    def section(name: str, more: Sequence[str] = ()) -> Table:
        return Table(name, document.get(name, {}), (*KEYS[name], *more), everywhere, constants)

    equation_table, grid = section("equation"), section("grid")

    equation_table.positive("c")  # checked first, since any other expression may use c
    shape = checked_shape(sizes(grid.get("shape"), "grid.shape", constants))
    domain = _domain(grid.get("domain", [0, "2*pi"]), len(shape), constants)
    constants |= {f"l{axis}": high - low for axis, (low, high) in zip("xyz", domain, strict=False)}
    equation = _equation(section("equation"))
    initial_table, time, output_table = (
        section("initial", equation.fields),
        section("time"),
        section("output"),
    )
    processes = sizes(grid.get("processes"), "grid.processes") if "processes" in grid else None
    start, end = _interval(time)
    own = None
    if "solution" in initial_table and not is_named(given := initial_table.get("solution")):
        own, equation = stated(given, equation, offered_parameters(equation))
        own = verified(own, equation, shape, domain, (start, end))
    elif equation.source:
        given_of(equation, domain).judge(shape, times_between(start, end))
    if built_in_python:
        initial = Initial((0.0,) * len(equation.fields), (0.0,) * len(equation.fields))
    else:
        initial = read_initial(initial_table, equation.fields, len(shape), own)
    dt, tolerance = _step(time, end - start)
    options = Options(time.flag("filter"), _local_tolerance(time), time.flag("check", True))
    precision = checked_precision(grid.get("precision", "double"), "grid.precision")
    check_against_floor(tolerance, "time.tolerance", precision)
    check_against_floor(options.local_tolerance, "time.local_tolerance", precision)
    output = read_output(output_table, equation, domain, start, end)

    # These come last, because they load the compiler, and refusals should be quick.
    from .. import _schemes
    from .._equations.base import dealiasing_degree
    from .._equations.choice import equation_of
    from .._stepping.tolerance.search import Goal, Search

    named, compiled_equation = "scheme" in time or tolerance is None, equation_of(equation, domain)
    compiled_equation.check_interval(start, end)
    if grid.flag("dealias"):
        dealiasing_degree(compiled_equation)
    default = _schemes.default(compiled_equation, bool(options.local_tolerance))
    scheme = _schemes.find(time.text("scheme", default), compiled_equation).name if named else None
    if tolerance:
        # The constructor refuses unsuitable schemes.
        Search(Goal(compiled_equation, start, end - start, tolerance, scheme))
    stop_when = read_stop_when(time, output, equation)
    return Config(
        document, constants, equation, shape, domain, grid.flag("dealias"), processes, precision,
        initial, scheme, start, end, dt, tolerance, options, stop_when, output,
    )  # fmt: skip


def anchored(document: Document, base: Path) -> Document:
    if isinstance(document.get("initial"), dict):
        anchor_paths(document["initial"], base)
    return document


def gather(path: Path, settings: Sequence[Setting] = ()) -> Document:
    """Read a config and apply the settings.

    Paths in the file are relative to its directory, and paths in settings to the current one.
    """
    return with_settings_applied(anchored(read(path), path.parent), settings)


def with_settings_applied(document: Document, settings: Sequence[Setting]) -> Document:
    changed = anchored(overridden(document, settings), Path())
    warn_if_c_leaves_parameters(document, changed)
    return changed
