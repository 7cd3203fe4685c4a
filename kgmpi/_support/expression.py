"""Arithmetic expressions. They are parsed, checked against a whitelist and walked, never run."""

from __future__ import annotations

import ast
import math
import re
import unicodedata
import warnings
from collections.abc import Callable, Collection
from typing import Any

import numpy as np

from .errors import InputError, suggest

MOST_CHARACTERS = 10_000
MOST_DEPTH = 200

_CONSTANTS = {"pi": math.pi, "e": math.e}
_FUNCTIONS: dict[str, tuple[int, Callable[..., Any]]] = {
    name: (1, getattr(np, name))
    for name in (  # noqa: SIM905
        "sin cos tan sinh cosh tanh arcsin arccos arctan arcsinh arccosh arctanh asin acos atan "
        "exp expm1 log log10 log1p sqrt abs sign floor ceil real imag conj angle sinc"
    ).split()
} | {
    "sech": (1, lambda x: 1 / np.cosh(x)),
    "ln": (1, np.log),
    "arctan2": (2, np.arctan2),
    "atan2": (2, np.arctan2),
    "hypot": (2, np.hypot),
    "minimum": (2, np.minimum),
    "maximum": (2, np.maximum),
    "where": (3, np.where),
}
_OPERATORS: dict[type[ast.AST], Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Mod: np.mod,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Lt: lambda a, b: 1.0 * np.less(a, b),
    ast.LtE: lambda a, b: 1.0 * np.less_equal(a, b),
    ast.Gt: lambda a, b: 1.0 * np.greater(a, b),
    ast.GtE: lambda a, b: 1.0 * np.greater_equal(a, b),
}
_SYMBOLS = {"^": "**", "π": " pi ", "≤": "<=", "≥": ">=", "÷": "/"}
_SYMBOLS |= (
    dict.fromkeys("−–—‐‑", "-") | dict.fromkeys("×·⋅∗", "*") | dict.fromkeys("\u200b\ufeff", "")
)

_NUMBER = r"(?<![\w.])(?>(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?j?)"
_HINTS = (
    (r"[<>][^()]*[<>]", "Compare one pair at a time: write (1 < x) * (x < 2)."),
    (r"^[\w /.~-]+\.[a-z]\w{1,4}(:.*)?$", "A data file must end in .npy or .h5."),
    (rf"{_NUMBER}\s*i\b", "The imaginary unit is written 1j, as in 2j or 1j*x."),
    (
        rf"(?:{_NUMBER}|\)|\b(?:[xyzck]|pi)\b)\s*[a-z(]|\)\s*\d",
        "A product needs its sign: write 2*x, not 2x.",
    ),
    (r"\d,\d", "If a comma is a decimal comma, write a point: 0.5, not 0,5."),
)

Node = Callable[[dict[str, Any]], Any]


def _normalised(text: str) -> str:
    """Plain ASCII arithmetic, from what word processors, papers and NumPy habits produce."""
    text = re.sub("#.*", "", text)  # a comment ends with its line
    text = re.sub("[⁻⁰¹²³⁴⁵⁶⁷⁸⁹]+", lambda power: f"**({power[0]})", text)
    text = unicodedata.normalize("NFKC", text).translate(str.maketrans(_SYMBOLS)).lower()
    return " ".join(re.sub(r"\b(?:np|numpy|math|cmath)\.", "", text).split())


class _Refused(Exception):
    """A piece of syntax outside the whitelist, with the reason."""


class Expression:
    """A function of the named variables. `where` names its config key in messages."""

    def __init__(self, text: str, variables: Collection[str], where: str) -> None:
        self.text, self._variables, self._where = text, variables, where
        if len(text) > MOST_CHARACTERS:
            raise self._refusal(f"It is longer than {MOST_CHARACTERS} characters. Shorten it.")
        plain = _normalised(text)
        try:
            with warnings.catch_warnings(action="ignore"):
                self._root = self._build(ast.parse(plain, mode="eval").body, 0)
        except (RecursionError, MemoryError):
            raise self._refusal(f"It nests deeper than {MOST_DEPTH} levels. Simplify it.") from None
        except (SyntaxError, ValueError, _Refused) as error:
            reason = str(error) if isinstance(error, _Refused) else ""
            hint = next((hint for pattern, hint in _HINTS if re.search(pattern, plain)), "")
            syntax = f"It cannot be read: {getattr(error, 'msg', error)}."
            raise self._refusal(f"{reason} {hint}".strip() or syntax) from None

    def __call__(self, **values: Any) -> Any:
        try:
            with np.errstate(all="ignore"):
                return self._root(values)
        except TypeError:
            raise self._refusal("One of its functions does not take complex numbers.") from None

    def _refusal(self, reason: str) -> InputError:
        shown = self.text if len(self.text) <= 70 else self.text[:67] + "..."
        return InputError(f"{self._where} = {shown!r} is not a valid expression. {reason}")

    def _build(self, node: ast.AST, depth: int) -> Node:
        if depth > MOST_DEPTH:
            raise RecursionError
        match node:
            case ast.Constant(value=int() | float() | complex() as value):
                number = math.inf if isinstance(value, int) and value >> 1023 else 1.0 * value
                return _Constant(np.asarray(number)[()])
            case ast.Name(id=name):
                return self._name(name)
            case ast.UnaryOp(op=op, operand=a) if type(op) in _OPERATORS:
                return self._apply(_OPERATORS[type(op)], [a], depth)
            case (
                ast.BinOp(left=a, op=op, right=b) | ast.Compare(left=a, ops=[op], comparators=[b])
            ) if type(op) in _OPERATORS:
                return self._apply(_OPERATORS[type(op)], [a, b], depth)
            case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
                if name not in _FUNCTIONS:
                    raise _Refused(f"There is no function '{name}'. {suggest(name, _FUNCTIONS)}")
                count, function = _FUNCTIONS[name]
                if len(arguments) != count:
                    raise _Refused(f"{name} takes {count} argument(s), not {len(arguments)}.")
                return self._apply(function, arguments, depth)
        raise _Refused("Use only numbers, names, + - * / ** % < >, brackets and known functions.")

    def _name(self, name: str) -> Node:
        if name in self._variables:
            return lambda values: values[name]
        if name in _CONSTANTS:
            return _Constant(np.float64(_CONSTANTS[name]))
        if name in ("y", "z") and "x" in self._variables:
            axes = [axis for axis in "xy" if axis in self._variables]
            raise _Refused(f"A {len(axes)}D grid has no axis {name}, only {' and '.join(axes)}.")
        if name in ("i", "j"):
            raise _Refused("The imaginary unit is written 1j.")
        raise _Refused(f"'{name}' is unknown. {suggest(name, [*self._variables, *_CONSTANTS])}")

    def _apply(self, function: Callable[..., Any], operands: list[ast.expr], depth: int) -> Node:
        parts = [self._build(operand, depth + 1) for operand in operands]
        if not all(isinstance(part, _Constant) for part in parts):
            return lambda values: function(*(part(values) for part in parts))
        try:
            with np.errstate(all="ignore"):
                return _Constant(function(*(part({}) for part in parts)))
        except TypeError:
            raise _Refused("One of its functions does not take complex numbers.") from None


class _Constant:
    def __init__(self, value: Any) -> None:
        if not np.isfinite(value):
            raise _Refused("A number in it is not finite: it overflows, or is undefined.")
        self._value = value

    def __call__(self, _: dict[str, Any]) -> Any:
        return self._value
