"""Checks the arguments `gravity` and `friedmann` of an equation."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from .._support.arguments import real
from .._support.errors import InputError, suggest

GRAVITY_KEYS = ("G", "boundary")
FRIEDMANN_KEYS = ("G", "matter", "radiation", "vacuum")
BOUNDARIES = ("periodic", "isolated")

NumberOrTable = float | Mapping[str, Any]  # G alone, or G with the other keys


def checked_gravity(given: NumberOrTable | None) -> tuple[float, str] | None:
    """G and the boundary, or None if there is no gravity."""
    if given is None:
        return None
    table = _table(given, "gravity", GRAVITY_KEYS)
    boundary = str(table.get("boundary", "periodic")).strip().lower()
    if boundary not in BOUNDARIES:
        raise InputError(
            f"equation.gravity.boundary is '{boundary:.40}'. {suggest(boundary, BOUNDARIES)}"
        )
    return (table["g"], boundary) if table["g"] else None


def checked_friedmann(given: NumberOrTable | None) -> tuple[float, float, float, float] | None:
    """G, and the first densities of matter, radiation and the vacuum."""
    if given is None:
        return None
    table = _table(given, "friedmann", FRIEDMANN_KEYS)
    matter, radiation, vacuum = (
        real(table.get(key, 0), f"equation.friedmann.{key}") for key in FRIEDMANN_KEYS[1:]
    )
    if min(matter, radiation) < 0:
        raise InputError(
            "equation.friedmann has a negative density of matter or radiation. Give 0 or more."
        )
    return (table["g"], matter, radiation, vacuum) if table["g"] else None


def _table(given: NumberOrTable, name: str, keys: Sequence[str]) -> dict[str, Any]:
    """With its keys in small letters, as a config has them."""
    items = given.items() if isinstance(given, Mapping) else [("G", given)]
    table = {str(key).lower(): value for key, value in items}
    for key in sorted(set(table) - {each.lower() for each in keys}):
        raise InputError(f"Unknown key 'equation.{name}.{key:.40}'. {suggest(key, keys)}")
    if "g" not in table:
        raise InputError(f"equation.{name} lacks G, the constant of gravity. Add it, as in G = 1.")
    if (G := real(table["g"], f"The G of equation.{name}")) < 0:
        raise InputError(f"The G of equation.{name} is {G:g}. Give a positive number.")
    return table | {"g": G}
