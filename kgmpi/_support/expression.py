"""Arithmetic expressions. They are parsed, checked against a whitelist and walked, never run."""

from __future__ import annotations

import ast
import keyword
import math
import re
import unicodedata
import warnings
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

import numpy as np

from .errors import InputError, suggest
from .functions import FUNCTIONS, OPERATORS, RESERVED_NAMES, usual_name

MOST_CHARACTERS = 10_000
MOST_DEPTH = 200

_CONSTANTS = {"pi": math.pi, "e": math.e}
PLACE_AND_TIME = ("x", "y", "z", "r", "t")
_RESERVED = frozenset([*_CONSTANTS, *RESERVED_NAMES, *PLACE_AND_TIME, "c", "k", "lx", "ly", "lz"])
_SYMBOLS = {"^": "**", "π": " pi ", "≤": "<=", "≥": ">=", "÷": "/"}
_SYMBOLS |= (
    dict.fromkeys("−–—‐‑", "-") | dict.fromkeys("×·⋅∗", "*") | dict.fromkeys("\u200b\ufeff", "")
)

_NUMBER = r"(?<![\w.])(?>(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?j?)"
_HINTS = (
    (r"[<>][^()]*[<>]", "Compare one pair at a time: write (1 < x) * (x < 2)."),
    (
        r"^[\w /.~-]+\.[a-z]\w{1,4}(:.*)?$",
        "A data file must end in .npy, .npz, .h5, .nc, .mat, .txt or .csv.",
    ),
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
    text = re.sub(r"\b(?:np|numpy|math|cmath|scipy|special)\.", "", text)
    text = re.sub(r"(?<!\d)\.(?=[*/])|(?<=[a-z_]\d)\.(?=[*/])", "", text)  # MATLAB's .* ./ and .^
    return " ".join(re.sub(r"\blambda\b(?!.*:)", "λ", text).split())


class _UsualSpelling(ast.NodeTransformer):
    """Gives each function the name and the arguments that it has in the table."""

    def visit_Subscript(self, node: ast.Subscript) -> ast.AST:
        """Mathematica's Cos[x]."""
        if not (isinstance(node.value, ast.Name) and usual_name(node.value.id) in FUNCTIONS):
            return node
        arguments = node.slice.elts if isinstance(node.slice, ast.Tuple) else [node.slice]
        return self.visit_Call(ast.Call(node.value, arguments, []))

    def visit_Call(self, node: ast.Call) -> ast.AST:
        self.generic_visit(node)
        if isinstance(node.func, ast.Name) and not node.keywords:
            node.func.id = usual_name(node.func.id)
            match node.func.id, node.args:
                case "heaviside", [_]:
                    node.args.append(ast.Constant(0.5))
                case "square", [base]:
                    return ast.BinOp(base, ast.Pow(), ast.Constant(2))
                case "power", [base, exponent]:
                    return ast.BinOp(base, ast.Pow(), exponent)
        return node


def names_in(text: str) -> set[str]:
    """The names that a text uses as values, or none if it is no formula."""
    try:
        return Expression(text, _Anything(), "A formula").names
    except InputError:
        return set()


class _Anything(tuple[str, ...]):
    def __contains__(self, _: object) -> bool:
        return True


def plain_name(name: str) -> str | None:
    """A name as expressions spell it, or None if they cannot."""
    plain = _normalised(name)
    return plain if plain.isidentifier() and not keyword.iskeyword(plain) else None


def checked_name(name: str, kind: str) -> str:
    """Functions are told apart by their brackets, so the likes of k0 and j1 are free."""
    plain = plain_name(name)
    if plain is None or (plain in _RESERVED and not plain[-1].isdigit()):
        cause = "has a meaning in expressions already" if plain else "is not a name"
        raise InputError(f"The {kind} '{name:.40}' {cause}. Choose another, such as g or psi.")
    return plain


def checked_names(names: Collection[str], kind: str) -> list[str]:
    """Refuses two names that expressions cannot tell apart."""
    spellings: dict[str, str] = {}
    for name in names:
        if (other := spellings.setdefault(checked_name(name, kind), name)) != name:
            raise InputError(
                f"The {kind}s '{other:.40}' and '{name:.40}' are one name in expressions, where "
                "capitals and small letters are the same. Rename one."
            )
    return list(spellings)


class _Refused(Exception):
    """A piece of syntax outside the whitelist, with the reason."""


class Expression:
    """A function of the named variables. `where` names its config key in messages.

    `names` holds the variables and the constants that it uses.
    """

    def __init__(
        self,
        text: str,
        variables: Collection[str],
        where: str,
        constants: Mapping[str, float] | None = None,
    ) -> None:
        self.text, self._variables, self._where = text, variables, where
        self._constants, self.names = _CONSTANTS | dict(constants or {}), set[str]()
        if len(text) > MOST_CHARACTERS:
            raise self.refusal(f"It is longer than {MOST_CHARACTERS} characters. Shorten it.")
        plain = _normalised(text)
        if "d" not in self._constants:  # or else 2d-1 could be a product that lacks its sign
            plain = re.sub(r"(?<![\w.])(\d+\.?\d*|\.\d+)d([-+]?\d+)", r"\1e\2", plain)
        try:
            with warnings.catch_warnings(action="ignore"):
                self.tree: ast.expr = _UsualSpelling().visit(ast.parse(plain, mode="eval").body)
                self._root = self._build(self.tree, 0)
        except (RecursionError, MemoryError):
            raise self.refusal(f"It nests deeper than {MOST_DEPTH} levels. Simplify it.") from None
        except (SyntaxError, ValueError, _Refused) as error:
            reason = str(error) if isinstance(error, _Refused) else ""
            hint = next((hint for pattern, hint in _HINTS if re.search(pattern, plain)), "")
            syntax = f"It cannot be read: {getattr(error, 'msg', error)}."
            raise self.refusal(f"{reason} {hint}".strip() or syntax) from None

    def __call__(self, **values: Any) -> Any:
        try:
            with np.errstate(all="ignore"):
                return self._root(values)
        except TypeError:
            raise self.refusal("One of its functions does not take complex numbers.") from None

    @property
    def variables(self) -> set[str]:
        """Those that it uses."""
        return {name for name in self.names if name in self._variables}

    @property
    def is_constant(self) -> bool:
        return not self.variables

    @property
    def compares(self) -> bool:
        return any(isinstance(node, ast.Compare) for node in ast.walk(self.tree))

    def part(self, node: ast.expr) -> Expression:
        """The expression of one node of its `tree`."""
        return Expression(ast.unparse(node), self._variables, self._where, self._constants)

    def refusal(self, reason: str) -> InputError:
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
            case ast.UnaryOp(op=op, operand=a) if type(op) in OPERATORS:
                return self._apply(OPERATORS[type(op)].numpy, [a], depth)
            case (
                ast.BinOp(left=a, op=op, right=b) | ast.Compare(left=a, ops=[op], comparators=[b])
            ) if type(op) in OPERATORS:
                return self._apply(OPERATORS[type(op)].numpy, [a, b], depth)
            case ast.BoolOp(op=op, values=operands):
                return self._apply(OPERATORS[type(op)].numpy, operands, depth)
            case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
                if name not in FUNCTIONS:
                    raise _Refused(f"There is no function '{name}'. {suggest(name, FUNCTIONS)}")
                function, count = FUNCTIONS[name][:2]
                if len(arguments) != count:
                    raise _Refused(f"{name} takes {count} argument(s), not {len(arguments)}.")
                return self._apply(function, arguments, depth)
        raise _Refused("Use only numbers, names, + - * / ** % < >, brackets and known functions.")

    def _name(self, name: str) -> Node:
        self.names.add(name)
        if name in self._variables:
            return lambda values: values[name]
        if name in self._constants:
            return _Constant(np.float64(self._constants[name]))
        if name in ("y", "z") and "x" in self._variables:
            axes = [axis for axis in "xy" if axis in self._variables]
            raise _Refused(f"A {len(axes)}D grid has no axis {name}, only {' and '.join(axes)}.")
        if name in ("i", "j"):
            raise _Refused("The imaginary unit is written 1j.")
        raise _Refused(
            f"'{name}' is unknown. {suggest(name, [*self._variables, *self._constants])}"
        )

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


def position(expression: Expression, coordinates: Sequence[Any]) -> dict[str, Any]:
    """The values of x, y and z, and of the distance r from the origin if the expression uses it."""
    axes = dict(zip("xyz", coordinates, strict=False))
    return axes | (
        {"r": np.sqrt(sum(x**2 for x in coordinates))} if "r" in expression.names else {}
    )


def values_at(function: Callable[..., Any], coordinates: Sequence[Any]) -> Any:
    """Of a function that takes x, y, z and r by name."""
    axes = dict(zip("xyz", coordinates, strict=False))
    return function(**axes, r=np.sqrt(sum(x**2 for x in coordinates)))
