"""The symbol `phase` = c²t in a source or a solution: its harmonics, and its exact value."""

from __future__ import annotations

import ast
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from .._support.arrays import Reals
from .._support.exact_time import exact, reduced
from .._support.expression import Expression
from .._support.functions import applied_by
from .harmonics import common_unit

_MAX_HARMONIC = 24  # the highest for which a fitted basis is widened


class _NotPeriodic(Exception):
    pass


class FastPhase:
    """Finds a unit μ, of which the masses and the formulas' frequencies are whole multiples.

    If there is one, the formulas have the period 2π/μ in the phase, which is then reduced exactly.
    `harmonics` are the n ≥ 0 of their terms in exp(±inμc²t), or None if these are too many.
    """

    def __init__(self, formulas: Sequence[Expression], masses: Sequence[float], c: float) -> None:
        self._c2, self.unit = exact(c) ** 2, common_unit(masses)[0]
        self.harmonics: frozenset[int] | None = None
        # `fastest` is the highest frequency of a wave in the formulas.
        self.fastest, self._is_periodic = c**2, False
        try:
            rates = [rate for each in formulas for rate in _frequencies_in(each, each.tree)]
        except _NotPeriodic:
            return
        self.fastest *= max(rates, default=1.0)
        for unit in (self.unit, common_unit([*masses, *rates])[0]):
            if not rates or (unit and all(_is_whole(x / unit) for x in (*masses, *rates))):
                self.unit, self._is_periodic = unit, True
                found = [_harmonics(each, each.tree, float(unit)) for each in formulas]
                self.harmonics = None if None in found else frozenset().union(*filter(None, found))
                return

    def at(self, time: Fraction) -> float:
        if self._is_periodic and self.unit:
            return reduced(self.unit * self._c2 * time) / float(self.unit)
        return float(self._c2 * time)

    def at_nodes(self, start: Fraction, offsets: Reals, turns: Reals | None) -> Reals:
        """The phase at each node of a step. `turns` are μc² times the offsets, modulo 2π."""
        if self._is_periodic and self.unit and turns is not None:
            return self.at(start) + turns / float(self.unit)
        return self.at(start) + float(self._c2) * offsets


def _is_whole(x: float) -> bool:
    return abs(x - round(x)) <= 1e-14 * x


def _has_phase(formula: Expression, node: ast.expr) -> bool:
    return "phase" in formula.part(node).variables


def _slope(formula: Expression, node: ast.expr) -> complex | None:
    """The constant q of a part that is q·phase plus something without the phase, or else None."""
    if not _has_phase(formula, node):
        return 0
    if isinstance(node, ast.Name):
        return 1
    function, operands = applied_by(node)
    slopes = [_slope(formula, each) for each in operands]
    match None if None in slopes else getattr(node, "op", None):
        case ast.Add() | ast.Sub() | ast.UAdd() | ast.USub():
            return complex(function.numpy(*slopes))
        case ast.Mult() | ast.Div() if (factor := formula.part(operands[1])).is_constant:
            return complex(function.numpy(slopes[0], factor()))
        case ast.Mult() if (factor := formula.part(operands[0])).is_constant:
            return complex(function.numpy(factor(), slopes[1]))
    return None


def _wave_frequency(formula: Expression, node: ast.expr) -> float | None:
    """The |q| of cos(q·phase + …), or of the same with sin or exp(1j·…). Otherwise None."""
    match node:
        case ast.Call(func=ast.Name("sin" | "cos" | "exp" as name), args=[angle]):
            slope = _slope(formula, angle)
            if slope is not None and (slope.real if name == "exp" else slope.imag) == 0:
                return abs(slope)
    return None


def _frequencies_in(formula: Expression, node: ast.expr) -> list[float]:
    if not _has_phase(formula, node):
        return []
    if (rate := _wave_frequency(formula, node)) is not None:
        return [rate] if rate else []
    if isinstance(node, ast.Name):
        raise _NotPeriodic
    return [rate for each in applied_by(node)[1] for rate in _frequencies_in(formula, each)]


def _harmonics_of_product(a: frozenset[int], b: frozenset[int]) -> frozenset[int]:
    return frozenset(abs(m + sign * n) for m in a for n in b for sign in (1, -1))


def _harmonics(formula: Expression, node: ast.expr, unit: float) -> frozenset[int] | None:
    """The harmonics of a polynomial in waves of the phase, or None for any other formula."""
    if not _has_phase(formula, node):
        return frozenset({0})
    if (rate := _wave_frequency(formula, node)) is not None:
        n = round(rate / unit) if rate else 0
        return frozenset({n}) if n <= _MAX_HARMONIC else None
    operands = applied_by(node)[1]
    parts = [found for each in operands if (found := _harmonics(formula, each, unit))]
    if len(parts) < len(operands):
        return None
    match node:
        case ast.BinOp(op=ast.Add() | ast.Sub()):
            return parts[0] | parts[1]
        case ast.UnaryOp() | ast.Call(func=ast.Name("real" | "imag" | "conj")):
            return parts[0]
        case ast.Call(func=ast.Name("where")) if parts[0] == {0}:
            return parts[1] | parts[2]
        case ast.BinOp(op=ast.Div()) if parts[1] == {0}:
            return parts[0]
        case ast.BinOp(op=ast.Mult()):
            factors = parts
        case ast.BinOp(op=ast.Pow(), right=power) if formula.part(power).is_constant and (
            p := formula.part(power)()
        ) in range(_MAX_HARMONIC + 1):
            factors = parts[:1] * int(np.real(p))
        case _:
            return None
    product = frozenset({0})
    for factor in factors:
        if max(product := _harmonics_of_product(product, factor)) > _MAX_HARMONIC:
            return None
    return product
