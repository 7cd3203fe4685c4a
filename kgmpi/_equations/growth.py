"""Bounds on how a formula can grow and fall as the fields become large."""

from __future__ import annotations

import math
from collections.abc import Collection
from typing import Any

import sympy

from .symbolic import Elementary, f

_LOGARITHMIC = 1e-3  # stands for a growth that is slower than any power


def bounds(formula: Any) -> tuple[float, float]:
    """A lower and an upper bound of the formula, for all values of its symbols."""
    if formula.is_Number and formula.is_finite:
        return float(formula), float(formula)
    parts = [bounds(each) for each in formula.args]
    if formula.is_Add:
        return sum(low for low, _ in parts), sum(high for _, high in parts)
    if formula.is_Mul:
        low = high = 1.0
        for part in parts:
            corners = [a * b if a and b else 0.0 for a in (low, high) for b in part]
            low, high = min(corners), max(corners)
        return low, high
    if _is_power(formula):
        (low, high), p = parts[0], formula.args[1]
        if low >= 0 or p.is_even or (p.is_Number and not p.is_Integer):
            falls = p.is_negative and low > 0
            return 0.0, float(sympy.Float(low) ** p) if falls else math.inf
        return -math.inf, math.inf
    if isinstance(formula, f.where):
        return min(parts[1][0], parts[2][0]), max(parts[1][1], parts[2][1])
    if isinstance(formula, f.exp) and parts[0][1] <= 0:
        return 0.0, 1.0
    if isinstance(formula, f.log) and parts[0][0] > 0:
        return math.log(parts[0][0]), math.log(parts[0][1])
    return formula.known.bounds if isinstance(formula, Elementary) else (-math.inf, math.inf)


def fall(formula: Any, fields: Collection[Any]) -> float:
    """A p for which the formula stays above −C|φ|ᵖ at large |φ|."""
    if bounds(formula)[0] > -math.inf:
        return 0.0
    factor, rest = formula.as_independent(*fields, as_Add=False)
    if rest.is_Add and factor != 1:
        return fall(sympy.Add(*(factor * term for term in rest.args)), fields)
    if not formula.is_Add:
        return (
            0.0
            if min(bounds(factor)[0], bounds(rest)[0]) >= 0
            else _growth_exponent(formula, fields)
        )
    walls = _confining_exponents(formula.args, fields)
    falls = [(fall(term, fields), term.free_symbols & set(fields)) for term in formula.args]
    return max((p for p, held in falls if any(walls.get(v, 0) <= p for v in held)), default=0.0)


def _is_power(formula: Any) -> bool:
    return bool(formula.is_Pow or isinstance(formula, f.power))


def _growth_exponent(formula: Any, fields: Collection[Any]) -> float:
    """A p for which the formula's modulus stays below C|φ|ᵖ."""
    if not formula.free_symbols & set(fields) or all(map(math.isfinite, bounds(formula))):
        return 0.0
    if formula.is_Symbol:
        return 1.0
    sizes = [_growth_exponent(each, fields) for each in formula.args]
    if formula.is_Add or isinstance(formula, f.abs | f.floor | f.where):
        return max(sizes[1:] if isinstance(formula, f.where) else sizes)
    if formula.is_Mul:
        return sum(sizes)
    if _is_power(formula) and formula.args[1].is_Number and formula.args[1] > 0:
        return sizes[0] * float(formula.args[1])
    is_slow = isinstance(formula, f.log | f.log1p | f.asinh) and sizes[0] < math.inf
    return _LOGARITHMIC if is_slow else math.inf


def _confining_exponents(terms: Collection[Any], fields: Collection[Any]) -> dict[Any, float]:
    """For each field v that the terms confine, a p for which one stays above c|v|ᵖ − C."""
    found: dict[Any, float] = {}
    for term in terms:
        factor, rest = term.as_independent(*fields, as_Add=False)
        base, p = rest.args if _is_power(rest) else (rest, sympy.S.One)
        if isinstance(base, f.abs) and base.args[0].is_Symbol:
            base, is_even = base.args[0], True
        else:
            is_even = bool(p.is_even)
        if not (bounds(factor)[0] > 0 and p.is_Number and p > 0):
            continue
        if base.is_Symbol:
            inner = {base: 1.0} if is_even else {}
        else:
            is_held = base.is_Add and not any(fall(each, fields) for each in base.args)
            inner = _confining_exponents(base.args, fields) if is_held else {}
        found |= {v: max(q * float(p), found.get(v, 0)) for v, q in inner.items()}
    return found
