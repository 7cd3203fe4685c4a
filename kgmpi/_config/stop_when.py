"""time.stop_when: a condition on the columns of diagnostics.csv."""

from __future__ import annotations

from typing import TYPE_CHECKING

from .._analysis.diagnostics import FURTHER, last_names
from .._equations.klein_gordon import KleinGordon
from .._storage.diagnostics_csv import COLUMNS
from .._support.errors import InputError
from .._support.expression import plain_name
from .output import Output, probe_columns
from .table import Table

if TYPE_CHECKING:
    from .._stepping.stop_condition import StopCondition


def read_stop_when(time: Table, output: Output, equation: KleinGordon) -> StopCondition | None:
    if time.get("stop_when", False) in (False, ""):
        return None
    if "tolerance" in time:
        raise InputError(
            "time.tolerance holds at a fixed end, so it cannot have stop_when. Use "
            "time.local_tolerance."
        )
    from .._stepping.stop_condition import ProbeValue, StopCondition  # loads the compiler

    probes = {
        plain_name(column) or "": ProbeValue(point, number, part)
        for name, point in output.probes.items()
        for number, columns in enumerate(probe_columns(name, equation.fields))
        for column, part in zip(columns, (None, "real", "imag"), strict=True)
    }
    integrals = {plain_name(name) or "": each for name, each in output.integrals.items()}
    # A parameter takes precedence over a probe or an integral of the same name.
    own = {*probes, *integrals} - {*time.constants, "", "t", "pi", "e"}
    last = [name for name in last_names(equation) if name not in time.constants]
    variables = [*COLUMNS, *FURTHER, *last, "t", *sorted(own)]
    condition = time.expression("stop_when", variables)
    if not condition.compares:
        raise InputError(
            'time.stop_when compares nothing. Give a condition, such as "max_abs > 1e6".'
        )
    condition(**dict.fromkeys(variables, 1.0))  # a function may refuse its argument
    used = sorted(own & condition.names)
    return StopCondition(
        condition,
        {name: probes[name] for name in used if name in probes},
        {name: integrals[name] for name in used if name in integrals},
        output.quantities,
    )
