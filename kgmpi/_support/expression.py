"""Arithmetic expressions: parsed, checked against a whitelist and interpreted without `eval`."""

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
from .functions import FUNCTIONS, OPERATORS, RESERVED_NAMES, canonical_name

MAX_CHARACTERS = 10_000
MAX_DEPTH = 200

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


class _CanonicalCalls(ast.NodeTransformer):
    """Rewrites each call with the name and the arguments that the function has in `FUNCTIONS`."""

    def visit_Subscript(self, node: ast.Subscript) -> ast.AST:
        """Read Mathematica's Cos[x] as a call."""
        if not (isinstance(node.value, ast.Name) and canonical_name(node.value.id) in FUNCTIONS):
            return node
        arguments = node.slice.elts if isinstance(node.slice, ast.Tuple) else [node.slice]
        return self.visit_Call(ast.Call(node.value, arguments, []))

    def visit_Call(self, node: ast.Call) -> ast.AST:
        self.generic_visit(node)
        if isinstance(node.func, ast.Name) and not node.keywords:
            node.func.id = canonical_name(node.func.id)
            match node.func.id, node.args:
                case "heaviside", [_]:
                    node.args.append(ast.Constant(0.5))
                case "square", [base]:
                    return ast.BinOp(base, ast.Pow(), ast.Constant(2))
                case "power", [base, exponent]:
                    return ast.BinOp(base, ast.Pow(), exponent)
        return node


def names_in(text: str) -> set[str]:
    """The names that a text uses as values. The set is empty if the text is not a valid formula."""
    try:
        return Expression(text, _AllNames(), "A formula").names
    except InputError:
        return set()


class _AllNames(tuple[str, ...]):
    def __contains__(self, _: object) -> bool:
        return True


def plain_name(name: str) -> str | None:
    """The normalised spelling of a name, or None if an expression cannot contain it."""
    plain = _normalised(name)
    return plain if plain.isidentifier() and not keyword.iskeyword(plain) else None


def checked_name(name: str, kind: str) -> str:
    """Normalise a user's name for a parameter or field, and reject it if it is reserved.

    Names that end in a digit, such as k0 and j1, are allowed: brackets mark the Bessel functions.
    """
    plain = plain_name(name)
    if plain is None or (plain in _RESERVED and not plain[-1].isdigit()):
        cause = "has a meaning in expressions already" if plain else "is not a name"
        raise InputError(f"The {kind} '{name:.40}' {cause}. Choose another, such as g or psi.")
    return plain


def checked_names(names: Collection[str], kind: str) -> list[str]:
    """Check each name, and reject two names that expressions cannot tell apart."""
    spellings: dict[str, str] = {}
    for name in names:
        if (other := spellings.setdefault(checked_name(name, kind), name)) != name:
            raise InputError(
                f"The {kind}s '{other:.40}' and '{name:.40}' are one name in expressions, where "
                "capitals and small letters are the same. Rename one."
            )
    return list(spellings)


class _NotAllowed(Exception):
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
        if len(text) > MAX_CHARACTERS:
            raise self.refusal(f"It is longer than {MAX_CHARACTERS} characters. Shorten it.")
        plain = _normalised(text)
        # Fortran's 2d-1 is 2e-1, unless d is a constant: then a * may be missing.
        if "d" not in self._constants:
            plain = re.sub(r"(?<![\w.])(\d+\.?\d*|\.\d+)d([-+]?\d+)", r"\1e\2", plain)
        try:
            with warnings.catch_warnings(action="ignore"):
                self.tree: ast.expr = _CanonicalCalls().visit(ast.parse(plain, mode="eval").body)
                self._root = self._build(self.tree, 0)
        except (RecursionError, MemoryError):
            raise self.refusal(f"It nests deeper than {MAX_DEPTH} levels. Simplify it.") from None
        except (SyntaxError, ValueError, _NotAllowed) as error:
            reason = str(error) if isinstance(error, _NotAllowed) else ""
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
        """The variables that occur in the expression."""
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
        if depth > MAX_DEPTH:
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
                    raise _NotAllowed(f"There is no function '{name}'. {suggest(name, FUNCTIONS)}")
                function, count = FUNCTIONS[name][:2]
                if len(arguments) != count:
                    raise _NotAllowed(f"{name} takes {count} argument(s), not {len(arguments)}.")
                return self._apply(function, arguments, depth)
        raise _NotAllowed(
            "Use only numbers, names, + - * / ** % < >, brackets and known functions."
        )

    def _name(self, name: str) -> Node:
        self.names.add(name)
        if name in self._variables:
            return lambda values: values[name]
        if name in self._constants:
            return _Constant(np.float64(self._constants[name]))
        if name in ("y", "z") and "x" in self._variables:
            axes = [axis for axis in "xy" if axis in self._variables]
            raise _NotAllowed(f"A {len(axes)}D grid has no axis {name}, only {' and '.join(axes)}.")
        if name in ("i", "j"):
            raise _NotAllowed("The imaginary unit is written 1j.")
        raise _NotAllowed(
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
            raise _NotAllowed("One of its functions does not take complex numbers.") from None


class _Constant:
    def __init__(self, value: Any) -> None:
        if not np.isfinite(value):
            raise _NotAllowed("A number in it is not finite: it overflows, or is undefined.")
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
    """Evaluate a function that takes x, y, z and r by name at these coordinates."""
    axes = dict(zip("xyz", coordinates, strict=False))
    return function(**axes, r=np.sqrt(sum(x**2 for x in coordinates)))
