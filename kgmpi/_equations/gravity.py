"""The terms of Newtonian gravity, as a lapse: φ′ gains Φγ, and γ′ gains −m²Φφ.

docs/gravity.md states the model.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

import numpy as np

from .._fields.algebra import Expression, Field, Kept, Result, Space, Spectrum, Sum
from .._fields.batches import Added, Rescaled
from .._fields.worksheet import Rows, Sheet, Worksheet
from .._jit.generated import Generated
from .._support.arrays import Reals
from .._support.errors import InputError
from .harmonics import of_polynomial
from .klein_gordon import KleinGordon
from .poisson import green, reach_of
from .terms import Action, FurtherTerm, Rates, Scalars, Span, Stage

if TYPE_CHECKING:
    from .._fields.grid import Domain
    from .base import Equation
    from .state import State

_MISSED = 0.01  # of the pairs of masses, which isolated gravity may get wrong without a warning
_DEEPEST = 0.5  # Φ/c² at a black hole's horizon

# Each is for one component, with φ = v0, γ = v1 and Φ = v2. Masses are in the rows' coefficients.
_SQUARES = Generated(["r0 = v0 * v0 + v1 * v1"], ["r0"], inputs=2)
_PRODUCTS = Generated(["r0, r1 = v0 * v2, v1 * v2"], ["r0", "r1"], inputs=3)
_ROTATION = Generated(
    [
        "less, sine = -2.0 * sin(0.5 * v2) ** 2, sin(v2)",
        "r0, r1 = less * v0 + sine * v1, less * v1 - sine * v0",
    ],
    ["r0", "r1"],
    inputs=3,
)
# What the lapse adds to the power of a push v3 on γ, and to that of the expansion, with H = n0.
_POWER = Generated(
    ["summand = v2 * (2.0 * v1 * v3 + n0 * (v0 * v0 - 5.0 * v1 * v1))"],
    ["summand"],
    inputs=4,
    numbers=1,
)


class Gravity(FurtherTerm):
    """Φ solves Poisson's equation for the mass density ρ = Σ ½(γ² + m²φ²)."""

    degree = 2  # of each of its two products
    damped = has_lapse = can_blow_up = True

    def __init__(self, statement: KleinGordon, domain: Domain, carriers: tuple[int, ...]) -> None:
        assert statement.gravity
        self._gravity, self._domain = statement.gravity, domain
        self._is_isolated = statement.gravity[1] == "isolated"
        self.harmonics = of_polynomial(3, carriers)
        if self._is_isolated and len(domain) < 3:
            raise InputError(
                f"Isolated gravity is for a 3D grid, and this one has {len(domain)} axes. Use the "
                'boundary "periodic".'
            )

    def action(self, space: Space, equation: Equation) -> _Attracting:
        return _Attracting(space, equation, green(self._gravity, self._domain, space.k2))

    def _density_and_symbol(self, state: State) -> tuple[Field, Reals]:
        """Each component of the field holds ρ."""
        space, action = state.space, self.action(state.space, state.equation)
        space.reserve(2)
        stage = Stage(float(state.time), (0.0,), state.scalars, 0.0, exact_start=state.time)
        found = action.density(Rescaled(state.u, -state.inverse_B), stage)
        space.assign(density := space.field(parts=1), found)
        return density, action.symbol(state.scalars)

    def nonlocal_energy(self, state: State) -> float:
        """∫ρΦ."""
        density, symbol = self._density_and_symbol(state)
        return _integral(state, density, symbol)

    def caveats(self, state: State) -> Mapping[str, str]:
        (density, symbol), time = self._density_and_symbol(state), f"t = {float(state.time):.4g}"
        found, depth = {}, state.space.largest(symbol * density) / state.equation.c**2
        if depth > _DEEPEST:
            found["strong gravity"] = (
                f"At {time} the gravitational potential reaches {depth:.2g} c². Newtonian gravity "
                "leaves out terms of that relative size, so the result says nothing about nature. "
                "Lower G or the mass, or raise c."
            )
        if self._is_isolated and (share := _missed_pairs(state, density)) > _MISSED:
            found["spread"] = (
                f"At {time} the mass has spread too far for isolated gravity: about {share:.0%} of "
                f"its pairs are more than {reach_of(self._domain):.4g} apart, which is half the "
                "box, and attract wrongly. Widen the box about the mass, or absorb what escapes "
                "with equation.sponge."
            )
        return found


