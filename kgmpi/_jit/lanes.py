"""Eight doubles as one value, for kernels whose loops numba cannot vectorise by itself.

Such values support +, − and * with each other and with numbers. LLVM maps them to whatever vector
registers the processor has. Eight doubles are four Fourier coefficients, and one cache line.
"""

import operator
from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

LANES = 8

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


class _LanesType(numba.types.Type):  # type: ignore[misc]
    pass


_TYPE = _LanesType("Lanes")
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _pack(builder: Any, numbers: list[Any]) -> Any:
    vector = ir.Constant(_VECTOR, ir.Undefined)
    for lane, number in enumerate(numbers):
        vector = builder.insert_element(vector, number, cgutils.int32_t(lane))
    return vector


@intrinsic
def lanes(_context: Any, numbers: Any) -> Any:
    """The numbers of a tuple, each repeated as often as it takes to fill the lanes."""

    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        given = cgutils.unpack_tuple(builder, arguments[0])
        return _pack(builder, [given[lane * len(given) // LANES] for lane in range(LANES)])

    return _TYPE(numba.types.UniTuple(numba.float64, len(numbers))), generate


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.bitcast(builder.gep(data, [arguments[1]]), _VECTOR.as_pointer())


@intrinsic
def load(_context: Any, array: Any, offset: Any) -> Any:
    """Load eight doubles from a contiguous real or complex array, starting at a flat offset."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=8)

    return (_TYPE(array, numba.intp), generate) if array.layout == "C" else None


@intrinsic
def gather(_context: Any, table: Any, places: Any) -> Any:
    """Load four numbers from a contiguous complex array, at a tuple of indices."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(table)(context, builder, arguments[0]).data
        pair = ir.VectorType(ir.DoubleType(), 2).as_pointer()
        parts = [
            builder.load(builder.bitcast(builder.gep(data, [place]), pair), align=8)
            for place in cgutils.unpack_tuple(builder, arguments[1])
        ]
        while len(parts) > 1:
            count = 2 * parts[0].type.count
            both = ir.Constant(ir.VectorType(cgutils.int32_t, count), list(range(count)))
            parts = [*parts[2:], builder.shuffle_vector(*parts[:2], both)]
        return parts[0]

    return (
        (_TYPE(table, numba.types.UniTuple(numba.intp, 4)), generate)
        if table.layout == "C"
        else None
    )


@intrinsic
def store(_context: Any, array: Any, offset: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=8)

    return (numba.void(array, numba.intp, _TYPE), generate) if array.layout == "C" else None


@intrinsic
def transpose(_context: Any, a: Any, b: Any) -> Any:
    """(a₀, b₀, a₂, b₂, …) and (a₁, b₁, a₃, b₃, …). It is its own inverse.

    For two vectors of complex numbers, these are the real and the imaginary parts.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        halves = []
        for part in (0, 1):
            order = [lane - lane % 2 + part + lane % 2 * LANES for lane in range(LANES)]
            mask = ir.Constant(ir.VectorType(cgutils.int32_t, LANES), order)
            halves.append(builder.shuffle_vector(*arguments, mask))
        return context.make_tuple(builder, signature.return_type, halves)

    return numba.types.UniTuple(_TYPE, 2)(_TYPE, _TYPE), generate


def _define(operation: Callable[..., Any], instruction: str) -> None:
    @intrinsic
    def apply(_context: Any, a: Any, b: Any) -> Any:
        def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
            both = (x if x.type == _VECTOR else _pack(builder, [x] * LANES) for x in arguments)
            return getattr(builder, instruction)(*both, flags=["contract"])

        return _TYPE(*(x if x == _TYPE else numba.float64 for x in (a, b))), generate

    overload(operation)(lambda a, b: (lambda a, b: apply(a, b)) if _TYPE in (a, b) else None)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
