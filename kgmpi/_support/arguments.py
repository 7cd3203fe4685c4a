"""Checks of the arguments that Python callers pass."""

import math
import numbers
from typing import Any, TypeVar

import numpy as np

from .errors import InputError

T = TypeVar("T")


def real(value: Any, name: str) -> float:
    """Check for a finite real number of any Python or NumPy type, and return it as a float.

    A float32 is converted through its decimal digits, so float32(0.1) gives 0.1.
    """
    value = value[()] if isinstance(value, np.ndarray) else value
    if not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise InputError(f"{name} is {value!r:.60}. Give a finite real number.")
    return float(str(value)) if isinstance(value, np.float32) else float(value)


def whole(value: Any, name: str, least: int, most: int = 2**53) -> int:
    number = real(value, name)
    if number != int(number) or not least <= number <= most:
        raise InputError(f"{name} is {value}. Give a whole number from {least} to {most}.")
    return int(number)


def listed(value: Any) -> list[Any]:
    """The items of a list, tuple or array, or else the value alone."""
    return list(value) if isinstance(value, list | tuple | range) or np.ndim(value) else [value]


def flag(value: Any, name: str) -> bool:
    if not isinstance(value, bool | np.bool_ | int):
        raise InputError(f"{name} is {value!r:.60}. Give True or False.")
    return bool(value)


def instance(value: T, name: str, kind: type) -> T:
    if not isinstance(value, kind):
        raise InputError(f"{name} is {value!r:.60}. Give a kgmpi.{kind.__name__}.")
    return value


def function(value: T, name: str) -> T:
    if not callable(value):
        raise InputError(f"{name} is {value!r:.60}. Give a function.")
    return value


def thread_count(value: object) -> int:
    return whole(value, "threads", 1, 1024)
