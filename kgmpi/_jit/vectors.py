"""Vectors as wide as the processor's registers, for generators of straight-line code.

Arithmetic on a `Vector` emits LLVM instructions. So a butterfly is written as its mathematics, and
compiles in a fraction of the time that numba would take over the same lines of Python.
"""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.core.codegen import get_host_cpu_features


@functools.cache
def register_bytes() -> int:
    """A vector's size on numba's target: 64 with AVX-512, 32 with AVX, else 16 (NEON, SSE)."""
    given = numba.config.CPU_FEATURES
    features = (get_host_cpu_features() if given is None else given).split(",")
    return 64 if "+avx512f" in features else 32 if "+avx" in features or "+avx2" in features else 16


class Vector:
    """Complex numbers side by side, each as its real and its imaginary part.

    It stands for `value` times `factors`, which are one constant for the real parts and one for the
    imaginary. The factors are deferred to the next sum, where a fused multiply-add applies them for
    free.
    """

    def __init__(self, builder: Any, value: Any, factors: tuple[float, float] = (1, 1)) -> None:
        self._builder, self._value, self._factors = builder, value, factors

    @property
    def value(self) -> Any:
        if self._factors == (1, 1):
            return self._value
        return self._builder.fmul(self._value, self._constant(self._factors), flags=["contract"])

    def __add__(self, other: Vector) -> Vector:
        builder = self._builder
        if other._factors == (1, 1) and self._factors != (1, 1):
            return other + self
        if other._factors in ((1, 1), (-1, -1)):
            add = builder.fadd if other._factors == (1, 1) else builder.fsub
            return Vector(builder, add(self.value, other._value))
        return self._plus_product(other._value, self._constant(other._factors))

    def __sub__(self, other: Vector) -> Vector:
        return self + -1 * other

    def __rmul__(self, number: complex) -> Vector:
        (re, im), c, s = self._factors, number.real, number.imag
        if not s:
            return Vector(self._builder, self._value, (c * re, c * im))
        if not c:
            return Vector(self._builder, self._swapped(self._value), (-s * im, s * re))
        return c * (self + 1j * s / c * self)

    def conjugate(self) -> Vector:
        return Vector(self._builder, self._value, (self._factors[0], -self._factors[1]))

    def twiddled(self, cosines: Vector, sines: Vector) -> Vector:
        """Multiply by the twiddle factor c + is, given as (c, c) and (−s, s)."""
        value = self.value
        product = Vector(self._builder, self._builder.fmul(value, cosines.value))
        return product._plus_product(self._swapped(value), sines.value)

    def shuffled(self, other: Vector, order: Sequence[int]) -> Vector:
        """The lanes that `order` picks from this vector followed by the other."""
        return Vector(self._builder, _shuffle(self._builder, self.value, other.value, order))

    def _swapped(self, value: Any) -> Any:
        return _shuffle(self._builder, value, value, [n ^ 1 for n in range(value.type.count)])

    def _constant(self, pair: tuple[float, float]) -> Any:
        kind = self._value.type
        return ir.Constant(kind, [float(x) for x in pair] * (kind.count // 2))

    def _plus_product(self, a: Any, b: Any) -> Vector:
        builder, kind = self._builder, a.type
        name = f"llvm.fmuladd.v{kind.count}{kind.element.intrinsic_name}"
        fused = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(kind, [kind] * 3), name
        )
        return Vector(builder, builder.call(fused, [a, b, self.value]))


def _shuffle(builder: Any, a: Any, b: Any, order: Sequence[int]) -> Any:
    mask = ir.Constant(ir.VectorType(cgutils.int32_t, len(order)), list(order))
    return builder.shuffle_vector(a, b, mask)


def transposed(rows: Sequence[Vector], lanes: int) -> list[Vector]:
    """Transpose a square matrix: of real numbers if there is a row for each lane, else complex."""
    rows, distance = list(rows), 1
    while distance < len(rows):
        bit = distance * lanes // len(rows)
        low = [lane - bit + lanes if lane & bit else lane for lane in range(lanes)]
        high = [lane + lanes if lane & bit else lane + bit for lane in range(lanes)]
        for first in (n for n in range(len(rows)) if not n & distance):
            a, b = rows[first], rows[first + distance]
            rows[first], rows[first + distance] = a.shuffled(b, low), a.shuffled(b, high)
        distance *= 2
    return rows


class Memory:
    """A pointer into a contiguous array, which is read and written in vectors of `lanes` numbers.

    Vectors have the LLVM element type `number`. Loads and stores convert from and to the array's
    type.
    """

    def __init__(self, builder: Any, start: Any, lanes: int, number: Any = None) -> None:
        self._builder, self._start, self._lanes = builder, start, lanes
        self.number = number or start.type.pointee

    def at(self, offset: Any, times: int = 1) -> Memory:
        """This pointer, advanced by `times` · `offset` elements."""
        offset = cgutils.intp_t(offset) if isinstance(offset, int) else offset
        start = self._builder.gep(self._start, [self._builder.mul(offset, offset.type(times))])
        return Memory(self._builder, start, self._lanes, self.number)

    def scalar(self) -> Any:
        return self._builder.load(self._start)

    def load(self) -> Vector:
        value = self._builder.load(self._pointer(self._lanes), align=4)
        return Vector(self._builder, self._converted(value, self.number))

    def pair(self) -> Vector:
        """Two numbers, repeated to fill the lanes."""
        two = self._builder.load(self._pointer(2), align=4)
        return Vector(self._builder, _shuffle(self._builder, two, two, [0, 1] * (self._lanes // 2)))

    def store(self, vector: Vector) -> None:
        value = self._converted(vector.value, self._start.type.pointee)
        self._builder.store(value, self._pointer(self._lanes), align=4)

    def _pointer(self, lanes: int) -> Any:
        kind = ir.VectorType(self._start.type.pointee, lanes)
        return self._builder.bitcast(self._start, kind.as_pointer())

    def _converted(self, value: Any, number: Any) -> Any:
        if value.type.element == number:
            return value
        convert = self._builder.fpext if number == ir.DoubleType() else self._builder.fptrunc
        return convert(value, ir.VectorType(number, self._lanes))


def straight_line(lanes: int, emit: Any) -> Any:
    """A function for kernels to call, whose code `emit` generates.

    `emit` gets the kernel's arrays as `Memory`, and its integers as they are. If any array is in
    single precision, all arithmetic is.
    """

    @numba.extending.intrinsic
    def generated(_context: Any, *kinds: Any) -> Any:
        def generate(context: Any, builder: Any, _signature: Any, values: Any) -> None:
            is_single = any(getattr(kind, "dtype", None) == numba.float32 for kind in kinds)
            number = ir.FloatType() if is_single else ir.DoubleType()
            emit(*(
                Memory(builder, context.make_array(kind)(context, builder, x).data, lanes, number)
                if isinstance(kind, numba.types.Array) else x
                for kind, x in zip(kinds, cgutils.unpack_tuple(builder, values[0]), strict=True)
            ))  # fmt: skip

        return numba.void(numba.types.StarArgTuple.from_types(kinds)), generate

    return generated
