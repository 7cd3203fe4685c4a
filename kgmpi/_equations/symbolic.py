"""From the checked tree of an expression to SymPy, and from SymPy to lines of a kernel.

SymPy never sees a user's text, and the lines hold only our own names and numbers. Complex values
are pairs of real ones. Whatever holds no field is left to NumPy: a part that depends on the place
alone becomes a fixed array, and one that depends on the time or on parameters becomes a number.
"""

from __future__ import annotations

import ast
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import sympy

from .._support.expression import PLACE_AND_TIME, Expression

_MOST_SIZE, _MOST_DEPTH, _MOST_ARRAYS, _MOST_NUMBERS = 600, 50, 12, 100


class _Flat(sympy.Function):  # type: ignore[misc]
    """A function that is constant between its jumps."""

    def _eval_derivative(self, _: Any) -> Any:
        return sympy.S.Zero


class Floor(_Flat):
    pass


class Positive(_Flat):
    """1 if its argument is positive, and else 0."""


class Where(sympy.Function):  # type: ignore[misc]
    def _eval_derivative(self, symbol: Any) -> Any:
        condition, yes, no = self.args
        slopes = yes.diff(symbol), no.diff(symbol)
        return slopes[0] if slopes[0] == slopes[1] else Where(condition, *slopes)


class Magnitude(sympy.Function):  # type: ignore[misc]
    """Of a real number. SymPy's own Abs would first have to prove it real."""

    def _eval_power(self, exponent: Any) -> Any:
        return self.args[0] ** exponent if exponent.is_even else None

    def fdiff(self, argindex: int = 1) -> Any:
        return _sign(self.args[0])


def _sign(x: Any) -> Any:
    return Positive(x) - Positive(-x)


def _truth(x: Any) -> Any:
    return Positive(x) + Positive(-x)


