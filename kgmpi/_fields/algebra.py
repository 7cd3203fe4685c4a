"""The language of schemes: fields, Fourier multipliers, and sums of their products.

Writing `E * u + B * n` computes nothing. The space evaluates it tile by tile, in the same sweep
as the transforms on either side, so no temporary field is ever made.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, NoReturn, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._jit.loops import Kernel
from .._jit.programs import Step
from .._support.arrays import Complexes, Indices, Reals
from .multiply import copy_parts, differentiate, multiply, scale_parts

if TYPE_CHECKING:
    from .worksheet import Worksheet

T = TypeVar("T")

_ONE = np.ones(1, complex)


class Tiles(NamedTuple):
    """A sweep over the tiles that is being prepared. Expressions append to its `steps`."""

    offsets: Indices  # for each component, where its group's values start in the tables
    entries: Indices  # each mode's entry in the multipliers' tables, for each tile
    lines: Indices  # the start of each run of four modes with kx ≥ 0, and of its mirror at −kx
    results: Complexes  # the buffer of the latest formula's results, with a row for each slot
    steps: list[Step]

    @property
    def components(self) -> int:
        return len(self.offsets)

    def buffer(self, parts: int) -> Complexes:
        """A new buffer that holds one tile at a time."""
        return np.empty((1, parts * self.components, self.entries.shape[1]), complex)

    def scale(self, rows: Complexes, table: Reals, every: int = 1) -> None:
        """Add the step that multiplies every part, or the last of each `every`, by a real table."""
        self.steps.append(scale_parts(rows, table, self.entries, self.offsets, every))


class Expression(ABC):
    """Something that can be computed mode by mode. It has `parts` real fields per component."""

    parts: int

    @property
    @abstractmethod
    def reads_results(self) -> bool:
        """Whether the expression reads the results of the latest formula."""

    @abstractmethod
    def write(self, tiles: Tiles, out: Complexes) -> None:
        """Add the steps that put a tile's values in out[tile or 0, part × component, mode]."""


class Term(NamedTuple):
    """table · (p + sign·iq), where p and q are the parts of the source."""

    table: Complexes | None  # over the distinct |k|², or one value for all
    source: Spectrum
    sign: float  # 1, or −1 for the conjugate, or 0 for the real part alone

    def times(self, table: Complexes) -> Term:
        return Term(table if self.table is None else table * self.table, self.source, self.sign)

    def on(self, tiles: Tiles) -> tuple[Any, ...]:
        """The term's rows, table and sign, as `multiply` takes them."""
        return self.source.rows(tiles), _ONE if self.table is None else self.table, self.sign

    def conjugate(self) -> Term:
        return Term(None if self.table is None else self.table.conj(), self.source, -self.sign)

    def real(self) -> list[Term]:
        if self.table is None or _is_real(self.table):
            return [Term(self.table, self.source, 0.0)]
        half = Term(self.table / 2, self.source, self.sign)
        return [half, half.conjugate()]


def _is_real(table: Complexes) -> bool:
    return not np.count_nonzero(table.imag)


def _table(factor: Factor) -> Complexes:
    if isinstance(factor, Multiplier):
        return factor.table
    if isinstance(factor, Expression):
        raise TypeError("Fields are multiplied point by point: write a kgmpi.pointwise formula.")
    if isinstance(factor, float | complex):
        return np.array([factor], complex)
    if np.ndim(factor) > 1 or np.asarray(factor).dtype.kind not in "biufc":
        raise TypeError(f"{factor!r:.60} is neither a number nor an array over the values of k2.")
    return np.array(factor, complex, ndmin=1)