def _integral(state: State, density: Field, symbol: Reals) -> float:
    """Of ρ times ρ under a multiplier."""
    ((found, _),) = state.space.mean_squares(density, 1, (symbol, symbol))
    return float(found) * state.grid.volume / state.space.components


def _missed_pairs(state: State, density: Field) -> float:
    """The share that lies beyond the reach, or is nearer across a face than through the box."""
    space, grid, R = state.space, state.grid, reach_of(state.grid.domain)
    rho = space.to_points(density).real
    if not (total := grid.comm.allreduce(float(rho.sum()))) > 0:
        return 0.0
    x = np.maximum(np.sqrt(space.k2) * R, 1e-3)
    ball = 4 * math.pi * R**3 * (np.sin(x) - x * np.cos(x)) / x**3
    mass = total * grid.volume / math.prod(grid.shape)
    shares = [1 - _integral(state, density, ball) / mass**2]
    for axis, (n, (low, high)) in enumerate(zip(grid.shape, grid.domain, strict=True)):
        along = np.zeros(n)
        along[grid.local_slices[axis]] = rho.sum(tuple({0, 1, 2} - {axis})) / total
        along = grid.comm.allreduce(along)
        gap = math.ceil(n * (1 - R / (high - low)))
        shares.append(2 * float(along[gap:] @ np.cumsum(along)[: n - gap]))
    return min(sum(shares), 1.0)


