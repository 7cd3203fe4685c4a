"""From the checked tree of an expression to SymPy, and from SymPy to lines of a kernel.

SymPy never sees a user's text, and the lines hold only our own names and numbers. Complex values
are pairs of real ones. SymPy adds, multiplies and applies the chain rule; the functions are our
own, since its rules would rewrite them into forms that are not finite everywhere.
"""

from __future__ import annotations

import ast
import functools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from types import SimpleNamespace
from typing import Any, ClassVar, NamedTuple

import numpy as np
import sympy

from .._support.errors import InputError
from .._support.expression import PLACE_AND_TIME, Expression
from .._support.functions import ELEMENTARY, FUNCTIONS, OPERATORS, Function, applied_by

_MOST_SIZE, _MOST_DEPTH, _MOST_ARRAYS, _MOST_NUMBERS = 600, 50, 12, 100
_MOST_POWER = 10_000  # the product of the exponents of powers within powers
_MAX_EXPANDED_POWER = 64  # a higher power is left to pow, and its base is kept whole


class Elementary(sympy.Function):  # type: ignore[misc]
    """An elementary function from `_support/functions.py`. Each subclass is named after one."""

    known: ClassVar[Function]

    @classmethod
    def eval(cls, *arguments: Any) -> Any:
        if all(each.is_Number and each.is_finite for each in arguments):
            with np.errstate(all="ignore"):
                return _number(float(cls.known.numpy(*map(np.float64, arguments))))
        return None

    def fdiff(self, argindex: int = 1) -> Any:
        assert self.known.slopes
        slopes = self.known.slopes(f, *self.args)
        return sympy.sympify(slopes[argindex - 1] if isinstance(slopes, tuple) else slopes)


class _Where(Elementary):
    @classmethod
    def eval(cls, *arguments: Any) -> Any:
        condition, yes, no = arguments
        if condition.is_Number:
            return no if condition.is_zero else yes
        return yes if yes == no else None

    def _eval_derivative(self, symbol: Any) -> Any:
        condition, yes, no = self.args
        return f.where(condition, yes.diff(symbol), no.diff(symbol))


class _Abs(Elementary):
    """The absolute value of a real number."""

    def _eval_power(self, exponent: Any) -> Any:
        return self.args[0] ** exponent if exponent.is_even else None


class _Power(Elementary):
    """bᵖ, with the derivative p bᵖ⁻¹ b′. SymPy's is bᵖ p b′/b, which is undefined at b = 0."""

    @classmethod
    def eval(cls, *arguments: Any) -> Any:
        base, p = arguments
        if p.is_Float and (2 * float(p)).is_integer():
            return cls(base, sympy.Rational(int(2 * float(p)), 2))
        if p.is_Integer and abs(p) <= _MAX_EXPANDED_POWER:
            return base**p
        if p.is_Number and isinstance(base, cls) and not base.args[1].is_Integer:
            return cls(base.args[0], base.args[1] * p)
        if p.is_Number and base.is_Pow and base.exp.is_even:
            return cls(f.abs(base.base), base.exp * p)
        return super().eval(base, p)

    def _eval_power(self, exponent: Any) -> Any:
        base, p = self.args
        return f.power(base, p * exponent) if exponent.is_Integer else None

    def fdiff(self, argindex: int = 1) -> Any:
        base, p = self.args
        return p * f.power(base, p - 1) if argindex == 1 else self * f.log(base)


_KINDS = {"where": _Where, "abs": _Abs, "power": _Power}

f = SimpleNamespace()  # every function that can take a field, by its name
for _name, _known in (FUNCTIONS | ELEMENTARY).items():
    if _known.slopes:
        setattr(f, _name, type(_name, (_KINDS.get(_name, Elementary),), {"known": _known}))
    elif _known.spelling:
        setattr(f, _name, functools.partial(_known.spelling, f))


def _number(x: float) -> Any:
    """x as a SymPy number, which is exact for small whole numbers and halves."""
    if (2 * x).is_integer() and abs(x) < 1000:
        return sympy.Rational(int(2 * x), 2)
    return sympy.Float(x, 17) if math.isfinite(x) else sympy.nan


class Pair(NamedTuple):
    """The real and imaginary parts of a formula, with two measures of its complexity."""

    re: Any
    im: Any = sympy.S.Zero
    size: int = 1  # the nodes of its tree, with shared parts counted each time
    power: float = 1.0  # the largest product of exponents within it


def _product(a: Pair, b: Pair) -> Pair:
    uses = 1 + (a.im != 0 and b.im != 0)
    return Pair(a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re, uses * (a.size + b.size))


def _inverse(a: Pair) -> Pair:
    square = a.re**2 + a.im**2
    return a._replace(re=1 / a.re) if a.im == 0 else Pair(a.re / square, -a.im / square, 3 * a.size)