class Sum(Expression):
    """A sum of fields, each times a multiplier. With one part, it is the real part of that sum."""

    __array_ufunc__ = None  # so that NumPy leaves array * field to __rmul__

    def __init__(self, terms: list[Term], parts: int = 2) -> None:
        self._terms, self.parts = terms, parts

    @property
    def terms(self) -> list[Term]:
        return self._terms

    @property
    def reads_results(self) -> bool:
        return any(term.source.reads_results for term in self.terms)

    @property
    def real(self) -> Sum:
        """The real part in physical space, component by component: u.real is z."""
        return Sum(self.terms, parts=1)

    @property
    def imag(self) -> Sum:
        return (-1j * self).real

    def conjugate(self) -> Sum:
        """The conjugate in physical space with u and v swapped: that of N(u, v) is N̄(v, u)."""
        return Sum([term.conjugate() for term in self.terms], self.parts)

    def with_both_parts(self) -> Sum:
        """The same value, with an imaginary part of zero if it has none."""
        return self if self.parts == 2 else Sum([t for term in self.terms for t in term.real()])

    def __add__(self, other: Sum) -> Sum:
        if not isinstance(other, Sum):
            raise TypeError(f"Only a field can be added to a field, and not {other!r:.60}.")
        if self.parts == other.parts:
            return Sum(self.terms + other.terms, self.parts)
        return self.with_both_parts() + other.with_both_parts()

    __radd__ = __add__

    def __neg__(self) -> Sum:
        return -1 * self

    def __sub__(self, other: Sum) -> Sum:
        return self + -other

    def __mul__(self, factor: Factor) -> Sum:
        table = _table(factor)
        stays_real = self.parts == 1 and _is_real(table)
        operand = self if stays_real else self.with_both_parts()
        return Sum([term.times(table) for term in operand.terms], operand.parts)

    __rmul__ = __mul__

    def __truediv__(self, factor: Factor) -> Sum:
        return self * Multiplier(1 / _table(factor))

    def write(self, tiles: Tiles, out: Complexes) -> None:
        # Call `on` for all terms first, so that a derivative of the target is taken before the
        # target is overwritten.
        terms, add = [term.on(tiles) for term in self.terms], False
        rows, table, sign = terms[0]
        if table is _ONE and (sign == 1 or self.parts == 1) and len(terms) % 2:
            if rows is not out:
                tiles.steps.append(copy_parts(out, rows, tiles.components, 1))
            terms, add = terms[1:], True
        for first in range(0, len(terms), 2):
            factors = [each for term in terms[first : first + 2] for each in term]
            if len(factors) == 3:
                factors += [factors[0][:, :0], *factors[1:]]
            where = (tiles.entries, tiles.lines, tiles.offsets)
            tiles.steps.append(multiply(out, *where, add or first > 0, *factors))


class Spectrum(Sum):
    """A field whose modes can be read directly, as the source of a term."""

    def __init__(self, parts: int) -> None:
        self.parts = parts

    @property
    def terms(self) -> list[Term]:
        return [Term(None, self, float(self.parts == 2))]

    @property
    def reads_results(self) -> bool:
        return False

    @abstractmethod
    def rows(self, tiles: Tiles) -> Complexes:
        """The array from which a step reads the modes, as [tile or 0, part × component, mode]."""


class Field(Spectrum):
    """A field that keeps its modes from one stage to the next.

    While an assignment to the field is queued for the next sweep, `flush_pending` is the function
    that carries it out. Otherwise it is None.
    """

    def __init__(self, data: Complexes, parts: int) -> None:
        super().__init__(parts)
        self.tiles = data
        self.flush_pending: Callable[[], None] | None = None

    @property
    def data(self) -> Complexes:
        """The modes as [tile, part × component, mode], after any queued assignment has run."""
        if self.flush_pending:
            self.flush_pending()
        return self.tiles

    def rows(self, tiles: Tiles) -> Complexes:
        return self.tiles

    def _refuse_in_place(self, _: object) -> NoReturn:
        raise TypeError("A field is changed by assign(field, value) alone.")

    __iadd__ = __isub__ = __imul__ = __itruediv__ = _refuse_in_place


class Result(Spectrum):
    """A result of a formula. It is valid until the next evaluation has read its inputs."""

    def __init__(self, first_part: int, parts: int) -> None:
        super().__init__(parts)
        self._first, self.expired = first_part, False

    @property
    def reads_results(self) -> bool:
        return True

    def rows(self, tiles: Tiles) -> Complexes:
        if self.expired:
            raise RuntimeError("A result was used after a later evaluation: assign it to a field.")
        first = self._first * tiles.components
        return tiles.results[:, first : first + self.parts * tiles.components]


class Derivative(Spectrum):
    """A spectrum times ik, with k as [tile, kx, column]."""

    def __init__(self, source: Spectrum, k: Reals) -> None:
        super().__init__(source.parts)
        self._source, self._k = source, k

    @property
    def reads_results(self) -> bool:
        return self._source.reads_results

    def rows(self, tiles: Tiles) -> Complexes:
        rows, out = self._source.rows(tiles), tiles.buffer(self.parts)
        tiles.steps.append(differentiate(out, rows, self._k))
        return out


