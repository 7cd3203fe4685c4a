"""The table of the functions that formulas can call, with their derivatives and properties.

The rules are written for any namespace `f` that has the functions under their names, so this module
needs no SymPy.
"""

from __future__ import annotations

import ast
import functools
import importlib
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

EVEN, ODD = 1, -1

Rule = Callable[..., Any]


class Edge(NamedTuple):
    """A function is not smooth where `value`, applied to its first `arguments`, crosses 0."""

    arguments: int
    value: Rule
    jumps: bool = True  # whether the function jumps there, rather than only its derivative
    at_whole_numbers: bool = False  # whether every whole number counts, and not only 0


class Function(NamedTuple):
    """A function that formulas can call.

    Its argument may be a field only if it has `slopes`, which makes it elementary, or a `spelling`.
    """

    numpy: Rule
    arguments: int = 1
    slopes: Rule | None = None  # (f, *x): its derivative, or a tuple with one for each argument
    spelling: Rule | None = None  # (f, *x): its definition by elementary functions
    parity: int = 0
    bounds: tuple[float, float] = (-math.inf, math.inf)
    is_partial: bool = False  # whether some real numbers lie outside its domain
    is_steep: bool = False  # whether it overflows for moderate arguments
    edge: Edge | None = None


def _special(name: str) -> Rule:
    """One of SciPy's functions, which is imported only when it is called."""
    return lambda *values: getattr(importlib.import_module("scipy.special"), name)(*values)


_AT_ZERO, _WHERE_EQUAL = Edge(1, np.positive), Edge(2, np.subtract)
_AT_WHOLE = Edge(1, np.positive, at_whole_numbers=True)
_KINK_AT_ZERO, _KINK_WHERE_EQUAL = (edge._replace(jumps=False) for edge in (_AT_ZERO, _WHERE_EQUAL))


def _truth(f: Any, x: Any) -> Any:
    return f.positive(x) + f.positive(-x)


def _comparison(compare: Rule, spelling: Rule) -> Function:
    return Function(lambda a, b: 1.0 * compare(a, b), 2, None, spelling, edge=_WHERE_EQUAL)


def _logic(join: Rule, spelling: Rule) -> Function:
    return Function(lambda *parts: 1.0 * functools.reduce(join, parts), spelling=spelling)


def _gaussian(f: Any, x: Any) -> Any:
    return 2 / math.sqrt(math.pi) * f.exp(-(x**2))


_UNIT, _POSITIVE, _ANGLE = (-1.0, 1.0), (0.0, math.inf), (-math.pi, math.pi)

# Kernels are built from these functions, and from sums, products and powers.
ELEMENTARY = {
    "sin": Function(np.sin, slopes=lambda f, x: f.cos(x), parity=ODD, bounds=_UNIT),
    "cos": Function(np.cos, slopes=lambda f, x: -f.sin(x), parity=EVEN, bounds=_UNIT),
    "tan": Function(np.tan, slopes=lambda f, x: 1 + f.tan(x) ** 2, parity=ODD),
    "sinh": Function(np.sinh, slopes=lambda f, x: f.cosh(x), parity=ODD, is_steep=True),
    "cosh": Function(
        np.cosh, slopes=lambda f, x: f.sinh(x), parity=EVEN, bounds=(1.0, math.inf), is_steep=True
    ),
    "tanh": Function(np.tanh, slopes=lambda f, x: 1 - f.tanh(x) ** 2, parity=ODD, bounds=_UNIT),
    "asin": Function(
        np.arcsin,
        slopes=lambda f, x: 1 / f.sqrt(1 - x**2),
        parity=ODD,
        bounds=_ANGLE,
        is_partial=True,
    ),
    "acos": Function(
        np.arccos, slopes=lambda f, x: -1 / f.sqrt(1 - x**2), bounds=(0.0, math.pi), is_partial=True
    ),
    "atan": Function(np.arctan, slopes=lambda f, x: 1 / (1 + x**2), parity=ODD, bounds=_ANGLE),
    "asinh": Function(np.arcsinh, slopes=lambda f, x: 1 / f.sqrt(1 + x**2), parity=ODD),
    "acosh": Function(
        np.arccosh, slopes=lambda f, x: 1 / f.sqrt(x**2 - 1), bounds=_POSITIVE, is_partial=True
    ),
    "atanh": Function(np.arctanh, slopes=lambda f, x: 1 / (1 - x**2), parity=ODD, is_partial=True),
    "atan2": Function(
        np.arctan2,
        2,
        lambda f, y, x: (x / (x**2 + y**2), -y / (x**2 + y**2)),
        bounds=_ANGLE,
        edge=_AT_ZERO,
    ),
    "exp": Function(np.exp, slopes=lambda f, x: f.exp(x), bounds=_POSITIVE, is_steep=True),
    "expm1": Function(
        np.expm1, slopes=lambda f, x: f.expm1(x) + 1, bounds=(-1.0, math.inf), is_steep=True
    ),
    "log": Function(np.log, slopes=lambda f, x: 1 / x, is_partial=True),
    "log1p": Function(np.log1p, slopes=lambda f, x: 1 / (1 + x), is_partial=True),
    "erf": Function(_special("erf"), slopes=_gaussian, parity=ODD, bounds=_UNIT),
    "erfc": Function(_special("erfc"), slopes=lambda f, x: -_gaussian(f, x), bounds=(0.0, 2.0)),
    "abs": Function(
        np.abs, slopes=lambda f, x: f.sign(x), parity=EVEN, bounds=_POSITIVE, edge=_KINK_AT_ZERO
    ),
    "floor": Function(np.floor, slopes=lambda f, x: 0, edge=_AT_WHOLE),
    "positive": Function(
        lambda x: 1.0 * (x > 0), slopes=lambda f, x: 0, bounds=(0.0, 1.0), edge=_AT_ZERO
    ),
    # The next two are differentiated by rules of their own.
    "where": Function(np.where, 3, lambda f, *x: None, edge=_AT_ZERO),
    "power": Function(np.power, 2, lambda f, *x: None, is_partial=True),
}

