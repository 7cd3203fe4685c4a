"""Keeps slow results on disk, for all workers and checkouts.

An entry is named after its arguments, the libraries, the processor and the text of every source
that can have made it. So no entry is ever stale: after an edit, it is just not found.
"""

import ast
import dataclasses
import functools
import hashlib
import inspect
import pickle
import shutil
import sys
import time
import uuid
from contextlib import suppress
from numbers import Number
from pathlib import Path

import mpmath
import numpy as np
import scipy

from kgmpi._jit.cache import cache_directory
from kgmpi._jit.kernel_cache import processor
from kgmpi._schemes.fitted import tableau

TESTS = Path(__file__).parent
UNUSED_FOR = 7 * 24 * 3600  # seconds, after which the entries of an old source are deleted


@functools.cache
def imported_by(path):
    """The files that it names in relative imports, and those of the tests' own modules."""
    found = []
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.Import):
            found += [TESTS.joinpath(*alias.name.split(".")) for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            base = path.parents[node.level - 1] if node.level else TESTS
            module = base.joinpath(*(node.module or "").split("."))
            found += [module] * bool(node.module) + [module / alias.name for alias in node.names]
    files = [file for each in found for file in (each.with_suffix(".py"), each / "__init__.py")]
    return [file for file in files if file.is_file()]


def sources_digest(path):
    files = [path]
    for file in files:
        files += [each for each in dict.fromkeys(imported_by(file)) if each not in files]
    versions = (sys.version, np.__version__, scipy.__version__, mpmath.__version__, processor())
    return _digest((versions, [file.read_bytes() for file in files]))


def _digest(value):
    return hashlib.sha256(repr(_plain(value)).encode()).hexdigest()[:32]


def _plain(value):
    """It refuses what may mean something else tomorrow, such as a function."""
    if isinstance(value, np.ndarray):
        return value.dtype.str, value.shape, value.tobytes()
    if isinstance(value, tuple | list):
        return type(value).__name__, [_plain(item) for item in value]
    if dataclasses.is_dataclass(value):
        return type(value).__name__, _plain(dataclasses.astuple(value))
    if value is None or isinstance(value, Number | str | bytes | range):
        return value
    raise TypeError(f"{value!r} cannot name an entry.")


def kept(function):
    """For a function of its arguments alone, which reaches kgmpi by relative imports or not at all.

    Call it with positional arguments.
    """
    name = f"tests/{function.__name__}/{sources_digest(Path(inspect.getfile(function)))}"
    if not (directory := cache_directory(name)):
        return function
    with suppress(OSError):
        directory.touch()
        for other in directory.parent.iterdir():
            if time.time() - other.stat().st_mtime > UNUSED_FOR:
                shutil.rmtree(other)

    @functools.wraps(function, updated=())
    def looked_up(*arguments):
        path = directory / _digest(arguments)
        with suppress(OSError, EOFError, pickle.UnpicklingError):
            return pickle.loads(path.read_bytes())
        result, partial = function(*arguments), directory / uuid.uuid4().hex
        with suppress(OSError):
            partial.write_bytes(pickle.dumps(result))
            partial.replace(path)
        return result

    return looked_up


def keep_tableaux():
    """Many tests need the same ones, and each takes up to half a second."""
    tableau.level = functools.lru_cache(maxsize=64)(kept(tableau.level.__wrapped__))
    tableau.build = functools.lru_cache(maxsize=128)(kept(tableau.build.__wrapped__))