class Multiplier:
    """A function of |k|², tabulated over `Space.k2`."""

    def __init__(self, table: Complexes) -> None:
        self.table = table


Factor = complex | NDArray[Any] | Multiplier


class Kept:
    """Storage for `count` inputs of a formula in physical space, to avoid a second transform."""

    def __init__(self, count: int, data: NDArray[np.float64]) -> None:
        self.count, self.data = count, data


class Space(ABC):
    """All that a scheme can do with fields. It hides the grid, the ranks and the threads."""

    k2: Reals  # the distinct values of |k|², once for each group of fields of one mass

    def multiplier(self, values: ArrayLike) -> Multiplier:
        """The multiplier that takes these values on `k2`."""
        return Multiplier(np.array(np.broadcast_to(values, self.k2.shape), complex))

    def checked(self, value: Expression, parts: int) -> Expression:
        """Return the value with `parts` parts.

        Raise TypeError if that would drop a part, or if a multiplier does not have the length of
        `k2`.
        """
        if not isinstance(value, Expression):
            raise TypeError(f"{value!r:.60} is not a field, or a sum of fields.")
        if not isinstance(value, Sum):
            return value
        if value.parts > parts:
            raise TypeError("A real field, like z, is needed here. Take .real of the value.")
        if any(t.table is not None and len(t.table) not in (1, len(self.k2)) for t in value.terms):
            raise TypeError("A multiplier needs one value for each of k2. Compute it from k2.")
        return value.with_both_parts() if parts == 2 else value

    def assignable(self, target: Field, value: Expression) -> Expression:
        """Rearrange a value that may contain the target, so that it can overwrite the target."""
        if not isinstance(target, Field):
            raise TypeError("Only u, or a field made by field(), can be assigned to.")
        value = self.checked(value, target.parts)
        if not isinstance(value, Sum) or all(t.source is not target for t in value.terms[1:]):
            return value
        # The first term is the only one that is read before the target changes.
        own = [term for term in value.terms if term.source is target]
        if len({term.sign for term in own}) > 1:
            raise TypeError(
                "A field's new value cannot mix the field with its own real part or conjugate. "
                "Assign that to another field first."
            )
        table = np.asarray(sum(_ONE if t.table is None else t.table for t in own))
        others = [term for term in value.terms if term.source is not target]
        return Sum([own[0]._replace(table=table), *others], value.parts)

    def repeat(self, owner: object, u: Field, step: Callable[[Field], None]) -> None:
        """Call step(u), which must make the same assignments and evaluations every time."""
        step(u)

    @abstractmethod
    def field(self, parts: int = 2) -> Field:
        """A new field of zeros: like u with two parts, like z with one."""

    @abstractmethod
    def kept(self, count: int) -> Kept:
        """New storage in physical space for `count` fields like u."""

    @abstractmethod
    def assign(self, target: Field, value: Expression) -> None:
        """Set a field, to a value that may contain the field itself."""

    @abstractmethod
    def evaluate(
        self,
        kernel: Kernel | Worksheet,
        *inputs: Expression,
        constants: Sequence[Any] | Reals,
        keep: Kept | None = None,
        reuse: Kept | None = None,
    ) -> tuple[tuple[Result, ...], Reals]:
        """Apply a kernel to the inputs in physical space, once for each entry of `constants`.

        If there are several entries, the parts of one input are split into as many sets. The call
        returns the spectra of the results, and this rank's share of the integral of the summand for
        each set. `keep` saves the first inputs, and `reuse` passes saved ones ahead of the others.
        """

    @abstractmethod
    def filter_results(self, passes: Reals | None) -> None:
        """Multiply the results of the latest evaluation by a table over `k2`, if one is given."""

    @abstractmethod
    def sum_over_ranks(self, shares: Reals) -> Reals: ...

    @abstractmethod
    def derivative(self, value: Sum, axis: int) -> Sum: ...

    @abstractmethod
    def sizes(self, field: Sum) -> list[float]:
        """The root mean square of each part of a field."""

    @abstractmethod
    def mean_squares(self, field: Field, parts: int, tables: tuple[Reals, Reals]) -> Reals:
        """The mean squares of the first parts, weighted by each table, as [part, table]."""

    @abstractmethod
    def inner(self, u: Sum, v: Sum) -> complex:
        """The mean of ūv over the box, summed over the components."""

    @abstractmethod
    def broadcast_from_root(self, compute: Callable[[], T]) -> T:
        """Compute a value on one rank, and return it on all ranks."""
