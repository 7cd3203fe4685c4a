"""The coefficients of splittings: kick b₁, flow a₁, kick b₂, …, with each kind adding up to 1.

Those of orders 4 and 6 are from S. Blanes and P. C. Moan, J. Comput. Appl. Math. 142 (2002).
"""

import itertools
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from .._equations.terms import Span


class Composition(NamedTuple):
    kicks: tuple[Fraction, ...]
    flows: tuple[Fraction, ...]

    @property
    def times(self) -> list[Fraction]:
        """The times of the kicks, as fractions of the step."""
        return list(itertools.accumulate(self.flows, initial=Fraction(0)))

    def spans(self, start: Fraction, dt: Fraction) -> list[tuple[Span, Span]]:
        """The spans in which further terms act before and after each flow, so the order holds.

        The splitting is a composition of a first-order method and its adjoint, whose steps have
        these lengths. The two methods meet within each flow, and within each kick.
        """
        marks = itertools.accumulate(self.kicks)  # where the two meet within a flow
        ends = [t for pair in zip(self.times, marks, strict=True) for t in pair][:-1]
        each = [
            Span(float(start + a * dt), float((b - a) * dt)) for a, b in itertools.pairwise(ends)
        ]
        return list(zip(each[::2], each[1::2], strict=True))


def _symmetric(outer: Sequence[float], count: int) -> tuple[Fraction, ...]:
    """`count` symmetric coefficients that add up to exactly 1, given the leading outer ones."""
    given = [Fraction(value) for value in outer]
    middle = count - 2 * len(given)
    return (*given, *[(1 - 2 * sum(given)) / Fraction(middle)] * middle, *given[::-1])


def _composition(kicks: Sequence[float], flows: Sequence[float], stages: int) -> Composition:
    return Composition(_symmetric(kicks, stages + 1), _symmetric(flows, stages))


STRANG = _composition((), (), 1)
FOURTH = _composition(
    (0.0829844064174052, 0.396309801498368, -0.0390563049223486),
    (0.245298957184271, 0.604872665711080),
    6,
)
# This has order 6 only if a kick does not change what its force depends on, as for z″ = f(z).
SIXTH_FOR_KICKS = _composition(
    (
        0.0414649985182624,
        0.198128671918067,
        -0.0400061921041533,
        0.0752539843015807,
        -0.0115113874206879,
    ),
    (
        0.123229775946271,
        0.290553797799558,
        -0.127049212625417,
        -0.246331761062075,
        0.357208872795928,
    ),
    11,
)
SIXTH = _composition(
    (
        0.0502627644003922,
        0.413514300428344,
        0.0450798897943977,
        -0.188054853819569,
        0.541960678450780,
    ),
    (0.148816447901042, -0.132385865767784, 0.067307604692185, 0.432666402578175),
    10,
)
