"""The terms of an expanding universe: Δ becomes a⁻²Δ, and γ′ gains −3Hγ. See docs/gravity.md."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._fields.algebra import Field, Space, Spectrum, Sum
from .._fields.batches import Rescaled
from .._jit.generated import Generated
from .._support.arrays import Reals
from .._support.errors import InputError
from .._support.expression import Expression
from .formulas import constants_of
from .harmonics import of_polynomial
from .klein_gordon import KleinGordon
from .pulses import Pulses
from .switching import Switching
from .terms import Action, FurtherTerm, Rates, Scalars, Span, Stage

if TYPE_CHECKING:
    from .._fields.grid import Domain
    from .base import Equation

_SAMPLES_OF_A_RUN = 4097


class Means(NamedTuple):
    """Over the box, summed over the components."""

    kinetic: Any  # of γ²
    gradient: Any  # of |∇φ|², in comoving coordinates


class Expansion(FurtherTerm):
    """The scalars are a and H = a′/a."""

    damped = driven = stretches = True
    keeps_charge = False

    def action(self, space: Space, equation: Equation) -> Action:
        return _Expanding(self, space, equation)

    def stretch(self, scalars: Scalars, ahead: float) -> float:
        with np.errstate(all="ignore"):
            return float((scalars["scale_factor"] * np.exp(scalars["hubble"] * ahead)) ** -2)

    def diagnostics(self, scalars: Scalars, energy_density: float) -> Scalars:
        return {name: float(scalars[name]) for name in ("scale_factor", "hubble")}

    def rates(self, a: Any, H: Any, means: Means) -> Rates:
        return {}

    @abstractmethod
    def after(self, scalars: Scalars, span: Span, means: Means, powers: tuple[int, int]) -> Scalars:
        """a and H at the end of a span in which the means fall like these powers of 1/a."""


class Prescribed(Expansion):
    """a(t) is given."""

    def __init__(self, formula: Expression, domain: Domain) -> None:
        from .symbolic import Translator, components, lines_for  # which loads SymPy

        if Switching([formula], ()):
            raise formula.refusal(
                "The scale factor must be smooth. Round its jump or corner off, as with tanh."
            )
        (t,) = (symbols := components(["t"], [1]))["t"]
        translate = Translator(symbols)
        try:
            a = translate(formula)
        except InputError:
            raise formula.refusal(
                "kgmpi cannot differentiate it. Keep it short and real, with no Bessel function."
            ) from None
        if a.im != 0:
            raise formula.refusal("The scale factor must be real.")
        results = {"scale_factor": a.re, "rate": a.re.diff(t)}
        self._formula, self._kernel = formula, Generated(lines_for(results), list(results), 1)
        self._numbers = [function() for function in translate.numbers.values()]
        self.scalars = {"work": 0.0, "scale_factor": 1.0, "hubble": 0.0}
        self.pulses = Pulses.of([formula], (), domain)

    def prescribed(self, time: Any) -> Mapping[str, Any]:
        a, rate = self._kernel.by_numpy([time], [], self._numbers).values()
        with np.errstate(all="ignore"):
            return {"scale_factor": a, "hubble": rate / a}

    def after(self, scalars: Scalars, span: Span, means: Means, powers: tuple[int, int]) -> Scalars:
        return self.prescribed(span.start + span.length)

    def check_interval(self, start: float, end: float) -> None:
        times = np.linspace(start, end, _SAMPLES_OF_A_RUN)
        a, H = self.prescribed(times).values()
        for n in np.flatnonzero(~_makes_sense(a, H))[:1]:
            raise InputError(self._senseless(a[n], times[n], is_first=not n))

    def objection(self, scalars: Scalars, time: float) -> str | None:
        a, H = scalars["scale_factor"], scalars["hubble"]
        return None if _makes_sense(a, H) else self._senseless(a, time, is_first=False)

    def _senseless(self, a: float, time: float, is_first: bool) -> str:
        remedy = "Start at another time, with time.start" if is_first else "End before that time"
        return (
            f"The scale factor {self._formula.text:.60} is {a:g} at t = {time:g}. It must lie "
            f"between 1e-100 and 1e100, and have a finite rate. "
            + ("Correct it." if self._formula.is_constant else f"{remedy}.")
        )


def _makes_sense(a: Any, H: Any) -> Any:
    return (a > 1e-100) & (a < 1e100) & np.isfinite(H)


class Friedmann(Expansion):
    """The first of Friedmann's equations gives H at the start, and the second moves it."""

    def __init__(self, statement: KleinGordon, first: float, carriers: tuple[int, ...]) -> None:
        assert statement.friedmann
        self._G, self._matter, self._radiation, self._vacuum = statement.friedmann
        self._c, self._first = statement.c, first
        self.scalars = {"work": 0.0, "scale_factor": first, "hubble": 0.0}
        self.harmonics = of_polynomial(3, carriers)  # since H holds the square of the fields

    def _others(self, a: Any) -> tuple[Any, Any]:
        """The densities of matter and of radiation."""
        return self._matter * (self._first / a) ** 3, self._radiation * (self._first / a) ** 4

    def _H_squared(self, a: float, energy_density: float) -> float:
        density = energy_density + sum(self._others(np.float64(a))) + self._vacuum
        return float(8 * math.pi * self._G / 3 * density)

    def _H_rate(self, a: Any, means: Means) -> Any:
        matter, radiation = self._others(a)
        of_fields = means.kinetic + means.gradient / (3 * (a * self._c) ** 2)
        return -4 * math.pi * self._G * (of_fields + matter + 4 / 3 * radiation)

    def first_scalars(self, scalars: Scalars, energy_density: float) -> Scalars:
        if (square := self._H_squared(scalars["scale_factor"], energy_density)) <= 0:
            raise InputError(
                f"The mean density is {3 * square / (8 * math.pi * self._G):.3g}, and Friedmann's "
                "equation needs a positive one. Add a constant to the potential, or give "
                "equation.friedmann a density of matter, radiation or vacuum."
            )
        return {"hubble": math.sqrt(square)}

    def diagnostics(self, scalars: Scalars, energy_density: float) -> Scalars:
        a, H = scalars["scale_factor"], scalars["hubble"]
        residual = 1 - self._H_squared(a, energy_density) / np.float64(H) ** 2
        return {**super().diagnostics(scalars, energy_density), "friedmann_residual": residual}

    def rates(self, a: Any, H: Any, means: Means) -> Rates:
        return {"scale_factor": a * H, "hubble": self._H_rate(a, means)}

    def after(self, scalars: Scalars, span: Span, means: Means, powers: tuple[int, int]) -> Scalars:
        from scipy.integrate import solve_ivp

        first, H, h = scalars["scale_factor"], scalars["hubble"], span.length

        def rate(_: float, y: Any) -> list[float]:
            """Of log a and Hh, in a time that runs from 0 to 1."""
            falling = (mean * np.exp(-p * y[0]) for mean, p in zip(means, powers, strict=True))
            return [y[1], h * h * self._H_rate(first * np.exp(y[0]), Means(*falling))]

        start = np.array([0.0, H * h])
        if not np.abs(rate(0, start)).sum() < 10:  # the step is far too long
            return {"scale_factor": math.nan, "hubble": math.nan}
        path = solve_ivp(rate, (0, 1), start, "DOP853", rtol=1e-13, atol=1e-30, first_step=1)
        growth, end = path.y[:, -1] if path.success else (math.nan, math.nan)
        return {"scale_factor": first * np.exp(growth), "hubble": end / h}

    def objection(self, scalars: Scalars, time: float) -> str | None:
        if scalars["hubble"] > 0 and scalars["scale_factor"] < 1e100:
            return None
        if scalars["hubble"] > 0:
            return f"The scale factor has passed 1e100 at t = {time:.6g}. End before that time."
        return (
            f"The universe stops expanding by t = {time:.6g}, and kgmpi does not follow it as it "
            "turns round. If the potential and the vacuum's density are never negative, the step "
            "is too long: shorten it. Otherwise end before that time."
        )


