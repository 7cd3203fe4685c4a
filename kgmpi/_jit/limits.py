"""The value of a formula at the few points where plain arithmetic does not give one.

At such points the formula is evaluated again with numbers that neither overflow nor underflow,
which resolves ∞/∞. If it is still undefined, as 0·log 0 is, its limit is taken from both sides.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from .._support.arrays import Reals
from .._support.functions import ELEMENTARY

_LINEAR_BELOW = -600  # below this power of two, a function that is 0 at 0 is linear
_MAX_EXPONENT = 1e15  # an exponent must remain an exact integer in a double
_MAX_EXP_ARGUMENT = 700  # exp does not overflow up to here

# The distances from a point at which a limit is sampled, as powers of two: a farther pair, then a
# nearer pair.
_RELATIVE_OFFSETS = np.array([-36.0, -36.0, -46.0, -46.0])[:, None]
_OFFSETS_FROM_ZERO = np.array([-1e6, -1e6, -2e6, -2e6])[:, None]
_SIDES = np.array([1.0, -1.0, 1.0, -1.0])[:, None]


class WideFloat:
    """An array of numbers m·2ᵉ, with e of almost any size."""

    __array_ufunc__ = None  # so that NumPy's scalars leave arithmetic to it

    def __init__(self, m: Any, e: Any = 0.0) -> None:
        mantissa, shift = np.frexp(m)
        self.m: Any = mantissa
        self.e = np.where(self.m == 0, -4 * _MAX_EXPONENT, e + shift)

    def plain(self, shift: Any = 0.0) -> Any:
        """The numbers as doubles, divided by 2**shift."""
        exponent = np.fmax(np.fmin(self.e - shift, 2200), -2200)
        return np.ldexp(self.m, exponent.astype(np.int32))

    def __add__(self, other: Any) -> WideFloat:
        other = _wide(other)
        e = np.maximum(self.e, other.e)
        return WideFloat(self.plain(e) + other.plain(e), e)

    def __mul__(self, other: Any) -> WideFloat:
        other = _wide(other)
        return WideFloat(self.m * other.m, self.e + other.e)

    __radd__, __rmul__ = __add__, __mul__

    def __pow__(self, exponent: Any) -> WideFloat:
        p = exponent.plain() if isinstance(exponent, WideFloat) else float(exponent)
        m, e = self.m, np.where(self.m == 0, 0, self.e)
        too_high = (abs(p) > _MAX_EXP_ARGUMENT) & (m != 0)  # m**p could overflow or underflow
        m, e = np.where(too_high, np.sign(m), m), p * np.where(too_high, e + np.log2(abs(m)), e)
        return WideFloat(np.power(m, p) * np.exp2(e - np.floor(e)), np.floor(e))


def _wide(value: Any) -> WideFloat:
    return value if isinstance(value, WideFloat) else WideFloat(np.asarray(value, float))


def _where(condition: Any, yes: Any, no: Any) -> WideFloat:
    condition = condition.m != 0 if isinstance(condition, WideFloat) else condition
    yes, no = _wide(yes), _wide(no)
    return WideFloat(np.where(condition, yes.m, no.m), np.where(condition, yes.e, no.e))


def _in_doubles(name: str, x: WideFloat) -> WideFloat:
    shift = np.where(x.m == 0, 0, np.minimum(x.e - _LINEAR_BELOW, 0))
    value = ELEMENTARY[name].numpy(x.plain(shift))
    return WideFloat(value, np.where(abs(value) < 2.0 ** (_LINEAR_BELOW + 2), shift, 0))


def _exp(x: WideFloat) -> WideFloat:
    plain = np.maximum(x.plain(), -_MAX_EXPONENT)
    e = np.rint(np.minimum(plain, _MAX_EXPONENT) / math.log(2))
    return WideFloat(np.exp(plain - e * math.log(2)), e)


def _log(x: WideFloat) -> WideFloat:
    e = np.where(abs(x.e) < _MAX_EXP_ARGUMENT, 0, x.e)
    return WideFloat(np.log(x.plain(e)) + e * math.log(2))


def _abs(x: WideFloat) -> WideFloat:
    return WideFloat(abs(x.m), x.e)


def _atan2(y: WideFloat, x: WideFloat) -> WideFloat:
    """atan2, but NaN at the origin, where it is undefined."""
    e = np.maximum(x.e, y.e)
    return WideFloat(np.where((x.m == 0) & (y.m == 0), np.nan, np.arctan2(y.plain(e), x.plain(e))))


def _with_asymptote(
    name: str, asymptote: Callable[[WideFloat], WideFloat], beyond: float
) -> Callable[..., WideFloat]:
    return lambda x: _where(abs(x.plain()) < beyond, _in_doubles(name, x), asymptote(x))


_FUNCTIONS: dict[str, Any] = {name: functools.partial(_in_doubles, name) for name in ELEMENTARY}
_FUNCTIONS |= {
    "exp": _exp,
    "log": _log,
    "abs": _abs,
    "atan2": _atan2,
    "where": _where,
    "power": lambda x, p: x**p,
    "sqrt": lambda x: x**0.5,
    "inverse": lambda x: x**-1,
    "cosh": _with_asymptote("cosh", lambda x: 0.5 * _exp(_abs(x)), _MAX_EXP_ARGUMENT),
    "sinh": _with_asymptote(
        "sinh", lambda x: 0.5 * np.sign(x.m) * _exp(_abs(x)), _MAX_EXP_ARGUMENT
    ),
    "expm1": _with_asymptote("expm1", lambda x: _exp(x) + -1.0, _MAX_EXP_ARGUMENT),
    "log1p": _with_asymptote("log1p", _log, math.inf),
    "asinh": _with_asymptote("asinh", lambda x: np.sign(x.m) * _log(2.0 * _abs(x)), math.inf),
    "acosh": _with_asymptote("acosh", lambda x: _log(2.0 * x), math.inf),
}


def _accepting_floats(function: Callable[..., WideFloat]) -> Callable[..., WideFloat]:
    return lambda *values: function(*map(_wide, values))


_SCOPE = {name: _accepting_floats(function) for name, function in _FUNCTIONS.items()}
_SCOPE |= {"nan": math.nan, "inf": math.inf}  # type: ignore[dict-item]


def replace_by_limits(
    found: Reals,
    run: Callable[[Mapping[str, Any]], Sequence[Any]],
    given: Mapping[str, Reals],
    fields: Sequence[str],
) -> None:
    """Replace non-finite values in found[result, …] by their limit in the fields, if it exists.

    `run` computes the results from a scope that holds the functions and the `given` values.
    """
    failed = ~np.isfinite(found).all(axis=0)
    for name in fields:
        failed &= np.isfinite(given[name])
    if not failed.any():
        return
    there = {name: np.broadcast_to(value, failed.shape)[failed] for name, value in given.items()}
    scope: dict[str, Any] = _SCOPE | {name: WideFloat(value) for name, value in there.items()}

    def results(*shape: int) -> Reals:
        return np.array([np.broadcast_to(_wide(each).plain(), shape) for each in run(scope)])

    values = results(count := int(failed.sum()))
    if not np.isfinite(values).all():
        for number, name in enumerate(fields):
            start, slant = scope[name], _SIDES * (1 + number / 16)  # along no axis or diagonal
            offset = np.where(there[name] == 0, _OFFSETS_FROM_ZERO, start.e + _RELATIVE_OFFSETS)
            scope[name] = start + WideFloat(slant * np.ones(count), offset)
        limit = _limit(results(len(_SIDES), count))
        values = np.where(np.isfinite(values) | np.isnan(limit), values, limit)
    found[:, failed] = np.where(np.isfinite(found[:, failed]), found[:, failed], values)


def _limit(tried: Reals) -> Reals:
    """The mean of the one-sided limits that are defined, or NaN if the values diverge."""
    farther, nearer = tried[:, :2], tried[:, 2:]
    defined = ~np.isnan(nearer)
    is_bounded = np.isfinite(nearer) & (abs(nearer) <= 1.001 * abs(farther))
    mean = np.where(defined, nearer, 0).sum(axis=1) / defined.sum(axis=1)
    return np.where((is_bounded | ~defined).all(axis=1), mean, np.nan)
