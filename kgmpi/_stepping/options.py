"""How a scheme's steps are taken. Importing this does not load the compiler."""

from typing import NamedTuple

from .._support.arguments import real
from .._support.errors import InputError

# Bounds the relative error of mixed precision, per radian of phase that the force adds.
MIXED_FLOOR = 1e-7


class Options(NamedTuple):
    filter: bool = False  # whether the modes that a step does not resolve get no force
    local_tolerance: float | None = None  # for variable steps
    check: bool = True  # whether some steps are taken twice, to measure their error


def checked_local_tolerance(value: object, name: str) -> float:
    if not 1e-14 <= (tolerance := real(value, name)) < 1:
        raise InputError(f"{name} is {value}. Give a relative error from 1e-14 to 1, such as 1e-9.")
    return tolerance


def check_against_floor(tolerance: float | None, name: str, precision: str) -> None:
    if tolerance and precision == "mixed" and tolerance < MIXED_FLOOR:
        raise InputError(
            f"{name} is {tolerance:g}, and mixed precision cannot be trusted below "
            f'{MIXED_FLOOR:g}. Loosen it, or use precision = "double".'
        )
