"""The force, the energy and the power of any potential, derived by SymPy."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy

from .._jit.generated import Generated
from .._support.arrays import Reals
from .._support.expression import PLACE_AND_TIME
from .derivation import Derivation, Separated
from .facts import Facts, never_amplifies
from .formulas import formulas_of
from .given import given_of
from .klein_gordon import KleinGordon
from .pulses import Pulses
from .switching import Switching
from .symbolic import Elementary, Translator, components, degree_in, lines_for, needs_care

if TYPE_CHECKING:
    from .._fields.grid import Domain


class Differentiated(Derivation):
    """The derivation for a general potential, specialised to real or complex fields."""

    def __init__(
        self, statement: KleinGordon, components_per_field: tuple[int, ...], domain: Domain
    ) -> None:
        self.expression, damping = formulas_of(statement, domain)
        fields = components(statement.fields, components_per_field)
        self._phi = phi = [v for field in fields.values() for v in field]
        self._parts = translate = Translator(fields)
        U, Gamma = translate(self.expression), translate(damping)
        facts = Facts(self.expression, statement.fields, components_per_field)
        if Gamma.im != 0:
            raise damping.refusal("The damping must be real.")
        if not facts.is_real:
            raise self.expression.refusal(
                "It is complex. The potential must be real: write it with abs, real and imag of a "
                "complex field. Complex data, such as a soliton's, make their field complex."
            )
        self._U, self._Gamma, self._c2 = U.re, Gamma.re, statement.c**2
        self._F = [-U.re.diff(v) for v in phi]
        self._of_time = [s for s in translate.of_time if U.re.has(s)]
        self.arrays = tuple(translate.arrays.values())

        self.degree = degree_in(sympy.Add(*self._F, evaluate=False), phi)
        self.has_odd_force, self.ignores_phase = facts.has_odd_force, facts.ignores_phase
        self.damped, self.depends_on_time = Gamma.re != 0, bool(self._of_time)
        self.is_uniform = not self.expression.names & set(PLACE_AND_TIME)
        self.is_bounded = facts.is_bounded_below and never_amplifies(damping)
        sources = given_of(statement, domain).formulas if statement.source else []
        self._has_source = bool(sources)
        self.switching = Switching([self.expression, damping, *sources], statement.fields)
        self.pulses = Pulses.of([self.expression, damping, *sources], statement.fields, domain)
        self.jumps_in_time = self.expression in self.switching.jumping

        # After the user's numbers come their rates of change, c², and the kick.
        first = len(translate.numbers)
        self._count = first + len(self._of_time) + 2
        *self._rates, self._c2_symbol, self._kick = sympy.symbols(
            f"n{first}:{self._count}", real=True
        )

    def _generated(self, results: dict[str, Any], inputs: int = 0, more: int = 0) -> Generated:
        results = {name: sympy.sympify(formula) for name, formula in results.items()}
        careful = any(needs_care(formula, self._phi) for formula in results.values())
        lines, rows = lines_for(results, careful), inputs or len(self._phi)
        return Generated(lines, list(results), rows, self.arrays, self._count, careful, more)

    @cached_property
    def force(self) -> Generated:
        F, count = self._F, len(self._phi)
        rates = zip(self._of_time, self._rates, strict=True)
        power = 2 * sum(self._U.diff(symbol) * rate for symbol, rate in rates)
        first, sources = len(self.arrays), count * self._has_source
        if needs_gamma := self.damped or self._has_source:
            gamma = sympy.symbols(f"v{count}:{2 * count}", real=True)
            S = [sympy.Symbol(f"a{first + n}", real=True) for n in range(sources)] or [0] * count
            F, gained = _with_velocity(F, S, gamma, self._Gamma, self._kick)
            power += self._c2_symbol * gained
        results = _numbered("r", F) | ({"summand": power} if power != 0 else {})
        return self._generated(results, count * (1 + needs_gamma), sources)

    @cached_property
    def energy(self) -> Generated:
        return self._generated({"summand": 2 * self._U})

    @cached_property
    def plain(self) -> Generated:
        return self._generated(_numbered("r", self._F) | {"U": self._U, "Gamma": self._Gamma})

    @cached_property
    def edges(self) -> Generated | None:
        sides = {}
        for each in sorted(self._U.atoms(Elementary), key=sympy.default_sort_key):
            if (edge := each.known.edge) and (value := each.args[0]).has(*self._phi):
                sides[value] = (np.floor if edge.at_whole_numbers else np.sign).__name__
        if not sides and not needs_care(self._U, self._phi):
            return None
        return self._generated({f"{side}{n}": e for n, (e, side) in enumerate(sides.items())})

    @cached_property
    def separated(self) -> Separated:
        varying = {*self._parts.arrays, *self._parts.of_time}
        by_factor = [_by_factor(force, self._phi, varying) for force in self._F]
        factors = list(dict.fromkeys(factor for each in by_factor for factor in each))
        inner: dict[Any, Any] = {}
        shapes = [
            _with_symbols(each.get(factor, sympy.S.Zero), self._phi, varying, inner)
            for factor in factors
            for each in by_factor
        ]
        return Separated(
            self._generated(_numbered("f", factors)),
            self._generated(_numbered("g", shapes)),
            self._generated(_numbered("k", list(inner))) if inner else None,
            any(each.has(*self._parts.arrays) for each in inner),
            any(each.has(*self._parts.of_time) for each in inner),
        )

    def numbers(self, start: float, offsets: Any, step: float = 0.0, kick: float = 0.0) -> Reals:
        times = self.switching.seen_from_step(np.add(start, offsets), start, step)
        functions = self._parts.numbers
        columns = [function(t=times) for function in functions.values()]
        columns += [self._rate(functions[each], times, start, step) for each in self._of_time]
        table = np.empty((np.size(times), len(columns) + 2))
        for n, column in enumerate([*columns, self._c2, kick]):
            table[:, n] = column
        return table

    def _rate(self, function: Any, times: Reals, start: float, step: float) -> Any:
        """d/dt by finite differences, which stay within the step if they might cross an edge."""
        if not step:
            return 0.0

        def at(times: Reals) -> Any:
            near, far = (function(t=times + h) - function(t=times - h) for h in (small, 2 * small))
            return (8 * near - far) / (12 * small)

        start, step = min(start, start + step), abs(step)  # the step may be negative
        small = 1e-3 * step
        with np.errstate(all="ignore"):
            if self.switching or not np.isfinite(rate := at(times)).all():
                return at(np.clip(times, start + 2.5 * small, start + step - 2.5 * small))
        return rate

    def undefined_part(self, time: float) -> str | None:
        failed = (s for s in self._parts.of_time if not np.isfinite(self._parts.numbers[s](t=time)))
        return next(map(self._parts.texts.get, failed), None)


def _numbered(letter: str, formulas: Sequence[Any]) -> dict[str, Any]:
    return {f"{letter}{n}": formula for n, formula in enumerate(formulas)}


def _by_factor(formula: Any, phi: Sequence[Any], varying: set[Any]) -> dict[Any, Any]:
    """Split the formula into {factor: shape}, such that it is the sum of their products.

    No factor contains a field.
    """
    found: dict[Any, Any] = {}
    for term in sympy.Add.make_args(formula):
        factors = sympy.Mul.make_args(term)
        outside = [each for each in factors if each.has(*varying) and not each.has(*phi)]
        sums = [each for each in factors if each.is_Add and each.has(*varying) and each.has(*phi)]
        rest = sympy.Mul(*(each for each in factors if each not in [*outside, *sums[:1]]))
        for key, value in (_by_factor(sums[0], phi, varying) if sums else {1: 1}).items():
            factor = sympy.Mul(key, *outside)
            found[factor] = found.get(factor, 0) + rest * value
    return found


def _with_symbols(
    formula: Any, phi: Sequence[Any], varying: set[Any], found: dict[Any, Any]
) -> Any:
    """The formula with symbols a0, a1, … for its largest varying parts that contain no field.

    Each replaced part is recorded in `found`, with its symbol.
    """
    if not formula.has(*varying):
        return formula
    if not formula.has(*phi):
        return found.setdefault(formula, sympy.Symbol(f"a{len(found)}", real=True))
    parts = formula.args
    if formula.is_Add or formula.is_Mul:
        parts = [each for each in parts if each.has(*phi)]
        parts.append(formula.func(*(each for each in formula.args if not each.has(*phi))))
    return formula.func(*(_with_symbols(each, phi, varying, found) for each in parts))


def _with_velocity(
    F: list[Any], S: list[Any], gamma: Any, Gamma: Any, kick: Any
) -> tuple[list[Any], Any]:
    """The mean of γ′ = F + S − Γγ while it acts for the time `kick`, and that of 2Sγ − 2Γγ².

    Padé's symmetric approximation of order 4 stands for the exponential, which is slow to compute.
    """
    F, x = [f + s for f, s in zip(F, S, strict=True)], Gamma * kick
    shrink = 1 / (1 + x / 2 + x**2 / 12)
    G = [(f - Gamma * g) * shrink for f, g in zip(F, gamma, strict=True)]
    mean = [
        (g + kick * f * (sympy.S.Half + x / 12)) * shrink for f, g in zip(F, gamma, strict=True)
    ]
    # γ moves by kick·G, nearly linearly, so the mean of its square has one more term.
    squares = sum(m**2 + (kick * g) ** 2 / 12 for m, g in zip(mean, G, strict=True))
    return G, 2 * sum(s * m for s, m in zip(S, mean, strict=True)) - 2 * Gamma * squares