_REAL: dict[Any, Callable[..., Any]] = {
    **{name: getattr(sympy, name) for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{name: getattr(sympy, name) for name in ("exp", "log", "sqrt", "erf", "erfc")},
    **{
        prefix + name: getattr(sympy, f"a{name}")
        for prefix in ("a", "arc")
        for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")
    },
    "ln": sympy.log,
    "log10": lambda x: sympy.log(x) / np.log(10),
    "log1p": lambda x: sympy.log(1 + x),
    "expm1": lambda x: sympy.exp(x) - 1,
    "sech": lambda x: 1 / sympy.cosh(x),
    "hypot": lambda x, y: sympy.sqrt(x**2 + y**2),
    "atan2": sympy.atan2,
    "arctan2": sympy.atan2,
    "sign": _sign,
    "floor": Floor,
    "ceil": lambda x: -Floor(-x),
    "heaviside": lambda x, at_zero=0.5: Positive(x) + at_zero * (1 - _truth(x)),
    "where": Where,
    "minimum": lambda x, y: Where(Positive(x - y), y, x),
    "maximum": lambda x, y: Where(Positive(x - y), x, y),
    ast.Mod: lambda x, y: x - y * Floor(x / y),
    ast.Gt: lambda x, y: Positive(x - y),
    ast.Lt: lambda x, y: Positive(y - x),
    ast.GtE: lambda x, y: 1 - Positive(y - x),
    ast.LtE: lambda x, y: 1 - Positive(x - y),
    ast.And: lambda *parts: sympy.Mul(*map(_truth, parts)),
    ast.Or: lambda *parts: Positive(sympy.Add(*map(_truth, parts))),
}


class Pair(NamedTuple):
    re: Any
    im: Any = sympy.S.Zero
    size: int = 1  # of its tree, with what is shared counted each time


def _product(a: Pair, b: Pair) -> Pair:
    uses = 1 + (a.im != 0 and b.im != 0)
    return Pair(a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re, uses * (a.size + b.size))


def _inverse(a: Pair) -> Pair:
    square = a.re**2 + a.im**2
    return a._replace(re=1 / a.re) if a.im == 0 else Pair(a.re / square, -a.im / square, 3 * a.size)


class Translator:
    """Gathers the parts that are left to NumPy, from all the expressions of one equation."""

    def __init__(self, fields: Mapping[str, Sequence[Any]]) -> None:
        self._fields = fields
        self.arrays: dict[Any, Callable[..., Any]] = {}  # by symbol: functions of x, y, z and r
        self.numbers: dict[Any, Callable[..., Any]] = {}  # and functions of t
        self.of_time: list[Any] = []  # the symbols among those that do depend on it
        self._known: dict[str, Pair] = {}

    def __call__(self, expression: Expression) -> Pair:
        self._whole = expression
        if sum(1 for _ in ast.walk(expression.tree)) > 2 * _MOST_SIZE:
            raise self._too_large()
        return self._node(expression.tree, 0)

    def _node(self, node: ast.expr, depth: int) -> Pair:
        if depth > _MOST_DEPTH:
            raise self._too_large()
        names = self._whole.part(node).names
        if isinstance(node, ast.Name) and node.id in self._fields:
            return Pair(*self._fields[node.id])
        of_place = names & set(PLACE_AND_TIME) - {"t"}
        if not names & set(self._fields) and not (of_place and "t" in names):
            return self._left_to_numpy(self._whole.part(node), bool(of_place))
        operation, operands = _parts(node)
        values = [self._node(operand, depth + 1) for operand in operands]
        if operation is ast.Pow and not self._whole.part(operands[1]).names & {
            *PLACE_AND_TIME,
            *self._fields,
        }:
            values[1] = _literal(self._whole.part(operands[1])())  # a parameter can set the degree
        result = self._apply(operation, values)
        if result.size > _MOST_SIZE:
            raise self._too_large()
        return result

    def _apply(self, operation: Any, values: list[Pair]) -> Pair:
        a, b, size = values[0], values[-1], 1 + sum(value.size for value in values)
        match operation:
            case ast.Add | ast.Sub:
                sign = 1 if operation is ast.Add else -1
                return Pair(a.re + sign * b.re, a.im + sign * b.im, size)
            case ast.UAdd | ast.USub:
                sign = 1 if operation is ast.UAdd else -1
                return Pair(sign * a.re, sign * a.im, size)
            case ast.Mult:
                return _product(a, b)
            case ast.Div:
                return _product(a, _inverse(b))
            case ast.Pow if a.im == 0 == b.im:
                return Pair(a.re**b.re, size=size)
            case ast.Pow if b.im == 0 and b.re.is_Integer:
                return self._power(a if b.re > 0 else _inverse(a), abs(int(b.re)))
            case "real" | "imag":
                return Pair(a.re if operation == "real" else a.im, size=size)
            case "conj":
                return Pair(a.re, -a.im, size)
            case "abs":
                return Pair(
                    Magnitude(a.re) if a.im == 0 else sympy.sqrt(a.re**2 + a.im**2), size=2 * size
                )
            case "angle":
                return Pair(sympy.atan2(a.im, a.re), size=2 * size)
            case "exp":
                return Pair(
                    sympy.exp(a.re) * sympy.cos(a.im), sympy.exp(a.re) * sympy.sin(a.im), 2 * size
                )
        name = (
            "A power"
            if operation is ast.Pow
            else operation
            if isinstance(operation, str)
            else "A comparison"
        )
        if any(value.im != 0 for value in values):
            raise self._whole.refusal(
                f"{name} is applied to a complex value there. The potential must be real: write it "
                "with abs, real and imag of a complex field."
            )
        if operation not in _REAL:
            raise self._whole.refusal(
                f"{name} can take the place or the time, but not both, nor a field. Write it out."
            )
        return Pair(_REAL[operation](*(value.re for value in values)), size=size)

    def _power(self, base: Pair, exponent: int) -> Pair:
        if exponent <= 1:
            return base if exponent else Pair(sympy.S.One)
        if base.size * exponent > _MOST_SIZE:
            raise self._too_large()
        return _product(
            self._power(base, exponent // 2), self._power(base, exponent - exponent // 2)
        )

    def _left_to_numpy(self, part: Expression, of_place: bool) -> Pair:
        if not part.names:
            return _literal(part())
        if part.text not in self._known:
            probe = np.asarray(part(**dict.fromkeys(PLACE_AND_TIME, np.ones(1))))
            home, symbols = self.arrays if of_place else self.numbers, []
            for take in (np.real, np.imag)[: 1 + (probe.dtype.kind == "c")]:
                symbols.append(sympy.Symbol(f"{'a' if of_place else 'n'}{len(home)}", real=True))
                home[symbols[-1]] = lambda take=take, **values: take(part(**values))
            self.of_time += symbols * ("t" in part.names)
            self._known[part.text] = Pair(*symbols)
        if len(self.arrays) > _MOST_ARRAYS or len(self.numbers) > _MOST_NUMBERS:
            raise self._too_large()
        return self._known[part.text]

    def _too_large(self) -> Exception:
        return self._whole.refusal(
            "It is too large to differentiate and compile. Use fewer terms and lower powers, and "
            "put what depends on the place in one bracket."
        )


def _parts(node: Any) -> tuple[Any, list[ast.expr]]:
    match node:
        case ast.Call():
            return node.func.id, node.args  # type: ignore[attr-defined]
        case ast.BinOp():
            return type(node.op), [node.left, node.right]
        case ast.Compare():
            return type(node.ops[0]), [node.left, *node.comparators]
        case ast.BoolOp():
            return type(node.op), node.values
    return type(node.op), [node.operand]


def _literal(value: complex) -> Pair:
    def number(x: float) -> Any:
        return sympy.Integer(int(x)) if x.is_integer() and abs(x) < 1000 else sympy.Float(x, 17)

    return Pair(number(float(value.real)), number(float(value.imag)))


def degree_in(formula: Any, symbols: Iterable[Any]) -> int | None:
    """None unless it is a polynomial in them. Nothing is multiplied out, so it can be too high."""
    if not formula.free_symbols & set(symbols):
        return 0
    if formula.is_Symbol:
        return 1
    degrees = [degree_in(each, symbols) for each in formula.args]
    if None in degrees:
        return None
    known = [degree or 0 for degree in degrees]
    if formula.is_Pow and formula.exp.is_Integer and formula.exp > 0:
        return known[0] * int(formula.exp)
    return max(known) if formula.is_Add else sum(known) if formula.is_Mul else None


def lines_for(results: Mapping[str, Any]) -> list[str]:
    """Statements that give each name its value, with what they share computed once."""
    shared, values = sympy.cse(list(results.values()), sympy.numbered_symbols("s", real=True))
    pairs = [*shared, *zip(results, values, strict=True)]
    return [f"{name} = {_code(value)}" for name, value in pairs]


def _code(formula: Any) -> str:
    """Each function has the name of its class in small letters."""
    if formula.is_Symbol:
        return str(formula)
    if formula.is_number and not formula.atoms(_Flat, Where, Magnitude):
        return f"({float(formula)!r})" if formula.is_real else "nan"
    parts = [_code(each) for each in formula.args]
    if formula.is_Add or formula.is_Mul:
        return f"({(' + ' if formula.is_Add else ' * ').join(parts)})"
    if formula.is_Pow:
        twice = 2 * formula.exp
        if not (twice.is_Number and twice == int(twice) and abs(twice) < 200):
            return f"power({', '.join(parts)})"
        whole, half = divmod(abs(int(twice)), 2)
        factors = [f"{parts[0]} ** {whole}"] * (whole > 0) + [f"sqrt({parts[0]})"] * half
        return f"({'1.0 / ' if twice < 0 else ''}({' * '.join(factors)}))"
    return f"{type(formula).__name__.lower()}({', '.join(parts)})"