def expansion_of(
    statement: KleinGordon, domain: Domain, carriers: tuple[int, ...]
) -> Expansion | None:
    if not (statement.scale_factor or statement.friedmann):
        return None
    constants = constants_of(statement, domain)
    formula = Expression(statement.scale_factor or "1", ["t"], "equation.scale_factor", constants)
    if not statement.friedmann:
        return Prescribed(formula, domain)
    if not formula.is_constant or np.iscomplex(formula()) or not _makes_sense(formula().real, 0):
        raise InputError(
            f"equation.scale_factor is {formula.text:.60}. With equation.friedmann it is the first "
            "value of a, so give a positive number."
        )
    return Friedmann(statement, float(formula().real), carriers)


class _Expanding(Action):
    def __init__(self, expansion: Expansion, space: Space, equation: Equation) -> None:
        self._expansion, self._space, self._equation = expansion, space, equation
        self._volume = math.prod(high - low for low, high in equation.domain)

    def force(self, values: Spectrum, node: Stage, frozen: Equation) -> tuple[Sum, Rates]:
        a, H = np.float64(node.scalars["scale_factor"]), node.scalars["hubble"]
        with np.errstate(all="ignore"):
            of_phi = (frozen.stretch - a**-2) * self._space.k2
            return ((of_phi + 3j * H) * values).real, {}

    def rates(self, values: Field, stage: Stage) -> Rates:
        k2, nodes, c = self._space.k2, len(stage.offsets), self._equation.c
        squares = self._space.mean_squares(values, 2 * nodes, (np.ones_like(k2), k2))
        means = Means(squares[1::2, 0], squares[::2, 1])
        a, H = (np.broadcast_to(stage.scalars[name], nodes) for name in ("scale_factor", "hubble"))
        with np.errstate(all="ignore"):
            power = -H * self._volume * (6 * c**2 * means.kinetic + 2 * means.gradient / a**2)
            return {**self._expansion.rates(a, H, means), "work": power}

    def flow(self, u: Field, stage: Stage, span: Span, passes: Reals | None) -> Scalars:
        """φ stays as it is, and γ falls like a⁻³."""
        old, k2, equation = stage.scalars, self._space.k2, self._equation
        with np.errstate(all="ignore"):
            B = (before := equation.at(old)).B(k2)
            (_, gradient), (kinetic, _) = self._space.mean_squares(u, 2, (B**-2, k2))
            new = {**old, **self._expansion.after(old, span, Means(kinetic, gradient), (6, 0))}
            after, dilution = equation.at(new), _dilution(old, new)
            self._space.assign(u, Rescaled(u, dilution * after.B(k2) / B))
            gain = equation.c**2 * kinetic * (dilution**2 - 1)
            gain += gradient * (after.stretch - before.stretch)
            return new | {"work": old["work"] + self._volume * gain}

    def mean_flow(self, v: Field, scalars: Scalars, span: Span) -> Scalars:
        """Each mode keeps its number of quanta, a³|v|²/B."""
        old, k2, equation = scalars, self._space.k2, self._equation
        with np.errstate(all="ignore"):
            B = (before := equation.at(old)).B(k2)
            means = Means(*self._space.mean_squares(v, 2, (B**-2, k2)).mean(axis=0))
            new = {**old, **self._expansion.after(old, span, means, (3, 3))}
            after, dilution = equation.at(new), _dilution(old, new)
            self._space.assign(v, np.sqrt(dilution * after.B(k2) / B) * v)
            gain = 2 * equation.c**2 * means.kinetic * (dilution - 1)
            gain += dilution * means.gradient * (after.stretch - before.stretch)
            return new | {"work": old["work"] + self._volume * gain}


def _dilution(old: Scalars, new: Scalars) -> Any:
    return (np.float64(old["scale_factor"]) / new["scale_factor"]) ** 3
