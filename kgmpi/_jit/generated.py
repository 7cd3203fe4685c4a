"""Compiles lines of real arithmetic into a loop over a block of points.

The lines read the block's rows as v0, v1, …, fixed arrays as a0, a1, … and numbers as n0, n1, ….
They may set r0, r1, …, which replace the first rows, and `summand`, whose sum the loop returns.
"""

from __future__ import annotations

import hashlib
import math
from collections.abc import Callable, Sequence
from typing import Any

import numba
import numpy as np

from .compiler import inline, kernel, stack_doubles, summing
from .elementary import cis

_STRIP = 128

_TEMPLATE = """
def {name}(block, arrays, count, scale, numbers):
    strip = numba.carray(stack_doubles({size}), {size})
    total = 0.0
    {numbers}
    for start in range(0, count, {strip}):
        length = np.uintp(min({strip}, count - start))
        for i in range(length):
            j = np.uintp(start) + i
            {body}
        for row in range({rows}):
            for i in range(length):
                block[row, np.uintp(start) + i] = scale * strip[np.uintp(row * {strip}) + i]
        {summing}
    return total
"""

_SHARED = {
    name: getattr(np, name)
    for name in ("tan", "sinh", "cosh", "tanh", "exp", "log", "sqrt", "floor", "power", "sign")
}
_SHARED |= {
    f"a{name}": getattr(np, f"arc{name}")
    for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh", "tan2")
}
_SHARED |= {"magnitude": np.abs, "abs": np.abs, "nan": math.nan, "inf": math.inf}


@inline
def _sin(x: float) -> float:
    return cis(x).imag


@inline
def _cos(x: float) -> float:
    return cis(x).real


@inline
def _positive(x: float) -> float:
    return 1.0 if x > 0 else 0.0


@inline
def _where(condition: float, yes: float, no: float) -> float:
    return yes if condition != 0 else no


@summing
def _sum(strip: Any, first: int, count: int) -> float:
    total = 0.0
    for i in range(count):
        total += strip[np.uintp(first) + i]
    return total


_COMPILED = {"sin": _sin, "cos": _cos, "positive": _positive, "where": _where, "_sum": _sum}
_COMPILED |= {"erf": math.erf, "erfc": math.erfc}


class Generated:
    """`inputs` rows become `outputs` rows. `arrays` give the fixed arrays from the coordinates."""

    def __init__(
        self,
        lines: Sequence[str],
        inputs: int,
        outputs: int,
        arrays: tuple[Callable[..., Any], ...],
        numbers: int,
    ) -> None:
        self.lines, self.inputs, self.outputs, self.arrays = list(lines), inputs, outputs, arrays
        self._numbers, self._sums = numbers, any(line.startswith("summand") for line in lines)
        self._loops: dict[np.dtype[Any], Callable[..., float]] = {}

    def by_numpy(
        self, values: Sequence[Any], arrays: Sequence[Any], numbers: Sequence[Any]
    ) -> dict[str, Any]:
        """All that the lines set, for arrays that broadcast. It needs no compiling."""
        from scipy.special import erf, erfc

        scope: dict[str, Any] = _SHARED | {"sin": np.sin, "cos": np.cos, "erf": erf, "erfc": erfc}
        scope |= {"positive": lambda x: 1.0 * (x > 0), "where": np.where}
        for letter, given in zip("van", (values, arrays, numbers), strict=True):
            scope |= {f"{letter}{n}": np.asarray(value, float) for n, value in enumerate(given)}
        with np.errstate(all="ignore"):
            exec("\n".join(self.lines), scope)
        return scope

    def loop(self, dtype: np.dtype[Any]) -> Callable[..., float]:
        """loop(block, arrays, count, scale, numbers), which overwrites a block of this type."""
        if dtype not in self._loops:
            self._loops[dtype] = self._compile(dtype)
        return self._loops[dtype]

    def _compile(self, dtype: np.dtype[Any]) -> Callable[..., float]:
        results = [f"r{n}" for n in range(self.outputs)] + ["summand"] * self._sums
        body = [f"v{n} = np.float64(block[{n}, j])" for n in range(self.inputs)]
        body += [f"a{n} = arrays[{n}, j]" for n in range(len(self.arrays))] + self.lines
        body += [f"strip[np.uintp({n * _STRIP}) + i] = {name}" for n, name in enumerate(results)]
        pieces = {
            "size": len(results) * _STRIP,
            "numbers": "; ".join(f"n{n} = numbers[{n}]" for n in range(self._numbers)),
            "body": "\n            ".join(body),
            "summing": f"total += _sum(strip, {self.outputs * _STRIP}, length)" * self._sums,
        }
        name = f"loop_{dtype}_" + hashlib.sha256(repr(pieces).encode()).hexdigest()[:16]
        source = _TEMPLATE.format(name=name, rows=self.outputs, strip=_STRIP, **pieces)
        scope: dict[str, Any] = _SHARED | _COMPILED
        scope |= {"np": np, "numba": numba, "stack_doubles": stack_doubles}
        scope["__name__"] = __name__
        # numba reads the source where the loop claims to be, so that must be a function.
        place = "\n" * (_place.__code__.co_firstlineno - 1)
        exec(compile(place + source.lstrip(), __file__, "exec"), scope)
        return kernel(scope[name], fastmath={"contract", "nsz"})


def _place() -> None:
    """Generated loops take this function's place in the file."""
