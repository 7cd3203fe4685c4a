"""A solution that the user has written down, and the source with which it solves the equation."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import sympy

from .._jit.generated import Generated
from .._support.arrays import Reals
from .derivation import Derivation
from .given import Given, Parameters, plane_at
from .identity import is_zero
from .klein_gordon import KleinGordon
from .symbolic import Elementary, ExactTranslator, f, lines_for, needs_care

if TYPE_CHECKING:
    from .._fields.grid import Domain

_MOST_TERMS = 200  # the most terms into which a solution is expanded


class Parts(NamedTuple):
    """Each is an array [field, real or imaginary part, …]."""

    field: Reals
    velocity: Reals
    inertia: Reals  # c⁻²φ_tt + m²c²φ
    laplacian: Reals

    def rows(self, components_per_field: Sequence[int]) -> Parts:
        """The same arrays, indexed as [component, …]."""
        return Parts(
            *(
                np.concatenate([z[:n] for z, n in zip(each, components_per_field, strict=True)])
                for each in self
            )
        )


class Ansatz(Given):
    def __init__(
        self,
        statement: KleinGordon,
        domain: Domain,
        texts: tuple[str, ...],
        parameters: Parameters = (),
    ) -> None:
        super().__init__(statement, domain, texts, "initial.solution", parameters)
        self._inputs = sympy.symbols(f"v0:{len(domain) + 2}", real=True)
        *axes, t, phase = self._inputs
        named = dict(zip("xyz", axes, strict=False)) | {"t": t, "phase": phase}
        named["r"] = f.sqrt(sum(x**2 for x in axes))
        c2, results, self._is_complex = sympy.Rational(repr(statement.c)) ** 2, [], []
        slopes = []
        for formula, mass in zip(self.formulas, statement.mass, strict=True):
            found = ExactTranslator({})(formula)
            symbols = found.re.free_symbols | found.im.free_symbols
            if unknown := sorted({each.name for each in symbols} - set(named)):
                raise formula.refusal(
                    f"kgmpi cannot differentiate {unknown[0][5:-1]:.60} in it. Write it with "
                    "elementary functions, of which only exp may take a complex value."
                )
            self._is_complex.append(not is_zero(found.im))
            for part in (found.re, found.im if self._is_complex[-1] else sympy.S.Zero):
                z = part.xreplace({each: named[each.name] for each in symbols})
                fast = _without_free_waves(z, phase, sympy.Rational(repr(mass)))
                inertia = c2 * fast + 2 * z.diff(t).diff(phase) + z.diff(t).diff(t) / c2
                laplacian = sympy.Add(*(z.diff(x).diff(x) for x in axes))
                results += [z, z.diff(t) + c2 * z.diff(phase), inertia, laplacian]
                slopes += [z.diff(x) for x in axes]
        functions = {each for formula in results for each in formula.atoms(Elementary)}
        self.has_edges = any(each.known.edge for each in functions)  # such as that of abs
        self._parts, self._slopes = self._generated(results), self._generated(slopes)

    def _generated(self, formulas: Sequence[Any]) -> Generated:
        careful = any(needs_care(each, self._inputs) for each in formulas)
        named = {f"part{n}": each for n, each in enumerate(formulas)}
        return Generated(lines_for(named, careful), list(named), len(self._inputs), careful=careful)

    @property
    def is_complex(self) -> list[bool]:
        return self._is_complex

    def parts(self, place: Sequence[Reals], time: float, phase: float) -> Parts:
        found = np.array(list(self._parts.by_numpy([*place, time, phase], [], []).values()))
        by_field = found.reshape(len(self.formulas), 2, len(Parts._fields), *found.shape[1:])
        return Parts(*np.moveaxis(by_field, 2, 0))

    def terms(
        self,
        derived: Derivation,
        components_per_field: Sequence[int],
        place: Sequence[Reals],
        time: float,
        phase: float,
    ) -> list[Reals]:
        """The equation's terms at this solution, as [component, …]. Their sum is its source."""
        parts = self.parts(place, time, phase).rows(components_per_field)
        found = derived.sample(parts.field, place, time)
        with np.errstate(all="ignore"):
            friction = found["Gamma"] * parts.velocity / self.statement.c**2
        return [parts.inertia, -parts.laplacian, friction, -found["F"]]

    def _face_differences(
        self, place: list[Reals], axis: int, points: int, time: Fraction
    ) -> list[tuple[int, str, float]]:
        """Also compares the slopes, whose difference is multiplied by the width of one cell."""
        low, high = self.domain[axis]

        def slopes_at(x: float) -> Reals:
            """A row for each field."""
            plane = plane_at(place, axis, x)
            found = self._slopes.by_numpy([*plane, float(time), self.phase.at(time)], [], [])
            along = np.array(list(found.values())[axis :: len(place)])
            return along.reshape(len(self.formulas), -1)

        with np.errstate(all="ignore"):
            kinks = np.nanmax(abs(slopes_at(low) - slopes_at(high)), axis=1, initial=0)
        slopes = [(n, "slopes", float(k) * (high - low) / points) for n, k in enumerate(kinks)]
        return super()._face_differences(place, axis, points, time) + slopes


ansatz_of = functools.lru_cache(maxsize=16)(Ansatz)


def _without_free_waves(z: Any, phase: Any, mass: Any) -> Any:
    """∂²z/∂phase² + m²z, without the terms in which it cancels: c² would magnify their rounding."""
    each = (term.diff(phase).diff(phase) + mass**2 * term for term in _multiplied_out(z, phase))
    return sympy.Add(*(term for term in each if not is_zero(term)))


def _multiplied_out(formula: Any, phase: Any) -> list[Any]:
    """The formula as a list of terms to add. Only sums that contain the phase are expanded."""
    if not (formula.has(phase) and (formula.is_Add or formula.is_Mul)):
        return [formula]
    parts = [_multiplied_out(each, phase) for each in formula.args]
    if formula.is_Add:
        return list(itertools.chain(*parts))
    if math.prod(map(len, parts)) > _MOST_TERMS:
        return [formula]
    return [sympy.Mul(*factors) for factors in itertools.product(*parts)]
