"""Compilation with numba, with the options and the few intrinsics that kernels need."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from .kernel_cache import keep_on_disk

F = TypeVar("F", bound=Callable[..., Any])

# No "reassoc": argument reduction relies on the order of operations.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract", "nsz", "nnan", "ninf"},
}
_ANY_ORDER = {"reassoc", "contract", "nsz"}


def kernel(function: F, **options: Any) -> F:
    """Compile a function that Python calls, and cache it on disk."""
    compiled = numba.njit(**_OPTIONS | options)(function)
    keep_on_disk(compiled)
    return cast(F, compiled)


def summing_kernel(function: F) -> F:
    """Like `kernel`, but sums may be reordered so that they vectorise, and NaN propagates."""
    return kernel(function, fastmath=_ANY_ORDER)


def summing(function: F) -> F:
    """Compile a function that kernels call, and that may add in any order."""
    return cast(F, numba.njit(**_OPTIONS | {"fastmath": _ANY_ORDER})(function))


def inline(function: F, **options: Any) -> F:
    """Compile a function into the kernels and formulas that call it."""
    return cast(F, numba.njit(forceinline=True, **_OPTIONS | options)(function))


def inline_without_fastmath(function: F) -> F:
    """Like `inline`, for a function that must see infinities and NaN."""
    return cast(F, numba.njit(forceinline=True, **_OPTIONS | {"fastmath": False})(function))


@intrinsic(prefer_literal=True)
def stack_doubles(_context: Any, count: Any) -> Any:
    """A pointer to a constant number of doubles on the stack.

    The compiler knows that no array overlaps them, so a loop that writes only there vectorises
    however many arrays it reads.
    """

    def generate(_context: Any, builder: Any, _signature: Any, _arguments: Any) -> Any:
        memory = cgutils.alloca_once(builder, ir.ArrayType(ir.DoubleType(), count.literal_value))
        memory.align = 64
        return builder.bitcast(memory, ir.DoubleType().as_pointer())

    return numba.types.CPointer(numba.float64)(count), generate


@intrinsic
def prefetch(_context: Any, array: Any, offset: Any) -> Any:
    """Prefetch the cache line of the element at a flat offset. Any offset is safe."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        _prefetch(builder, builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t))

    return numba.void(array, numba.intp), generate


@intrinsic
def prefetch_address(_context: Any, address: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> None:
        _prefetch(builder, builder.inttoptr(arguments[0], cgutils.voidptr_t))

    return numba.void(numba.intp), generate


def _prefetch(builder: Any, pointer: Any) -> None:
    word = cgutils.int32_t
    kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
    function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    builder.call(function, [pointer, word(0), word(2), word(1)])


@intrinsic
def copy_values(_context: Any, target: Any, to: Any, source: Any, start: Any, count: Any) -> Any:
    """Copy `count` elements between flat offsets of two contiguous arrays of one type."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        ends = [
            builder.gep(context.make_array(kind)(context, builder, array).data, [offset])
            for kind, array, offset in ((target, *arguments[:2]), (source, *arguments[2:4]))
        ]
        cgutils.raw_memcpy(builder, *ends, arguments[4], target.dtype.bitwidth // 8)

    offset = numba.intp
    return numba.void(target, offset, source, offset, offset), generate


@intrinsic
def memory_fence(_context: Any) -> Any:
    """No read or write of memory moves across this, in the compiler or in the processor."""

    def generate(_context: Any, builder: Any, _signature: Any, _arguments: Any) -> None:
        builder.fence("seq_cst")

    return numba.void(), generate
