"""The language of schemes: fields, Fourier multipliers, and sums of their products.

Writing `E * u + B * n` computes nothing. The space evaluates it tile by tile, in the same sweep
as the transforms on either side, so no temporary field is ever made.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._jit.pointwise import Formula
from .._support.arrays import Complexes, Indices, Reals
from .multiply import multiply

T = TypeVar("T")


class Tile(NamedTuple):
    number: int
    components: int
    entries: Indices  # each mode's entry in the multipliers' tables
    results: Complexes  # the latest formula's results, one row for each slot
    lines: Indices  # where each four modes with kx ≥ 0 start, and where those with −kx do


class Expression(ABC):
    """Something that can be computed mode by mode. It has `parts` real fields a component."""

    parts: int

    @property
    @abstractmethod
    def reads_results(self) -> bool:
        """Whether it needs what the latest formula returned."""

    @abstractmethod
    def write(self, tile: Tile, out: Complexes) -> None:
        """Put the values on one tile in out[part × component, mode]."""


class Term(NamedTuple):
    table: Complexes | None  # over the distinct |k|², or one value for all
    source: Spectrum
    sign: float  # of the imaginary part: 1, or −1 for the conjugate, or 0 if there is none


class Sum(Expression):
    """A sum of fields, each times a multiplier."""

    def __init__(self, terms: list[Term], parts: int = 2) -> None:
        self._terms, self.parts = terms, parts

    @property
    def terms(self) -> list[Term]:
        return self._terms

    @property
    def reads_results(self) -> bool:
        return any(isinstance(term.source, Result) for term in self.terms)

    def __add__(self, other: Sum) -> Sum:
        return Sum(self.terms + other.terms)

    def __sub__(self, other: Sum) -> Sum:
        return self + -1 * other

    def __rmul__(self, factor: complex) -> Sum:
        return Multiplier(np.array([factor], complex)) * self

    @property
    def real(self) -> Sum:
        """The real part in physical space, component by component: u.real is z."""
        return Sum(self.terms, parts=1)

    def write(self, tile: Tile, out: Complexes) -> None:
        for position, (table, source, sign) in enumerate(self.terms):
            rows = source.rows(tile)
            if table is None and position == 0 and sign >= 0 and len(rows) >= len(out):
                out[...] = rows[: len(out)]
                continue
            table = np.ones(1, complex) if table is None else table
            entries = tile.entries if len(table) > 1 else np.zeros_like(tile.entries)
            multiply(out, rows, table, entries, tile.lines, tile.components, sign, position > 0)


class Spectrum(Sum):
    """A field whose modes are at hand."""

    def __init__(self, parts: int) -> None:
        self.parts = parts

    @property
    def terms(self) -> list[Term]:
        return [Term(None, self, float(self.parts == 2))]

    def conjugate(self) -> Sum:
        """The conjugate in physical space with u and v swapped: that of N(u, v) is N̄(v, u)."""
        return Sum([Term(None, self, -float(self.parts == 2))])

    @abstractmethod
    def rows(self, tile: Tile) -> Complexes: ...


class Field(Spectrum):
    """A field that keeps its modes from one stage to the next."""

    def __init__(self, data: Complexes, parts: int) -> None:
        super().__init__(parts)
        self.data = data

    def rows(self, tile: Tile) -> Complexes:
        return self.data[tile.number]


class Result(Spectrum):
    """What a formula returned. It lasts until the next evaluation has read its inputs."""

    def __init__(self, first_part: int, parts: int) -> None:
        super().__init__(parts)
        self._first, self.expired = first_part, False

    def rows(self, tile: Tile) -> Complexes:
        if self.expired:
            raise RuntimeError("A result was used after a later evaluation: assign it to a field.")
        return tile.results[self._first * tile.components :][: self.parts * tile.components]


class Multiplier:
    """A function of |k|², tabulated over `Space.k2`."""

    def __init__(self, table: Complexes) -> None:
        self.table = table

    def __mul__(self, operand: Sum) -> Sum:
        if any(term.table is not None for term in operand.terms):
            raise TypeError("Tabulate a product of multipliers once, as one multiplier.")
        return Sum([term._replace(table=self.table) for term in operand.terms])


class Kept:
    """Room for `count` inputs of a formula in physical space, to spare transforming them again."""

    def __init__(self, count: int, data: NDArray[np.float64]) -> None:
        self.count, self.data = count, data


class Space(ABC):
    """All that a scheme can do with fields. It hides the grid, the ranks and the threads."""

    k2: Reals  # the distinct values of |k|²

    def multiplier(self, values: ArrayLike) -> Multiplier:
        """The multiplier that takes these values on `k2`."""
        return Multiplier(np.array(np.broadcast_to(values, self.k2.shape), complex))

    @abstractmethod
    def field(self, parts: int = 2) -> Field:
        """A new field of zeros: like u with two parts, like z with one."""

    @abstractmethod
    def kept(self, count: int) -> Kept:
        """New room for so many fields like u."""

    @abstractmethod
    def assign(self, target: Field, value: Expression) -> None:
        """Set a field. A sum may hold the target itself, as its first term."""

    @abstractmethod
    def evaluate(
        self,
        formula: Formula,
        *inputs: Expression,
        constants: tuple[Any, ...],
        keep: Kept | None = None,
        reuse: Kept | None = None,
    ) -> tuple[Result, ...]:
        """Apply a formula to the inputs in physical space, and return its results' spectra.

        `keep` saves the first inputs, and `reuse` passes saved ones ahead of the others.
        """

    @abstractmethod
    def evaluate_each(
        self, formula: Formula, fields: Expression, constants: tuple[Any, ...]
    ) -> Result:
        """Apply a formula of z to each part of an expression."""

    @abstractmethod
    def inner(self, u: Sum, v: Sum) -> complex:
        """The mean of ūv over the box, summed over the components."""

    @abstractmethod
    def agree(self, compute: Callable[[], T]) -> T:
        """A value that is computed once and is then the same wherever the fields are."""
