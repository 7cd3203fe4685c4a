"""Typed access to one table of a config, with messages that name the key."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._support.arguments import listed, whole
from .._support.errors import InputError, suggest
from .._support.expression import Expression

Constants = Mapping[str, float]


def number(value: object, where: str, constants: Constants | None = None) -> float:
    """A finite real number, which may be written as an expression such as "2*pi"."""
    result: Any = Expression(value, (), where, constants)() if isinstance(value, str) else value
    if isinstance(result, np.ndarray):
        result = result.item()
    if isinstance(result, bool) or not isinstance(result, int | float):
        raise InputError(f"{where} is {_shown(value)}. Give a real number.")
    if abs(result) > 1e300 or math.isnan(result):
        raise InputError(f"{where} is not finite, or beyond 1e300. Give a smaller number.")
    return float(result)


def integer(
    value: object, where: str, least: int, most: int = 2**53, constants: Constants | None = None
) -> int:
    return whole(number(value, where, constants), where, least, most)


def sizes(value: object, where: str, constants: Constants | None = None) -> tuple[int, ...]:
    """Whole numbers from [64, 48], 64, "64,48" or "64x48"."""
    if isinstance(value, str):
        value = re.split(r"(?<=\d)\s*[x×,]\s*(?=\d)", value.strip("()[] ,"))
    return tuple(integer(item, where, 1, 2**30, constants) for item in listed(value))


def _shown(value: object) -> str:
    return f"{value!r:.60}"


class Table:
    """The keys of one section. Unknown ones are refused at once."""

    def __init__(
        self,
        name: str,
        values: object,
        keys: Sequence[str],
        elsewhere: Sequence[str] = (),
        constants: Constants | None = None,
    ) -> None:
        if not isinstance(values, dict):
            raise InputError(f"'{name}' must be a table: write [{name}] on a line of its own.")
        self.name, self.values, self.constants = name, values, dict(constants or {})
        for key in values:
            if key not in keys:
                home = [full for full in elsewhere if full.endswith(f".{key}")]
                hint = f"Did you mean '{home[0]}'?" if home else suggest(key, keys)
                raise InputError(f"Unknown key '{self.where(key):.60}'. {hint}")

    def __contains__(self, key: str) -> bool:
        return key in self.values

    def where(self, key: str) -> str:
        return f"{self.name}.{key}" if self.name else key

    def get(self, key: str, default: object = None) -> Any:
        if key not in self.values and default is None:
            raise InputError(
                f"{self.where(key)} is missing. Add '{key} = ...' under [{self.name}]."
            )
        return self.values.get(key, default)

    def number(self, key: str, default: float | None = None) -> float:
        return number(self.get(key, default), self.where(key), self.constants)

    def numbers(self, key: str) -> list[float]:
        """A list of numbers. A single number counts as a list of one."""
        return [number(each, self.where(key), self.constants) for each in listed(self.get(key))]

    def positive(self, key: str) -> float:
        value = self.number(key)
        if value <= 0:
            raise InputError(f"{self.where(key)} is {value:g}. It must be positive.")
        return value

    def integer(self, key: str, default: int | None = None, *, least: int = 0) -> int:
        return integer(self.get(key, default), self.where(key), least, constants=self.constants)

    def table(self, key: str, keys: Sequence[str]) -> Table:
        return Table(self.where(key), self.get(key), keys, constants=self.constants)

    def expression(self, key: str, variables: Sequence[str], default: object = None) -> Expression:
        return Expression(str(self.get(key, default)), variables, self.where(key), self.constants)

    def flag(self, key: str, default: bool = False) -> bool:
        word = str(self.get(key, default)).strip().lower()
        if word not in ("true", "yes", "on", "1", "false", "no", "off", "0"):
            raise InputError(f"{self.where(key)} is {_shown(self.get(key))}. Give true or false.")
        return word in ("true", "yes", "on", "1")

    def text(self, key: str, default: str | None = None) -> str:
        value = self.get(key, default)
        if not isinstance(value, str) or not value.strip() or "\0" in value:
            raise InputError(f"{self.where(key)} is {_shown(value)}. Give some text in quotes.")
        return value.strip()

    def choice(self, key: str, choices: Sequence[str], default: str | None = None) -> str:
        word = re.sub("[_ ]", "-", self.text(key, default).lower())
        if word not in choices:
            raise InputError(f"{self.where(key)} is {_shown(word)}. {suggest(word, choices)}")
        return word


def duration(value: object, where: str) -> float:
    """Seconds, from 90, "90s", "15m", "1h30m", "2d", or SLURM's [D-]HH:MM:SS and MM:SS."""
    text = str(value).strip().lower()
    clock = re.fullmatch(r"(?:(\d{1,9})-(?=.*:.*:))?(?:(\d{1,9}):)?(\d{1,9}):(\d\d)", text)
    if clock:
        return sum(
            int(n or 0) * unit for n, unit in zip(clock.groups(), (86400, 3600, 60, 1), strict=True)
        )
    words = "d(?:ays?)?|h(?:ours?|rs?)?|m(?:in(?:ute)?s?)?|s(?:ec(?:ond)?s?)?"
    part = rf"(\d{{1,9}}+(?:\.\d*)?)\s*({words})\s*"
    if re.fullmatch(f"(?:{part})+", text):
        units = {"d": 86400, "h": 3600, "m": 60, "s": 1}
        return sum(float(n) * units[unit[0]] for n, unit in re.findall(part, text))
    if re.fullmatch(r"(\d+\.?\d*|\.\d+)(e[-+]?\d\d?)?", text):
        return float(text)
    raise InputError(f"{where} is {_shown(value)}. Give a time such as 90s, 15m, 2h or 12:00:00.")
