"""A scheme's formula for one point, written in Python, as a kernel.

The solution has one component, or two (Re z and Im z), and each component a has its own complex
uₐ = zₐ − iBγₐ. Formulas do not see this storage: they get the u = u₁ + iu₂ and v = u₁ − iu₂ of the
literature.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from .compiler import inline
from .loops import Kernel, Loop, compile_loop


class Formula(Kernel):
    """A function of the values (u, v) of some fields at one point."""

    parts = 2

    def __init__(self, function: Callable[..., Any], results: int) -> None:
        self.function, self.results = function, results
        self._loops: dict[tuple[int, int, int], Loop] = {}

    def loop(self, components: int, rows: int, stored: int) -> Loop:
        if (key := (components, rows, stored)) not in self._loops:
            names = [f"a{n}" for n in range(stored)] + [f"v{n}" for n in range(rows)]
            width = 2 * components
            fields = [names[first : first + width] for first in range(0, len(names), width)]
            lines, values = (_for_real if components == 1 else _for_complex)(fields, self.results)
            self._loops[key] = compile_loop(
                lines + [f"r{n} = {value}" for n, value in enumerate(values)],
                {"formula": inline(self.function)},
                self.function,
                rows=rows,
                stored=stored,
                outputs=len(values),
            )
        return self._loops[key]


def _for_real(fields: list[list[str]], results: int) -> tuple[list[str], list[str]]:
    same = ", ".join(f"complex({p}, {q}), complex({p}, {q})" for p, q in fields)
    values = [f"r[{n}].{part}" for n in range(results) for part in ("real", "imag")]
    return [f"r = formula({same}, *constants)"], values


def _for_complex(fields: list[list[str]], results: int) -> tuple[list[str], list[str]]:
    lines = []
    for f, (p1, p2, q1, q2) in enumerate(fields):
        lines.append(f"u_{f} = complex({p1} - {q2}, {q1} + {p2})")
        lines.append(f"v_{f} = complex({p1} + {q2}, {q1} - {p2})")
    for result, first, second in ("ruv", "svu"):
        arguments = ", ".join(f"{first}_{f}, {second}_{f}" for f in range(len(fields)))
        lines.append(f"{result} = formula({arguments}, *constants)")
    halves = ["(r[{0}] + s[{0}]).real", "(r[{0}] - s[{0}]).imag"]
    halves += ["(r[{0}] + s[{0}]).imag", "(s[{0}] - r[{0}]).real"]
    return lines, ["0.5 * " + half.format(n) for n in range(results) for half in halves]


def formula_of_uv(results: int) -> Callable[[Callable[..., Any]], Formula]:
    """Declare f(u, v, …, constants) -> a tuple of `results` values for the u equation.

    Each field arrives as two arguments, its value and its partner with u and v swapped. The v
    equation is the same formula with every pair swapped; real data have u = v and skip it.
    """
    return lambda function: Formula(function, results)
