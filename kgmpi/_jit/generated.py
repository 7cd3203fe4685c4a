"""Source lines derived from a formula, which run as a compiled kernel or with NumPy.

The lines use real arithmetic. They read fields as v0, v1, …, fixed arrays as a0, a1, … and numbers
as n0, n1, …, and call the functions in `ELEMENTARY`.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from .._support.arrays import Reals
from .._support.functions import ELEMENTARY
from . import limits
from .compiler import inline, inline_without_fastmath
from .elementary import cis
from .loops import Kernel, Loop, compile_loop


def _inverse(x: Any) -> Any:
    """1/x, but NaN if x has overflowed: the numerator may be nearly as large, so 0 is wrong."""
    return 1.0 / x + 0.0 * x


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


_FOR_NUMPY: dict[str, Any] = {name: function.numpy for name, function in ELEMENTARY.items()}
_FOR_NUMPY |= {"sqrt": np.sqrt, "inverse": _inverse, "nan": np.float64("nan")}
_FOR_NUMPY["inf"] = np.float64("inf")

# Replace the functions that numba lacks, or for which its own version is slower.
_COMPILED = _FOR_NUMPY | {"sin": _sin, "cos": _cos, "positive": _positive, "where": _where}
_COMPILED |= {"erf": math.erf, "erfc": math.erfc, "inverse": inline_without_fastmath(_inverse)}


class Generated(Kernel):
    """A kernel whose `lines` assign the `names`. Results r0, r1, … overwrite the first input rows.

    A `careful` kernel gives the limit wherever plain arithmetic fails, as in 0·log 0 or ∞/∞.
    """

    def __init__(
        self,
        lines: Sequence[str],
        names: Sequence[str],
        inputs: int,
        arrays: tuple[Callable[..., Any], ...] = (),
        numbers: int = 0,
        careful: bool = False,
        more_arrays: int = 0,  # stored rows that the caller appends to the fixed arrays
    ) -> None:
        self.arrays, self.has_summand = arrays, "summand" in names
        self._lines, self._names, self._inputs = list(lines), list(names), inputs
        self.outputs = sum(f"r{n}" in names for n in range(len(names)))
        self._numbers, self.careful, self._stored = numbers, careful, len(arrays) + more_arrays
        self._code = compile("\n".join(lines), "<a derived formula>", "exec")

    def by_numpy(
        self, values: Sequence[Any], arrays: Sequence[Any], numbers: Sequence[Any]
    ) -> dict[str, Reals]:
        """Evaluate each name with NumPy, for arrays that broadcast. Nothing is compiled."""
        given = {
            f"{letter}{n}": np.asarray(value, float)
            for letter, each in zip("van", (values, arrays, numbers), strict=True)
            for n, value in enumerate(each)
        }
        shape = np.broadcast_shapes(*(value.shape for value in given.values()))
        found = np.empty((len(self._names), *shape))
        with np.errstate(all="ignore"):
            for n, value in enumerate(self._run(_FOR_NUMPY | given)):
                found[n] = value
            if self.careful:
                limits.replace_by_limits(
                    found, self._run, given, [f"v{n}" for n in range(len(values))]
                )
        return dict(zip(self._names, found, strict=True))

    def loop(self, components: int, rows: int, stored: int) -> Loop:
        return self._with_limits if self.careful else self._compiled

    def _run(self, scope: Mapping[str, Any]) -> list[Any]:
        names = dict(scope)
        exec(self._code, names)
        return [names[name] for name in self._names]

    @cached_property
    def _compiled(self) -> Loop:
        """The compiled loop.

        If the kernel is careful, it returns NaN when a result is not finite.
        """
        summands = ["summand"] * self.has_summand
        summands += [f"0.0 * r{n}" for n in range(self.outputs) if self.careful]
        return compile_loop(
            self._lines,
            _COMPILED,
            _derived_formula,
            rows=self._inputs,
            stored=self._stored,
            outputs=self.outputs,
            summand=" + ".join(summands),
            before=[f"n{n} = constants[{n}]" for n in range(self._numbers)],
            fastmath={"contract", "nsz"},
        )

    def _with_limits(
        self, block: Reals, stored: Reals, count: int, scale: float, numbers: Reals
    ) -> float:
        inputs = block[: self._inputs, :count].copy()
        if math.isfinite(total := self._compiled(block, stored, count, scale, numbers)):
            return total
        found = self.by_numpy(list(inputs), list(stored[:, :count]), list(numbers))
        with np.errstate(all="ignore"):
            for n in range(self.outputs):
                block[n, :count] = scale * found[f"r{n}"]
            return float(found["summand"].sum()) if self.has_summand else 0.0


def _derived_formula() -> None:
    """A placeholder, whose file and line numba takes for the source of the generated loops."""
