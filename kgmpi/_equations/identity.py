"""Decides whether a formula is identically 0, without multiplying it out.

The formula is evaluated exactly, modulo a prime of 127 bits, with each symbol and each value of a
function as an unknown of its own. A formula that is not algebraically 0 gives 0 with a
probability of about 2⁻¹⁰⁰ (Schwartz and Zippel). Beyond algebra the test knows only the parity of
functions, so it can miss an identity such as sin² + cos² = 1: callers take the safe side when it
says no.
"""

from __future__ import annotations

import functools
import hashlib
import math
from collections.abc import Collection
from typing import Any

import sympy

from .._support.functions import EVEN, ODD
from .symbolic import f

_PRIME = 2**127 - 1
_HALF = pow(2, -1, _PRIME)


def is_zero(formula: Any) -> bool:
    return _residue(formula) == 0


def is_odd(formula: Any, symbols: Collection[Any]) -> bool:
    """Whether the formula changes its sign when all these symbols do."""
    here, there = _residue(formula), _residue(formula, symbols)
    return here is not None and there is not None and (here + there) % _PRIME == 0


def _hashed_value(*key: object) -> int:
    return int.from_bytes(hashlib.sha256(repr(key).encode()).digest()) % _PRIME


def _with_parity(name: str, parity: int, x: int) -> int:
    if parity == ODD and x == 0:
        return 0
    return _hashed_value(name, x) if x < _PRIME - x else parity * _hashed_value(name, _PRIME - x)


def _residue(formula: Any, negated: Collection[Any] = ()) -> int | None:
    """The formula's value modulo the prime, or None if it is undefined."""

    @functools.cache
    def of(part: Any) -> int:
        if part.is_Symbol:
            return (-1 if part in negated else 1) * _hashed_value(part.name) % _PRIME
        if not part.args:
            if not part.is_finite:
                raise ValueError
            fraction = sympy.Rational(part)
            return int(fraction.p * pow(fraction.q, -1, _PRIME) % _PRIME)
        return _applied(part, [of(each) for each in part.args]) % _PRIME

    try:
        return of(sympy.sympify(formula))
    except ValueError:  # pow raises this for a division by 0
        return None


def _applied(part: Any, values: list[int]) -> int:
    name, x = type(part).__name__, values[0]
    if part.is_Add or part.is_Mul:
        return sum(values) if part.is_Add else math.prod(values)
    if (part.is_Pow or isinstance(part, f.power)) and part.args[1].is_Number:
        whole = math.floor(float(part.args[1]))
        rest = float(part.args[1]) - whole
        return pow(x, whole, _PRIME) * (_hashed_value("root", x, rest) * bool(x) if rest else 1)
    sign = _with_parity("sign", ODD, x)
    if isinstance(part, f.abs):
        return x * sign
    if isinstance(part, f.positive):  # exact except where the function jumps
        return (1 + sign) * _HALF if x else 0
    if isinstance(part, f.where):
        share = x if isinstance(part.args[0], f.positive) else _with_parity(name, EVEN, x)
        return share * values[1] + (1 - share) * values[2]
    parity = part.known.parity if hasattr(part, "known") else 0
    return _with_parity(name, parity, x) if parity else _hashed_value(name, *values)
