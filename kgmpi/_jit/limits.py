"""The value of a formula at the few points where plain arithmetic does not give one.

There it is computed again with numbers that neither overflow nor underflow, which settles ∞/∞. If
it is still undefined, as 0·log 0 is, it is approached from both sides.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from .._support.arrays import Reals
from .._support.functions import ELEMENTARY

_LINEAR = -600  # below this power of two, a function that is 0 at 0 is linear
_LARGEST = 1e15  # of an exponent, which must stay a whole number
_MODERATE = 700  # up to which exp does not overflow

# How far from a point the formula is tried, as powers of two: farther, and then nearer.
_RELATIVE_NUDGES = np.array([-36.0, -36.0, -46.0, -46.0])[:, None]
_NUDGES_FROM_ZERO = np.array([-1e6, -1e6, -2e6, -2e6])[:, None]
_SIDES = np.array([1.0, -1.0, 1.0, -1.0])[:, None]


class Wide:
    """An array of numbers m·2ᵉ, with e of almost any size."""

    __array_ufunc__ = None  # so that NumPy's scalars leave arithmetic to it

    def __init__(self, m: Any, e: Any = 0.0) -> None:
        mantissa, shift = np.frexp(m)
        self.m: Any = mantissa
        self.e = np.where(self.m == 0, -4 * _LARGEST, e + shift)

    def plain(self, shift: Any = 0.0) -> Any:
        """As doubles, divided by 2 to this power."""
        exponent = np.fmax(np.fmin(self.e - shift, 2200), -2200)
        return np.ldexp(self.m, exponent.astype(np.int32))

    def __add__(self, other: Any) -> Wide:
        other = _wide(other)
        e = np.maximum(self.e, other.e)
        return Wide(self.plain(e) + other.plain(e), e)

    def __mul__(self, other: Any) -> Wide:
        other = _wide(other)
        return Wide(self.m * other.m, self.e + other.e)

    __radd__, __rmul__ = __add__, __mul__

    def __pow__(self, exponent: Any) -> Wide:
        p = exponent.plain() if isinstance(exponent, Wide) else float(exponent)
        m, e = self.m, np.where(self.m == 0, 0, self.e)
        too_high = (abs(p) > _MODERATE) & (m != 0)  # for the mantissa's own power
        m, e = np.where(too_high, np.sign(m), m), p * np.where(too_high, e + np.log2(abs(m)), e)
        return Wide(np.power(m, p) * np.exp2(e - np.floor(e)), np.floor(e))


def _wide(value: Any) -> Wide:
    return value if isinstance(value, Wide) else Wide(np.asarray(value, float))


def _where(condition: Any, yes: Any, no: Any) -> Wide:
    condition = condition.m != 0 if isinstance(condition, Wide) else condition
    yes, no = _wide(yes), _wide(no)
    return Wide(np.where(condition, yes.m, no.m), np.where(condition, yes.e, no.e))


def _plainly(name: str, x: Wide) -> Wide:
    shift = np.where(x.m == 0, 0, np.minimum(x.e - _LINEAR, 0))
    value = ELEMENTARY[name].numpy(x.plain(shift))
    return Wide(value, np.where(abs(value) < 2.0 ** (_LINEAR + 2), shift, 0))


def _exp(x: Wide) -> Wide:
    plain = np.maximum(x.plain(), -_LARGEST)
    e = np.rint(np.minimum(plain, _LARGEST) / math.log(2))
    return Wide(np.exp(plain - e * math.log(2)), e)


def _log(x: Wide) -> Wide:
    e = np.where(abs(x.e) < _MODERATE, 0, x.e)
    return Wide(np.log(x.plain(e)) + e * math.log(2))


def _abs(x: Wide) -> Wide:
    return Wide(abs(x.m), x.e)


def _atan2(y: Wide, x: Wide) -> Wide:
    """It is undefined at the origin."""
    e = np.maximum(x.e, y.e)
    return Wide(np.where((x.m == 0) & (y.m == 0), np.nan, np.arctan2(y.plain(e), x.plain(e))))


def _or_far_out(name: str, far_out: Callable[[Wide], Wide], beyond: float) -> Callable[..., Wide]:
    return lambda x: _where(abs(x.plain()) < beyond, _plainly(name, x), far_out(x))


_FUNCTIONS: dict[str, Any] = {name: functools.partial(_plainly, name) for name in ELEMENTARY}
_FUNCTIONS |= {
    "exp": _exp,
    "log": _log,
    "abs": _abs,
    "atan2": _atan2,
    "where": _where,
    "power": lambda x, p: x**p,
    "sqrt": lambda x: x**0.5,
    "inverse": lambda x: x**-1,
    "cosh": _or_far_out("cosh", lambda x: 0.5 * _exp(_abs(x)), _MODERATE),
    "sinh": _or_far_out("sinh", lambda x: 0.5 * np.sign(x.m) * _exp(_abs(x)), _MODERATE),
    "expm1": _or_far_out("expm1", lambda x: _exp(x) + -1.0, _MODERATE),
    "log1p": _or_far_out("log1p", _log, math.inf),
    "asinh": _or_far_out("asinh", lambda x: np.sign(x.m) * _log(2.0 * _abs(x)), math.inf),
    "acosh": _or_far_out("acosh", lambda x: _log(2.0 * x), math.inf),
}


def _taking_numbers(function: Callable[..., Wide]) -> Callable[..., Wide]:
    return lambda *values: function(*map(_wide, values))


_SCOPE = {name: _taking_numbers(function) for name, function in _FUNCTIONS.items()}
_SCOPE |= {"nan": math.nan, "inf": math.inf}  # type: ignore[dict-item]


def mend(
    found: Reals,
    run: Callable[[Mapping[str, Any]], Sequence[Any]],
    given: Mapping[str, Reals],
    fields: Sequence[str],
) -> None:
    """Replace what is not finite in found[result, …] by its limit in the fields, if it has one.

    `run` gives the results, from the functions and the `given` values by their names.
    """
    failed = ~np.isfinite(found).all(axis=0)
    for name in fields:
        failed &= np.isfinite(given[name])
    if not failed.any():
        return
    there = {name: np.broadcast_to(value, failed.shape)[failed] for name, value in given.items()}
    scope: dict[str, Any] = _SCOPE | {name: Wide(value) for name, value in there.items()}

    def results(*shape: int) -> Reals:
        return np.array([np.broadcast_to(_wide(each).plain(), shape) for each in run(scope)])

    values = results(count := int(failed.sum()))
    if not np.isfinite(values).all():
        for number, name in enumerate(fields):
            start, slant = scope[name], _SIDES * (1 + number / 16)  # along no axis or diagonal
            nudge = np.where(there[name] == 0, _NUDGES_FROM_ZERO, start.e + _RELATIVE_NUDGES)
            scope[name] = start + Wide(slant * np.ones(count), nudge)
        limit = _limit(results(len(_SIDES), count))
        values = np.where(np.isfinite(values) | np.isnan(limit), values, limit)
    found[:, failed] = np.where(np.isfinite(found[:, failed]), found[:, failed], values)


def _limit(tried: Reals) -> Reals:
    """The mean over the sides on which it is defined, or NaN if it grows on the way in."""
    farther, nearer = tried[:, :2], tried[:, 2:]
    defined = ~np.isnan(nearer)
    settles = np.isfinite(nearer) & (abs(nearer) <= 1.001 * abs(farther))
    mean = np.where(defined, nearer, 0).sum(axis=1) / defined.sum(axis=1)
    return np.where((settles | ~defined).all(axis=1), mean, np.nan)