class _TreeTranslator:
    """Translates the parts that contain a field. Subclasses translate the other parts."""

    def __init__(self, fields: Mapping[str, Sequence[Any]]) -> None:
        self._fields = fields

    def __call__(self, expression: Expression) -> Pair:
        self._whole = expression
        if sum(1 for _ in ast.walk(expression.tree)) > 2 * _MOST_SIZE:
            raise self._too_large()
        return self._node(expression.tree, 0)

    def _without_fields(self, part: Expression, depth: int) -> Pair:
        raise NotImplementedError

    def _node(self, node: ast.expr, depth: int) -> Pair:
        if depth > _MOST_DEPTH:
            raise self._too_large()
        if isinstance(node, ast.Name) and node.id in self._fields:
            return Pair(*self._fields[node.id])
        part = self._whole.part(node)
        if part.names & set(self._fields):
            return self._operation(node, depth)
        return self._without_fields(part, depth)

    def _operation(self, node: ast.expr, depth: int) -> Pair:
        function, operands = applied_by(node)
        values = [self._node(operand, depth + 1) for operand in operands]
        power = max(value.power for value in values)
        if function is OPERATORS[ast.Pow]:
            if (exponent := self._whole.part(operands[1])).is_constant:
                value = complex(exponent())  # a parameter can set the degree
                values[1] = Pair(_number(value.real), _number(value.imag))
                power *= max(1.0, abs(value))
            if power > _MOST_POWER:
                raise self._too_large()
        result = self._apply(node, function, values)
        if result.size > _MOST_SIZE:
            raise self._too_large()
        return result._replace(power=power)

    def _apply(self, node: Any, function: Function, values: list[Pair]) -> Pair:
        a, b, size = values[0], values[-1], 1 + sum(value.size for value in values)
        operation = node.func.id if hasattr(node, "func") else type(getattr(node, "op", None))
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
                return Pair(f.power(a.re, b.re), size=size)
            case ast.Pow if b.im == 0 and b.re.is_Integer:
                return self._power(a if b.re > 0 else _inverse(a), abs(int(b.re)))
            case "real" | "imag":
                return Pair(a.re if operation == "real" else a.im, size=size)
            case "conj":
                return Pair(a.re, -a.im, size)
            case "abs":
                return Pair(f.abs(a.re) if a.im == 0 else f.hypot(a.re, a.im), size=2 * size)
            case "angle":
                return Pair(f.atan2(a.im, a.re), size=2 * size)
            case "exp":
                return Pair(f.exp(a.re) * f.cos(a.im), f.exp(a.re) * f.sin(a.im), 2 * size)
        name = "A power" if operation is ast.Pow else "A comparison"
        name = operation if isinstance(operation, str) else name
        if any(value.im != 0 for value in values):
            raise self._whole.refusal(
                f"{name} is applied to a complex value there. The potential must be real: write it "
                "with abs, real and imag of a complex field."
            )
        if function.spelling:
            return Pair(function.spelling(f, *(value.re for value in values)), size=size)
        if not function.slopes:
            raise self._whole.refusal(
                f"{name} can take the place or the time, but not both, nor a field. Write it out."
            )
        return Pair(getattr(f, name)(*(value.re for value in values)), size=size)

    def _power(self, base: Pair, exponent: int) -> Pair:
        if exponent <= 1:
            return base if exponent else Pair(sympy.S.One)
        if base.size * exponent > _MOST_SIZE:
            raise self._too_large()
        return _product(
            self._power(base, exponent // 2), self._power(base, exponent - exponent // 2)
        )

    def _too_large(self) -> Exception:
        return self._whole.refusal(
            "It is too large to differentiate and compile. Use fewer terms and lower powers, and "
            "put what depends on the place in one bracket."
        )


def _part_extractors(part: Expression) -> list[Callable[..., Any]]:
    """np.real, and np.imag too if the part is of a complex type."""
    value = np.asarray(part(**dict.fromkeys(part.variables, np.ones(1))))
    return [np.real, np.imag][: 1 + (value.dtype.kind == "c")]


class Translator(_TreeTranslator):
    """Translates expressions for kernels. Parts that contain no field are left to NumPy.

    A part that depends on the place alone becomes a fixed array, and one that depends on the time
    or on parameters becomes a number. One translator gathers both from all of an equation's
    expressions.
    """

    def __init__(self, fields: Mapping[str, Sequence[Any]]) -> None:
        super().__init__(fields)
        self.arrays: dict[Any, Callable[..., Any]] = {}  # by symbol: functions of x, y, z and r
        self.numbers: dict[Any, Callable[..., Any]] = {}  # by symbol: functions of t
        self.of_time: list[Any] = []  # the symbols in `numbers` that do depend on t
        self.texts: dict[Any, str] = {}  # what each symbol stands for
        self._known: dict[str, Pair] = {}

    def _without_fields(self, part: Expression, depth: int) -> Pair:
        of_place = bool(part.names & set(PLACE_AND_TIME) - {"t"})
        if of_place and "t" in part.names:
            return self._operation(part.tree, depth)
        if not part.names:
            value = complex(part())
            return Pair(_number(value.real), _number(value.imag))
        if part.text not in self._known:
            home, symbols = self.arrays if of_place else self.numbers, []
            for take in _part_extractors(part):
                symbols.append(sympy.Symbol(f"{'a' if of_place else 'n'}{len(home)}", real=True))
                home[symbols[-1]] = lambda take=take, **values: take(part(**values))
            self.of_time += symbols * ("t" in part.names)
            self.texts |= dict.fromkeys(symbols, part.text)
            self._known[part.text] = Pair(*symbols)
        if len(self.arrays) > _MOST_ARRAYS or len(self.numbers) > _MOST_NUMBERS:
            raise self._too_large()
        return self._known[part.text]


class ExactTranslator(_TreeTranslator):
    """Translates expressions for proofs: decimals become exact fractions, x and t symbols.

    A part without a field that cannot be translated is an unknown of its own.
    """

    def _without_fields(self, part: Expression, depth: int) -> Pair:
        if part.is_constant:
            value = complex(part())
            # exp(1j*pi) is real, though its rounding is not.
            parts = (x * (abs(x) > 1e-15 * abs(value)) for x in (value.real, value.imag))
            return Pair(*(sympy.Rational(repr(x)) for x in parts))
        if isinstance(part.tree, ast.Name):
            return Pair(sympy.Symbol(part.text, real=True))
        try:
            return self._operation(part.tree, depth)._replace(size=1)
        except InputError:
            names = (f"{take.__name__}({part.text})" for take in _part_extractors(part))
            return Pair(*(sympy.Symbol(name, real=True) for name in names))


def components(names: Sequence[str], components_per_field: Sequence[int]) -> dict[str, list[Any]]:
    """The symbols v0, v1, … of each field: one if it is real, and two if it is complex."""
    symbols = iter(sympy.symbols(f"v0:{sum(components_per_field)}", real=True))
    return {
        name: [next(symbols) for _ in range(n)]
        for name, n in zip(names, components_per_field, strict=True)
    }


def degree_in(formula: Any, symbols: Iterable[Any]) -> int | None:
    """The formula's degree in these symbols, or None if it is not a polynomial in them.

    Nothing is multiplied out, so the degree can be too high.
    """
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


def needs_care(formula: Any, symbols: Iterable[Any]) -> bool:
    """Whether the formula may give NaN or infinity where its limit in the symbols is finite."""
    hazards = [each for each in formula.atoms(sympy.Pow) if each.exp.is_negative]
    hazards += [each for each in formula.atoms(Elementary) if each.known.is_partial]
    hazards += [each for each in formula.atoms(Elementary) if each.known.is_steep]
    return any(each.free_symbols & set(symbols) for each in hazards)


def _is_switch(factor: Any) -> bool:
    """Whether the factor depends only on the signs of some values."""
    if factor.is_Add or factor.is_Mul:
        return all(each.is_Number or _is_switch(each) for each in factor.args)
    return isinstance(factor, f.positive)


def _gated(product: Any) -> Any:
    """A product with a switch is 0 where the switch is, even if another factor is undefined."""
    switches = [factor for factor in product.args if _is_switch(factor)]
    risky = switches and needs_care(product, product.free_symbols)
    return f.where(sympy.Mul(*switches), product, 0) if risky else product


def lines_for(results: Mapping[str, Any], careful: bool = False) -> list[str]:
    """Statements that give each name its value, with what they share computed once.

    If they are `careful`, a division by what has overflowed gives NaN rather than 0.
    """
    formulas = [
        sympy.sympify(each).replace(lambda x: x.is_Mul, _gated) for each in results.values()
    ]
    shared, values = sympy.cse(formulas, sympy.numbered_symbols("s", real=True))
    pairs = [*shared, *zip(results, values, strict=True)]
    return [f"{name} = {_code(value, 'inverse' if careful else '1.0 / ')}" for name, value in pairs]


def _code(formula: Any, inverse: str) -> str:
    if formula.is_Symbol:
        return str(formula)
    if not formula.args:
        return f"({float(formula)!r})" if formula.is_real else "nan"
    parts = [_code(each, inverse) for each in formula.args]
    if formula.is_Add or formula.is_Mul:
        return f"({(' + ' if formula.is_Add else ' * ').join(parts)})"
    if formula.is_Pow or isinstance(formula, f.power):
        twice = 2 * formula.args[1]
        if not (twice.is_Integer and abs(twice) < 200):
            return f"power({', '.join(parts)})"
        whole, half = divmod(abs(int(twice)), 2)
        factors = [f"{parts[0]} ** {whole}"] * (whole > 0) + [f"sqrt({parts[0]})"] * half
        return f"({inverse if twice < 0 else ''}({' * '.join(factors)}))"
    return f"{type(formula).__name__}({', '.join(parts)})"
