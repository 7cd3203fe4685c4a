"""The values of one --vary option: a list, whose items may be ranges."""

from __future__ import annotations

import re
from fractions import Fraction

import numpy as np

from .._config.table import integer, number
from .._support.errors import InputError
from .._support.exact_time import exact

MOST_RUNS = 10_000
_NUMBER = r"\s*[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?\s*"
_WITH_PI = r"(?:[-+*/.\d\s]|pi)+"


def values_of(key: str, text: str) -> list[str]:
    values: dict[str, None] = {}
    for item in _split(text):
        values |= dict.fromkeys(_expanded(key, item))
        if len(values) > MOST_RUNS:
            raise too_many()
    return list(values)


def too_many() -> InputError:
    return InputError(f"The sweep has more than {MOST_RUNS} runs. Shorten the lists.")


def _split(text: str) -> list[str]:
    """Split at the commas that are outside brackets and quotes."""
    items, depth = [""], 0
    for piece in re.findall(r"""'[^']*'|"[^"]*"|.""", text, re.DOTALL):
        depth += (piece in "([{") - (piece in ")]}")
        if piece == "," and not depth:
            items.append("")
        else:
            items[-1] += piece
    return [item.strip() for item in items if item.strip()]


def _expanded(key: str, item: str) -> list[str]:
    where = f"--vary {key}={item:.60}"
    if call := re.fullmatch(r"(?:np\.)?(linspace|geomspace)\((.*)\)", item):
        return _spaced(call[1], _split(call[2]), where)
    if re.match(r"(?:np\.)?(?:logspace|arange|range)\(", item):
        raise InputError(f"{where} is no range. Write first:last:step, linspace or geomspace.")
    is_duration = key == "output.checkpoint_interval"  # such as 1:00:00
    if re.fullmatch(rf"{_NUMBER}(?::{_NUMBER}){{1,2}}", item) and not is_duration:
        return _stepped(where, *(exact(number(part, where)) for part in item.split(":")))
    if re.fullmatch(rf"{_WITH_PI}(?::{_WITH_PI}){{1,2}}", item) and not is_duration:
        raise InputError(f"{where} needs plain numbers. Write it as in 'linspace(0, pi/8, 3)'.")
    return [item]


def _stepped(
    where: str, first: Fraction, last: Fraction, step: Fraction = Fraction(1)
) -> list[str]:
    count = (last - first) / step if step else Fraction(0)
    if count < 1 or count.denominator > 1:
        raise InputError(
            f"{where} is not first:last:step with a step that leads from the first to the last, "
            "as in 0:1:0.25."
        )
    if count >= MOST_RUNS:
        raise too_many()
    return [f"{float(first + n * step):.15g}" for n in range(int(count) + 1)]


def _spaced(kind: str, arguments: list[str], where: str) -> list[str]:
    if len(arguments) != 3:
        raise InputError(f"{where} needs the first, the last and a count, as in {kind}(1, 100, 5).")
    first, last = (number(text, where) for text in arguments[:2])
    count = integer(arguments[2], f"The count of {where}", 2, MOST_RUNS)
    if kind == "linspace":
        return _stepped(
            where, exact(first), exact(last), (exact(last) - exact(first)) / (count - 1)
        )
    if np.sign(first) * np.sign(last) <= 0:
        raise InputError(f"{where} crosses or touches 0. Give ends of one sign, or use linspace.")
    return [f"{value:.12g}" for value in np.geomspace(first, last, count)]
