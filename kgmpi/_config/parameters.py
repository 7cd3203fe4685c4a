"""The [parameters] section: named numbers for every expression."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from .._support.errors import InputError
from .._support.expression import Expression, checked_names, names_in
from .document import Document
from .table import number

_MOST = 200


def read_parameters(document: Document) -> dict[str, float]:
    """The parameters and c. They may use each other, in any order."""
    section, equation = document.get("parameters", {}), document.get("equation", {})
    if not isinstance(section, dict) or len(section) > _MOST:
        raise InputError(f"'parameters' must be a table of up to {_MOST} lines like g = 0.5.")
    waiting = {
        name: (section[key], f"parameters.{key}")
        for name, key in zip(checked_names(section, "parameter"), section, strict=True)
    }
    if isinstance(equation, dict) and "c" in equation:
        waiting["c"] = (equation["c"], "equation.c")
    needs = {
        name: Expression(value, waiting, where).names & set(waiting)
        if isinstance(value, str)
        else set()
        for name, (value, where) in waiting.items()
    }
    known: dict[str, float] = {}
    while waiting:
        ready = [name for name in waiting if needs[name] <= set(known)]
        if not ready:
            names = ", ".join(where for _, where in list(waiting.values())[:5])
            raise InputError(f"The definitions of {names} go round in a circle. Give one a number.")
        for name in ready:
            known[name] = number(*waiting.pop(name), known)
    return known


def used_in(constants: dict[str, float], values: Iterable[Any]) -> dict[str, float]:
    """The constants that these config values mention."""
    used = _names_in(list(values))
    return {name: value for name, value in constants.items() if name in used}


def _names_in(value: object) -> set[str]:
    if isinstance(value, dict | list):
        parts = value.values() if isinstance(value, dict) else value
        return {name for part in parts for name in _names_in(part)}
    return names_in(value) if isinstance(value, str) else set()