class _Attracting(Action):
    """The kernel for ρ keeps φ and γ at the points, and the next one takes them with Φ."""

    evaluates = True

    def __init__(self, space: Space, equation: Equation, symbol: Reals) -> None:
        self._space, self._equation, self._symbol = space, equation, symbol
        self._masses = np.repeat(equation.statement.mass, equation.components_per_field)
        self._hubble = np.zeros(1)  # which the kernel of the power reads
        self._force = equation.pointwise.at_points if equation.pointwise.damped else None

    def symbol(self, scalars: Scalars) -> Reals:
        return self._symbol * np.square(scalars.get("scale_factor", 1.0))

    def lapse(self, density: Sum, scalars: Scalars) -> Sum:
        return self.symbol(scalars) * density

    def density(self, values: Expression, stage: Stage, keep: Kept | None = None) -> Result:
        numbers = self._equation.pointwise.numbers(stage)
        return self._space.evaluate(self._density, values, constants=numbers, keep=keep)[0][0]

    def force(self, values: Spectrum, node: Stage, frozen: Equation) -> tuple[Sum, Rates]:
        result, power = self._with_lapse(self._push, values, node, 1.0)
        return result, {"work": power} if self._equation.driven else {}

    def flow(self, u: Field, stage: Stage, span: Span, passes: Reals | None) -> Scalars:
        """(mφ, γ) turns by the angle mΦh, which leaves ρ, and so Φ, as it is."""
        scalars = stage.scalars
        B = self._equation.at(scalars).B(self._space.k2)
        change, work = self._with_lapse(self._turn, Rescaled(u, -1 / B), stage, span.length)
        self._space.filter_results(passes)
        self._space.assign(u, Added(u, Rescaled(change, -B)))
        return {**scalars, "work": scalars["work"] + work[0]} if self._equation.driven else scalars

    def _with_lapse(
        self, kernel: Worksheet, values: Expression, stage: Stage, factor: float
    ) -> tuple[Result, Reals]:
        """The kernel gets Φ times the factor."""
        space, self._hubble[0] = self._space, stage.scalars.get("hubble", 0.0)
        lapse = factor * self.lapse(self.density(values, stage, self._kept), stage.scalars)
        numbers = self._equation.pointwise.numbers(stage)
        (result,), sums = space.evaluate(kernel, lapse, constants=numbers, reuse=self._kept)
        return result, space.sum_over_ranks(sums) if self._equation.driven else sums

    @functools.cached_property
    def _kept(self) -> Kept:
        return self._space.kept(1)

    def _worksheet(self, formula: Callable[[Sheet, Rows], Rows], parts: int) -> Worksheet:
        """All take the points in one order, which depends on the arrays and on Python's part."""
        rows, force = 48 * len(self._masses), self._force
        if force is None:
            return Worksheet(formula, rows, parts=parts)
        rows += force.rows_of_a_phase
        return Worksheet(formula, rows, parts=parts, arrays=force.arrays, in_python=force.in_python)

    @functools.cached_property
    def _density(self) -> Worksheet:
        def formula(sheet: Sheet, rows: Rows) -> Rows:
            each = zip(self._masses, *np.split(rows, 2), strict=True)
            twice = sum(
                sheet.apply(_SQUARES, [np.array([m * phi, gamma])]) for m, phi, gamma in each
            )
            return np.tile(twice / 2, (len(self._masses), 1))

        return self._worksheet(formula, parts=1)

    @functools.cached_property
    def _push(self) -> Worksheet:
        def formula(sheet: Sheet, rows: Rows) -> Rows:
            phi, gamma, lapse = np.split(rows, 3)
            self._add_power(sheet, [(phi, gamma, 1.0)], lapse)
            each = zip(self._masses, phi, gamma, lapse, strict=True)
            found = [
                sheet.apply(_PRODUCTS, [np.array([-m * m * z, *rest])]) for m, z, *rest in each
            ]
            return np.concatenate(np.swapaxes(found, 0, 1))

        return self._worksheet(formula, parts=2)

    @functools.cached_property
    def _turn(self) -> Worksheet:
        def changes(sheet: Sheet, m: float, phi: Rows, gamma: Rows, lapse: Rows) -> list[Rows]:
            if not m:
                return [sheet.apply(_PRODUCTS, [np.array([phi, gamma, lapse])])[1], 0 * gamma]
            of_phi, of_gamma = sheet.apply(_ROTATION, [np.array([m * phi, gamma, m * lapse])])
            return [of_phi / m, of_gamma]

        def formula(sheet: Sheet, rows: Rows) -> Rows:
            phi, gamma, lapse = np.split(rows, 3)

            def after(share: float) -> Rows:
                each = zip(self._masses, phi, gamma, share * lapse, strict=True)
                return np.swapaxes([changes(sheet, *component) for component in each], 0, 1)

            whole = after(1.0)
            if self._equation.driven:  # by Simpson's rule
                path = [(0 * whole, 1 / 6), (after(0.5), 2 / 3), (whole, 1 / 6)]
                self._add_power(sheet, [(phi + a, gamma + b, w) for (a, b), w in path], lapse)
            return np.concatenate(whole)

        return self._worksheet(formula, parts=2)

    def _add_power(self, sheet: Sheet, states: list[tuple[Rows, Rows, float]], lapse: Rows) -> None:
        """For each φ and γ, with its weight."""
        if not self._equation.driven:
            return
        force = self._force
        given = force.given_at(sheet, 0.0) if force else sheet.arrays
        for phi, gamma, weight in states:
            with sheet.scratch():
                push = force.without_potential(sheet, given, phi, gamma) if force else 0 * gamma
                for each in np.stack([self._masses[:, None] * phi, gamma, lapse, push], axis=1):
                    sheet.apply(_POWER, [each], numbers=self._hubble, weight=weight)
