"""A digest of the code of a user's scheme, so that results of an earlier version are not reused."""

from __future__ import annotations

import ast
import dis
import hashlib
import inspect
import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from numbers import Number
from pathlib import Path
from types import CodeType, FunctionType, ModuleType

import numpy as np

from .._schemes import SCHEMES
from .._schemes.base import is_built_in

_LIBRARIES = ("kgmpi", "numpy", "scipy", "sympy", "mpmath", "numba", "mpi4py", "matplotlib", "h5py")


def source_digest(name: str | None) -> str:
    """A digest of the scheme's files and of its loaded code, or "" for a built-in scheme.

    Files alone would not do: a notebook has none, a module may have been edited since its import,
    and a script also holds the lists of the study, which may grow.
    """
    if name is None or is_built_in(scheme := SCHEMES[name]):
        return ""
    digest, files = hashlib.sha256(), dict[Path, None]()
    for module in (each.__module__ for each in scheme.__mro__ if _is_users(each.__module__)):
        if module != "__main__" and (file := getattr(sys.modules.get(module), "__file__", None)):
            _add_with_imports(Path(file).resolve(), files)
    for piece in (*map(Path.read_bytes, files), *(text.encode() for text in _parts(scheme, {}))):
        digest.update(piece)
    return digest.hexdigest()[:12]


def _is_users(module: str | None) -> bool:
    """Whether a module is outside the standard library, kgmpi and kgmpi's dependencies."""
    package = (module or "").partition(".")[0]
    return package not in sys.stdlib_module_names and package not in _LIBRARIES


def _add_with_imports(file: Path, found: dict[Path, None]) -> None:
    """Add to `found` the file, and the modules beside it that it imports."""
    if file in found or not file.is_file():
        return
    found[file] = None
    with suppress(SyntaxError, ValueError):
        for node in ast.walk(ast.parse(file.read_bytes())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                within = getattr(node, "module", None) or ""
                for alias in node.names:
                    path = file.parent
                    for word in f"{within}.{alias.name}".strip(".*").split("."):
                        if word and word != "kgmpi":
                            _add_with_imports(path / f"{word}.py", found)
                            _add_with_imports(path / word / "__init__.py", found)
                        path /= word


def _parts(value: object, seen: dict[int, object]) -> Iterator[str]:
    """Text for all the user's code and values that `value` leads to, in a fixed order."""
    if value is None or isinstance(value, Number | str | bytes):
        yield repr(value)
    elif isinstance(value, np.ndarray) and not value.dtype.hasobject:
        yield hashlib.sha256(value.tobytes()).hexdigest()
    elif isinstance(value, set | frozenset):
        yield from sorted("".join(_parts(each, {})) for each in value)
    elif id(value) not in seen:
        seen[id(value)] = value
        for each in _members(value):
            yield from _parts(each, seen)


def _members(value: object) -> list[object]:
    if isinstance(value, list | tuple | np.ndarray):
        return list(value)
    if isinstance(value, Mapping):
        return list(value.items())
    if isinstance(value, CodeType):
        return [value.co_code, value.co_consts, value.co_names]
    if isinstance(value, FunctionType) and _is_users(value.__module__):
        return _members_of_function(value)
    if isinstance(value, type) and _is_users(value.__module__):
        own = [item for item in vars(value).items() if not item[0].startswith(("__", "_abc_"))]
        return [*own, vars(value).get("__init__"), *value.__bases__]
    if not isinstance(value, type | ModuleType) and _is_users(type(value).__module__):
        return [type(value), getattr(value, "__dict__", None)]
    # Decorators keep their function under one of these names.
    wrapped = (
        "__name__",
        "__func__",
        "__wrapped__",
        "fget",
        "func",
        "function",
        "args",
        "keywords",
    )
    return [
        getattr(value, name, None) for name in wrapped[: 1 if inspect.ismodule(value) else None]
    ]


def _members_of_function(function: FunctionType) -> list[object]:
    loads = list(_instructions(function.__code__))
    used = [function.__globals__.get(each.argval) for each in loads if each.opname == "LOAD_GLOBAL"]
    names = [each.argval for each in loads if each.opname in ("LOAD_ATTR", "LOAD_METHOD")]
    modules = [each for each in used if inspect.ismodule(each) and _is_users(each.__name__)]
    used += [vars(module).get(name) for module in modules for name in names]
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # raised for an empty cell
            used.append(cell.cell_contents)
    return [function.__code__, function.__defaults__, function.__kwdefaults__, *used]


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _instructions(inner)