_COMPOSITE = {
    "sqrt": Function(np.sqrt, spelling=lambda f, x: f.power(x, 0.5)),
    "log10": Function(np.log10, spelling=lambda f, x: f.log(x) / math.log(10)),
    "sech": Function(lambda x: 1 / np.cosh(x), spelling=lambda f, x: 1 / f.cosh(x)),
    "hypot": Function(np.hypot, 2, spelling=lambda f, x, y: f.sqrt(x**2 + y**2)),
    "sign": Function(np.sign, spelling=lambda f, x: f.positive(x) - f.positive(-x), edge=_AT_ZERO),
    "ceil": Function(np.ceil, spelling=lambda f, x: -f.floor(-x), edge=_AT_WHOLE),
    "heaviside": Function(
        np.heaviside,
        2,
        spelling=lambda f, x, at_zero: f.positive(x) + at_zero * (1 - _truth(f, x)),
        edge=_AT_ZERO,
    ),
    "minimum": Function(
        np.minimum,
        2,
        spelling=lambda f, x, y: f.where(f.positive(x - y), y, x),
        edge=_KINK_WHERE_EQUAL,
    ),
    "maximum": Function(
        np.maximum,
        2,
        spelling=lambda f, x, y: f.where(f.positive(x - y), x, y),
        edge=_KINK_WHERE_EQUAL,
    ),
}

_NOT_FOR_FIELDS = {name: Function(getattr(np, name)) for name in ("real", "imag", "conj", "sinc")}
_NOT_FOR_FIELDS["angle"] = Function(
    np.angle, edge=Edge(1, lambda z: z.imag if np.iscomplexobj(z) else z)
)
_NOT_FOR_FIELDS |= {
    name: Function(_special(name)) for name in ("j0", "j1", "y0", "y1", "i0", "i1", "k0", "k1")
}
_NOT_FOR_FIELDS |= {name: Function(_special(name), 2) for name in ("jv", "yv", "iv", "kv")}

_ALL = ELEMENTARY | _COMPOSITE | _NOT_FOR_FIELDS
_SYNONYMS = {f"arc{name}": f"a{name}" for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")}
_SYNONYMS |= {f"bessel{letter}": f"{letter}v" for letter in "jyik"}
_SYNONYMS |= {"arctan2": "atan2", "ln": "log", "jn": "jv"}

# No parameter or field may have one of these names. The names added below are not reserved.
RESERVED_NAMES = frozenset({*_ALL, *_SYNONYMS} - {"positive", "power", "asinh", "acosh", "atanh"})

_SYNONYMS |= {"pow": "power", "min": "minimum", "max": "maximum", "conjugate": "conj"}
_SYNONYMS |= {"absolute": "abs", "fabs": "abs", "re": "real", "im": "imag"}
_ALL["square"] = Function(np.square)
_ALL["log2"] = Function(np.log2, spelling=lambda f, x: f.log(x) / math.log(2))

FUNCTIONS = {name: _ALL[name] for name in _ALL if name != "positive"}


def canonical_name(name: str) -> str:
    """The name under which `FUNCTIONS` lists a function that may have synonyms."""
    return _SYNONYMS.get(name, name)


OPERATORS: dict[type[ast.AST], Function] = {
    ast.Add: Function(np.add),
    ast.Sub: Function(np.subtract),
    ast.Mult: Function(np.multiply),
    ast.Div: Function(np.divide),
    ast.Pow: ELEMENTARY["power"],
    ast.USub: Function(np.negative),
    ast.UAdd: Function(np.positive),
    ast.Mod: Function(
        np.mod, 2, None, lambda f, x, y: x - y * f.floor(x / y), edge=Edge(2, np.divide, True, True)
    ),
    ast.And: _logic(np.logical_and, lambda f, *parts: math.prod(_truth(f, x) for x in parts)),
    ast.Or: _logic(np.logical_or, lambda f, *parts: f.positive(sum(_truth(f, x) for x in parts))),
    ast.Gt: _comparison(np.greater, lambda f, x, y: f.positive(x - y)),
    ast.Lt: _comparison(np.less, lambda f, x, y: f.positive(y - x)),
    ast.GtE: _comparison(np.greater_equal, lambda f, x, y: 1 - f.positive(y - x)),
    ast.LtE: _comparison(np.less_equal, lambda f, x, y: 1 - f.positive(x - y)),
}


def applied_by(node: Any) -> tuple[Function, list[ast.expr]]:
    """The function that a node of a checked tree applies, and its operands."""
    match node:
        case ast.Call(func=ast.Name(id=name)):
            return FUNCTIONS[name], node.args
        case ast.BinOp():
            return OPERATORS[type(node.op)], [node.left, node.right]
        case ast.Compare():
            return OPERATORS[type(node.ops[0])], [node.left, *node.comparators]
        case ast.BoolOp():
            return OPERATORS[type(node.op)], node.values
    return OPERATORS[type(node.op)], [node.operand]
