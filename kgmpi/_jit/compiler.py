"""Compilation with numba, and a disk cache that many ranks can share.

numba's own cache sits beside the source, overlooks changes to the functions a kernel calls, and
can mix up entries when processes save different signatures of one function at the same moment.
Here it lies in the user's cache, in a directory named after numba, the processor and the sources
that the kernel is made from. Each has one signature, so ranks that race write the same thing.
"""

import functools
import hashlib
import sys
import types
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import llvmlite.binding
import numba
from llvmlite import ir
from numba.core import cgutils
from numba.core.caching import FunctionCache
from numba.extending import intrinsic, is_jitted

from .cache import cache_directory

F = TypeVar("F", bound=Callable[..., Any])

# No "reassoc": argument reduction relies on the order of operations.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract", "nsz", "nnan", "ninf"},
}
_ANY_ORDER = {"reassoc", "contract", "nsz"}


@functools.cache
def processor() -> str:
    """A short name for the kind of processor, since nodes of many kinds share one home."""
    features = llvmlite.binding.get_host_cpu_features().flatten()
    digest = hashlib.sha256(features.encode()).hexdigest()[:8]
    return f"{llvmlite.binding.get_host_cpu_name()}-{digest}"


@functools.cache
def _toolchain() -> str:
    """A name for all that every kernel depends on."""
    here = Path(__file__).parent
    digest = hashlib.sha256(f"{numba.__version__} {sys.version} {here}".encode())
    for source in sorted(here.glob("*.py")):
        digest.update(source.read_bytes())
    return f"{processor()}-{digest.hexdigest()[:16]}"


def _sources(function: Callable[..., Any]) -> list[Path]:
    """The function's file, and those of all compiled functions that it could call."""
    found, waiting = {function}, [function]
    while waiting:
        names = waiting.pop().__globals__
        called = {value.py_func for value in list(names.values()) if is_jitted(value)} - found
        found |= called
        waiting += called
    return sorted({Path(each.__code__.co_filename) for each in found})


class _Cache(FunctionCache):  # type: ignore[misc]
    """A cache that is full, damaged or changing under our hands is a miss, never a failure."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:
            with suppress(OSError):
                self.flush()  # a damaged index would also keep the new entry from being saved
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(Exception):
            super().save_overload(signature, compiled)


def kernel(function: F, **options: Any) -> F:
    """Compile a loop that Python calls, always with the same argument types."""
    compiled = numba.njit(**_OPTIONS | options)(function)
    config: Any = numba.config
    with suppress(OSError, RuntimeError):  # no source file, or nowhere to write
        digest = hashlib.sha256(b"".join(path.read_bytes() for path in _sources(function)))
        if directory := cache_directory(f"kernels/{_toolchain()}/{digest.hexdigest()[:16]}"):
            before, config.CACHE_DIR = config.CACHE_DIR, str(directory)
            try:
                compiled._cache = _Cache(function)  # as enable_caching() does with its own class
            finally:
                config.CACHE_DIR = before
    return cast(F, compiled)


def kernel_by_type(function: F) -> Callable[[object], F]:
    """A kernel for each type of number, each under a name of its own in the cache."""

    @functools.cache
    def variant(dtype: object) -> F:
        copy = types.FunctionType(function.__code__, function.__globals__)
        copy.__qualname__ = f"{function.__qualname__}_{dtype}"
        return kernel(cast(F, copy))

    return variant


def summing_kernel(function: F) -> F:
    """A kernel that may add in any order, so that its sums vectorise, and that passes NaN on."""
    return kernel(function, fastmath=_ANY_ORDER)


def summing(function: F) -> F:
    """Compile a function that kernels call, and that may add in any order."""
    return cast(F, numba.njit(**_OPTIONS | {"fastmath": _ANY_ORDER})(function))


def inline(function: F) -> F:
    """Compile a function into the kernels and formulas that call it."""
    return cast(F, numba.njit(forceinline=True, **_OPTIONS)(function))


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
    """Ask for the cache line of a flat element ahead of its use. Any offset is safe."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        word = cgutils.int32_t
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, word(0), word(2), word(1)])

    return numba.void(array, numba.intp), generate


@intrinsic
def memory_fence(_context: Any) -> Any:
    """No read or write of memory moves across this, in the compiler or in the processor."""

    def generate(_context: Any, builder: Any, _signature: Any, _arguments: Any) -> None:
        builder.fence("seq_cst")

    return numba.void(), generate
