"""Turns a formula for one point into a fused, vectorised loop over a block of points.

A block has one row for each real field. The solution has one component, or two (Re z and Im z),
and each component a has its own complex uₐ = zₐ − iBγₐ. Formulas do not see this storage: they
get the u = u₁ + iu₂ and v = u₁ − iu₂ of the literature, or z itself.
"""

from __future__ import annotations

import hashlib
from collections.abc import Callable
from typing import Any, cast

import numba
import numpy as np

from .compiler import inline, kernel, stack_doubles

_STRIP = 128

_TEMPLATE = """
def {name}(block, kept, count, scale, constants):
    strip = numba.carray(stack_doubles({rows} * {strip}), {rows} * {strip})
    for start in range(0, count, {strip}):
        length = np.uintp(min({strip}, count - start))
        for i in range(length):
            j = np.uintp(start) + i
            {body}
        for row in range({rows}):
            for i in range(length):
                block[row, np.uintp(start) + i] = scale * strip[np.uintp(row * {strip}) + i]
"""


class Formula:
    """A function of the values at one point. `parts` is 2 for (u, v) formulas and 1 for z."""

    def __init__(self, function: Callable[..., Any], results: int, parts: int) -> None:
        self.function, self.results, self.parts = function, results, parts
        self._loops: dict[tuple[object, ...], Callable[..., None]] = {}

    def loop(
        self,
        components: int,
        fresh: int,
        kept: int,
        constants: tuple[Any, ...],
        dtype: np.dtype[Any],
    ) -> Callable[..., None]:
        """The compiled loop(block, kept, count, scale, constants), which overwrites the block.

        It computes in double, whatever the `dtype` of the block.
        """
        sizes = tuple(len(c) if isinstance(c, tuple) else type(c) for c in constants)
        key = (components, fresh, kept, sizes, dtype)
        if key not in self._loops:
            self._loops[key] = self._compile(
                components, fresh, kept, f"{numba.typeof(constants)} {dtype}"
            )
        return self._loops[key]

    def _compile(self, components: int, fresh: int, kept: int, types: str) -> Callable[..., None]:
        width = self.parts * components
        fields = [
            [f"np.float64(kept[{f * width + r}, j])" for r in range(width)] for f in range(kept)
        ]
        fields += [
            [f"np.float64(block[{f * width + r}, j])" for r in range(width)] for f in range(fresh)
        ]
        write = _twisted_body if self.parts == 2 else _plain_body
        lines, values = write(fields, components, self.results)
        lines += [f"strip[np.uintp({r * _STRIP}) + i] = {value}" for r, value in enumerate(values)]
        variant = hashlib.sha256(f"{lines} {types}".encode()).hexdigest()[:12]
        name = f"{self.function.__name__}_{variant}"
        body = "\n            ".join(lines)
        source = _TEMPLATE.format(name=name, rows=len(values), strip=_STRIP, body=body)
        scope = {"np": np, "numba": numba, "stack_doubles": stack_doubles}
        scope |= {"formula": inline(self.function), "__name__": self.function.__module__}
        # The loop takes the formula's place in its file: numba reads the source there, and
        # drops the cached loop when that file changes.
        code = self.function.__code__
        exec(
            compile("\n" * (code.co_firstlineno - 1) + source.lstrip(), code.co_filename, "exec"),
            scope,
        )
        return kernel(cast(Callable[..., None], scope[name]))


def _plain_body(fields: list[list[str]], components: int, _: int) -> tuple[list[str], list[str]]:
    values = [rows[0] if components == 1 else f"complex({rows[0]}, {rows[1]})" for rows in fields]
    return [f"r = formula({', '.join(values)}, *constants)"], ["r.real", "r.imag"][:components]


def _twisted_body(
    fields: list[list[str]], components: int, results: int
) -> tuple[list[str], list[str]]:
    if components == 1:
        same = ", ".join(f"complex({p}, {q}), complex({p}, {q})" for p, q in fields)
        values = [f"r[{n}].{part}" for n in range(results) for part in ("real", "imag")]
        return [f"r = formula({same}, *constants)"], values
    lines = []
    for f, (p1, p2, q1, q2) in enumerate(fields):
        lines.append(f"u{f} = complex({p1} - {q2}, {q1} + {p2})")
        lines.append(f"v{f} = complex({p1} + {q2}, {q1} - {p2})")
    for result, first, second in ("ruv", "svu"):
        arguments = ", ".join(f"{first}{f}, {second}{f}" for f in range(len(fields)))
        lines.append(f"{result} = formula({arguments}, *constants)")
    halves = ("(r[{0}] + s[{0}]).real", "(r[{0}] - s[{0}]).imag")
    halves += ("(r[{0}] + s[{0}]).imag", "(s[{0}] - r[{0}]).real")  # type: ignore[assignment]
    return lines, ["0.5 * " + half.format(n) for n in range(results) for half in halves]


def formula_of_uv(results: int) -> Callable[[Callable[..., Any]], Formula]:
    """Declare f(u, v, …, constants) -> a tuple of `results` values for the u equation.

    Each field arrives as two arguments, its value and its partner with u and v swapped. The v
    equation is the same formula with every pair swapped; real data have u = v and skip it.
    """
    return lambda function: Formula(function, results, parts=2)


def formula_of_z(function: Callable[..., Any]) -> Formula:
    """Declare f(z, constants) -> one value, real for real data and complex otherwise."""
    return Formula(function, results=1, parts=1)
