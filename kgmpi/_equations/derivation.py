"""The force, the energy and the power of a potential, derived by SymPy."""

from __future__ import annotations

import functools
import re
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy

from .._jit.generated import Generated
from .._support.arrays import Reals
from .._support.errors import InputError
from .._support.expression import Expression, values_at
from .klein_gordon import KleinGordon
from .symbolic import Translator, degree_in, lines_for

if TYPE_CHECKING:
    from .._fields.grid import Domain

_JUMPS = re.compile(r"where|heaviside|sign|floor|ceil|[<>%]")


class Derivation:
    """For fields of so many components each."""

    def __init__(
        self,
        statement: KleinGordon,
        widths: tuple[int, ...],
        domain: Domain,
    ) -> None:
        count = sum(widths)
        phi = sympy.symbols(f"v0:{count}", real=True)
        gamma = sympy.symbols(f"v{count}:{2 * count}", real=True)
        rows = iter(phi)
        fields = {
            name: [next(rows) for _ in range(n)]
            for name, n in zip(statement.fields, widths, strict=True)
        }
        self.expression, damping = _expressions(statement, domain)
        translate = Translator(fields)
        U, Gamma = translate(self.expression), translate(damping)
        if Gamma.im != 0:
            raise damping.refusal("The damping must be real.")
        self.damped, self.of_time = Gamma.re != 0, [s for s in translate.of_time if U.re.has(s)]
        self.jumps_in_time = bool(self.of_time and _JUMPS.search(self.expression.text))
        self._functions, self._arrays = translate.numbers, tuple(translate.arrays.values())
        self._constants = [statement.c**2]

        # After the user's numbers come their rates of change, c², and the kick.
        first, extra = len(self._functions), len(self.of_time) + len(self._constants) + 1
        numbers = iter(sympy.symbols(f"n{first}:{first + extra}", real=True))
        rates, c2 = [next(numbers) for _ in self.of_time], next(numbers)
        F = [-U.re.diff(v) for v in phi]
        power = 2 * sum(U.re.diff(s) * rate for s, rate in zip(self.of_time, rates, strict=True))
        self.degree = degree_in(sympy.Add(*F, evaluate=False), phi)

        def generated(results: dict[str, Any], inputs: int, outputs: int) -> Generated:
            return Generated(lines_for(results), inputs, outputs, self._arrays, first + extra)

        plain = {f"r{n}": f for n, f in enumerate(F)}
        self.probe = generated(plain | {"U": U.re, "imaginary": U.im, "Gamma": Gamma.re}, count, 0)
        self.energy = generated({"summand": 2 * U.re}, count, 0)
        if self.damped:
            F, lost = _damped(F, gamma, Gamma.re, kick=next(numbers))
            power += c2 * lost
        forces = {f"r{n}": f for n, f in enumerate(F)} | ({"summand": power} if power != 0 else {})
        self.force = generated(forces, count * (1 + self.damped), count)

    def numbers(self, times: Reals, kick: float = 0.0, step: float = 1.0) -> Reals:
        """What the kernels take, in a row for each time. `step` is the scale of the times."""
        columns = [function(t=times) for function in self._functions.values()]
        small = 1e-3 * step
        for function in map(self._functions.__getitem__, self.of_time):
            near, far = (function(t=times + h) - function(t=times - h) for h in (small, 2 * small))
            columns.append((8 * near - far) / (12 * small))
        return np.column_stack(np.broadcast_arrays(times, *columns, *self._constants, kick)[1:])

    def sample(self, phi: Reals, place: list[Reals], time: float) -> dict[str, Reals]:
        """F (as rows), U, its `imaginary` part and Gamma, at phi[component, …] and places."""
        arrays = [values_at(function, place) for function in self._arrays]
        found = self.probe.by_numpy(list(phi), arrays, list(self.numbers(np.array([time]))[0]))
        shape = np.broadcast_shapes(phi.shape[1:], *(each.shape for each in place))
        F = np.array([np.broadcast_to(found[f"r{n}"], shape) for n in range(len(phi))])
        return {"F": F} | {
            key: np.broadcast_to(found[key], shape) for key in ("U", "imaginary", "Gamma")
        }


derivation = functools.lru_cache(maxsize=16)(Derivation)


def _damped(F: list[Any], gamma: Any, Gamma: Any, kick: Any) -> tuple[list[Any], Any]:
    """The mean of F − Γγ while γ′ = F − Γγ acts for the time `kick`, and that of −2Γγ².

    Padé's symmetric approximation of order 4 stands for the exponential, which is slow to compute.
    """
    x = Gamma * kick
    shrink = 1 / (1 + x / 2 + x**2 / 12)
    G = [(f - Gamma * g) * shrink for f, g in zip(F, gamma, strict=True)]
    mean = [
        (g + kick * f * (sympy.S.Half + x / 12)) * shrink for f, g in zip(F, gamma, strict=True)
    ]
    # γ moves by kick·G, nearly linearly, so the mean of its square has one more term.
    return G, -2 * Gamma * sum(m**2 + (kick * g) ** 2 / 12 for m, g in zip(mean, G, strict=True))


def _expressions(statement: KleinGordon, domain: Domain) -> tuple[Expression, Expression]:
    """U and Γ. A coupling is a potential too, and a sponge a damping."""
    axes = dict(zip("xyz", domain, strict=False))
    constants = {f"l{axis}": high - low for axis, (low, high) in axes.items()}
    constants |= dict(statement.parameters) | {"c": statement.c}
    square = " + ".join(f"abs({name})**2" for name in statement.fields)
    terms = (
        f"{-value / (2 * p + 4)!r} * ({square})**{p + 2}"
        for p, value in enumerate(statement.coupling)
    )
    damping = statement.damping or "0"
    if statement.sponge:
        width, strength = statement.sponge
        if missing := sorted(set(statement.sponge_axes or "") - set(axes)):
            raise InputError(
                f"The sponge's axes name {missing[0]}, which a {len(domain)}D grid lacks. Leave "
                "it out."
            )
        lined = {axis: axes[axis] for axis in statement.sponge_axes or axes}
        if 2 * width > min(high - low for low, high in lined.values()):
            raise InputError(
                f"A sponge of width {width:g} fills the box. Make it narrower, or widen the box."
            )
        depths = (
            f"maximum(0, abs({axis} - {(low + high) / 2!r}) - {(high - low) / 2 - width!r})"
            for axis, (low, high) in lined.items()
        )
        layers = " + ".join(f"sin(pi / 2 * {depth} / {width!r})**2" for depth in depths)
        damping = f"(\n{damping}\n) + {strength!r} * ({layers})"
    variables = (*axes, "r", "t")
    return (
        Expression(
            statement.potential or " + ".join(terms),
            (*statement.fields, *variables),
            "equation.potential",
            constants,
        ),
        Expression(damping, variables, "equation.damping", constants),
    )
