"""What is proven of a potential from its expression. Whatever is not proven is taken as false."""

from __future__ import annotations

import functools
from collections.abc import Collection, Sequence
from typing import Any

import sympy

from .._support.errors import InputError
from .._support.expression import Expression
from . import growth
from .identity import is_odd, is_zero
from .symbolic import ExactTranslator, components


class Facts:
    """The provable properties of a potential U, for given real and complex fields."""

    def __init__(
        self, potential: Expression, names: Sequence[str], components_per_field: Sequence[int]
    ) -> None:
        self._fields = components(names, components_per_field)
        self._phi = [v for field in self._fields.values() for v in field]
        self._U = ExactTranslator(self._fields)(potential)

    @functools.cached_property
    def _slopes(self) -> dict[Any, Any]:
        return {v: self._U.re.diff(v) for v in self._phi}

    @property
    def is_real(self) -> bool:
        return is_zero(self._U.im)

    @property
    def has_odd_force(self) -> bool:
        return all(is_odd(slope, self._phi) for slope in self._slopes.values())

    @property
    def ignores_phase(self) -> bool:
        """Whether turning every complex field by one angle leaves the potential as it is."""
        pairs = [field for field in self._fields.values() if len(field) == 2]
        return is_zero(sum(a * self._slopes[b] - b * self._slopes[a] for a, b in pairs))

    @property
    def is_bounded_below(self) -> bool:
        """Whether U falls no faster than −|φ|², so that no solution blows up."""
        return growth.fall(self._U.re, self._phi) <= 2

    def keeps_real(self, name: str) -> bool:
        """Whether a complex field feels no force off the real axis while it lies on it."""
        imaginary = self._fields[name][1]
        return is_zero(self._U.re.diff(imaginary).xreplace({imaginary: sympy.S.Zero}))


def never_amplifies(damping: Expression) -> bool:
    return growth.bounds(ExactTranslator({})(damping).re)[0] >= 0


def driven_complex(
    potential: Expression, names: Sequence[str], known: Collection[str]
) -> frozenset[str]:
    """The fields that are `known` to be complex, and all that they and U drive off the real axis.

    A field stays real if U makes no sense with it complex, as φ⁴ does not.
    """
    for name in names:
        if name not in known:
            try:
                facts = Facts(potential, names, [1 + (n in {*known, name}) for n in names])
            except InputError:
                continue
            if facts.is_real and not facts.keeps_real(name):
                return driven_complex(potential, names, {*known, name})
    return frozenset(known)
