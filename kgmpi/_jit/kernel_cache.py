"""A disk cache of compiled kernels, which ranks, nodes and installations can share.

numba's own cache goes by the path of the source, overlooks changes to the functions that a kernel
calls, and can mix up entries when processes save at the same moment. Here each entry is one file,
named by a hash of everything that the kernel depends on, so ranks that race write the same thing.

numba has no public way to store a kernel. If its private methods change, every kernel is a miss.
"""

import functools
import hashlib
import pickle
import sys
import types
import uuid
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import llvmlite.binding
import numba
import numpy as np
from numba.extending import is_jitted

from .cache import cache_directory


@functools.cache
def processor() -> str:
    """A short name for the kind of processor, since nodes of many kinds share a home directory."""
    features = llvmlite.binding.get_host_cpu_features().flatten()
    digest = hashlib.sha256(features.encode()).hexdigest()[:8]
    return f"{llvmlite.binding.get_host_cpu_name()}-{digest}"


@functools.cache
def _toolchain() -> str:
    """A key for what every kernel depends on: the processor, the libraries and this package."""
    versions = (numba.__version__, llvmlite.__version__, np.__version__, sys.version)
    sources = [path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py"))]
    return f"{processor()}-{_digest(versions, sources)}"


def _digest(*things: object) -> str:
    return hashlib.sha256(repr(things).encode()).hexdigest()[:24]


def _source_hash(function: types.FunctionType) -> bytes:
    return hashlib.sha256(Path(function.__code__.co_filename).read_bytes()).digest()


def _codes(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _codes(constant)


def _dependencies(value: Any, names: list[str], seen: set[object]) -> Iterator[object]:
    """Everything that numba compiles into a kernel that uses this value.

    If the value is a module, only its attributes in `names` count.
    """
    if is_jitted(value):
        value = value.py_func
    if isinstance(value, types.ModuleType):
        if (value, *names) not in seen and value not in (np, numba):
            seen.add((value, *names))
            yield from _dependencies(tuple(map(vars(value).get, names)), names, seen)
    elif isinstance(value, types.FunctionType):
        if value not in seen:
            seen.add(value)
            codes = list(_codes(value.__code__))
            names = [name for code in codes for name in code.co_names]
            yield value.__module__, value.__qualname__, value.__code__.co_firstlineno
            yield _source_hash(value)
            for code in codes:
                yield code.co_code, code.co_names
                yield from _dependencies(code.co_consts, names, seen)
            cells = tuple(cell.cell_contents for cell in value.__closure__ or ())
            used = tuple(map(value.__globals__.get, names))
            yield from _dependencies((used, cells, value.__defaults__), names, seen)
    elif isinstance(value, tuple):
        yield len(value)
        for item in value:
            yield from _dependencies(item, names, seen)
    elif isinstance(value, np.ndarray):
        yield value.dtype, value.shape, value.tobytes()
    elif isinstance(value, int | float | complex | str | np.generic | np.ufunc | type):
        yield value
    elif isinstance(wrapped := getattr(value, "__wrapped__", None), types.FunctionType):
        yield wrapped.__qualname__, _source_hash(wrapped)  # an intrinsic
        cells = tuple(cell.cell_contents for cell in wrapped.__closure__ or ())
        yield from _dependencies(cells, names, seen)
    else:
        yield getattr(value, "__name__", None)


class _CacheEntries:
    """One kernel's files. A full, damaged or changing cache causes a miss, never an error."""

    def __init__(self, directory: Path, name: str) -> None:
        self._directory, self._name = directory, name

    def _path(self, signature: Any, context: Any) -> Path:
        target = _digest(str(signature), context.codegen().magic_tuple())
        return self._directory / f"{self._name}-{target}.nbc"

    def load(self, *arguments: Any, **_: Any) -> Any:
        with suppress(Exception):
            from numba.core.compiler import CompileResult

            signature, context = arguments
            context.refresh()
            pieces = pickle.loads(self._path(signature, context).read_bytes())
            return CompileResult._rebuild(context, *pieces)
        return None

    def save(self, *arguments: Any, **_: Any) -> None:
        partial = self._directory / uuid.uuid4().hex
        with suppress(Exception):
            from numba.core.serialize import dumps

            signature, result = arguments
            # Such addresses are valid in one process only.
            if not result.library.has_dynamic_globals:
                partial.write_bytes(dumps(result._reduce()))
                partial.replace(self._path(signature, result.target_context))
        with suppress(OSError):
            partial.unlink(missing_ok=True)


def keep_on_disk(compiled: Any) -> None:
    """Cache a kernel on disk, unless it has no source file or the cache is not writable."""
    with suppress(OSError, AttributeError, ValueError):
        function, cache = compiled.py_func, compiled._cache
        options = compiled.targetoptions.items()
        ordered = {key: sorted(v) if isinstance(v, set) else v for key, v in options}
        # One process may load kernels compiled by several, so their symbols must differ too.
        function.__qualname__ += "_" + _digest(ordered, *_dependencies(function, [], set()))
        if directory := cache_directory(f"kernels/{_toolchain()}"):
            stem = Path(function.__code__.co_filename).stem
            entries = _CacheEntries(directory, f"{stem}.{function.__qualname__}")
            cache.load_overload, cache.save_overload = entries.load, entries.save
