"""NumPy's files, and MATLAB's files before version 7.3."""

from __future__ import annotations

import math
import struct
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from .base import MOST_BYTES_AT_ONCE, DataFile, Variable


def _npy_header(file: Any) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    """The shape, whether the order is Fortran's, and the type. It leaves the file at the data."""
    npy = np.lib.format
    first = npy.read_magic(file) == (1, 0)
    return npy.read_array_header_1_0(file) if first else npy.read_array_header_2_0(file)


def _mapped(path: Path, offset: int) -> Any:
    with path.open("rb") as file:
        file.seek(offset)
        shape, fortran, dtype = _npy_header(file)
        if dtype.hasobject or not math.prod(shape):
            return np.empty(0, dtype)
        if file.tell() + math.prod(shape) * dtype.itemsize > path.stat().st_size:
            raise EOFError("it ends before its data do")
        return np.memmap(path, dtype, "r", file.tell(), shape, "F" if fortran else "C")


class Npy(DataFile):
    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self.shapes[""] = self.variable("").shape

    def variable(self, name: str) -> Variable:
        return Variable(_mapped(self.path, 0))


class Npz(DataFile):
    def __init__(self, path: Path, stack: ExitStack) -> None:
        super().__init__(path)
        self._zip = stack.enter_context(zipfile.ZipFile(path))
        for name in (name for name in self._zip.namelist() if name.endswith(".npy")):
            with self._zip.open(name) as member:
                shape, _, dtype = _npy_header(member)
            self.shapes[name.removesuffix(".npy")] = shape if dtype.kind in "biufcV" else ()

    def variable(self, name: str) -> Variable:
        member = self._zip.getinfo(f"{name}.npy")
        if member.compress_type == zipfile.ZIP_STORED:  # uncompressed, so it can be mapped
            with self.path.open("rb") as file:
                file.seek(member.header_offset + 26)  # the lengths of the name and extra field
                lengths = struct.unpack("<2H", file.read(4))
                return Variable(_mapped(self.path, file.tell() + sum(lengths)))
        self.refuse_too_large(member.file_size, MOST_BYTES_AT_ONCE, "compressed data")
        with self._zip.open(member) as opened:
            return Variable(np.lib.format.read_array(opened, allow_pickle=False))


class Matlab(DataFile):
    """The members of a struct are named as in s/u."""

    matlab = True

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._members: dict[str, Any] = {}
        for name, shape, kind in _listing(path):
            self.shapes[name] = () if kind in ("char", "cell", "struct", "object") else shape
            if kind == "struct" and path.stat().st_size <= MOST_BYTES_AT_ONCE:
                self._members |= _members(name, _load(path, name))
        self.shapes |= {name: values.shape for name, values in self._members.items()}

    def variable(self, name: str) -> Variable:
        size = 8 * math.prod(self.shapes[name])
        self.refuse_too_large(size, MOST_BYTES_AT_ONCE, "data in MATLAB's older format")
        values = self._members[name] if name in self._members else _load(self.path, name)
        return Variable(values.toarray() if hasattr(values, "toarray") else values)


def _listing(path: Path) -> list[tuple[str, tuple[int, ...], str]]:
    from scipy.io.matlab import MatReadError, varmats_from_mat, whosmat

    try:
        return [each for each in whosmat(path) if not each[0].startswith("__")]
    except MatReadError as error:
        raise EOFError(error) from None
    except TypeError:  # an object, such as a string, has no shape, so list the variables one by one
        with path.open("rb") as file:
            pieces = varmats_from_mat(file)
        return [whosmat(piece)[0] for name, piece in pieces if name not in ("", "None")]


def _load(path: Path, name: str) -> Any:
    from scipy.io import loadmat

    with warnings.catch_warnings(action="ignore"):  # all objects have the same name
        return loadmat(path, variable_names=[name])[name]


def _members(name: str, values: Any) -> Iterator[tuple[str, Any]]:
    if values.dtype.names and values.size == 1:
        for member in values.dtype.names:
            if hasattr(inner := values[member].item(), "dtype"):
                yield from _members(f"{name}/{member}", inner)
    elif values.dtype.kind in "biufc":
        yield name, values
