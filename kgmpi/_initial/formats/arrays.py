"""NumPy's files, NetCDF-3, and MATLAB's files before version 7.3."""

from __future__ import annotations

import math
import struct
import warnings
import zipfile
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from ..._support.errors import InputError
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
        return np.memmap(path, dtype, "r", file.tell(), shape, "F" if fortran else "C")


class Npy(DataFile):
    def shapes(self) -> dict[str, tuple[int, ...]]:
        return {"": self.variable("").shape}

    def variable(self, name: str) -> Variable:
        return Variable(_mapped(self.path, 0))


class Npz(DataFile):
    def __init__(self, path: Path, stack: ExitStack) -> None:
        super().__init__(path)
        self._zip = stack.enter_context(zipfile.ZipFile(path))

    def shapes(self) -> dict[str, tuple[int, ...]]:
        shapes = {}
        for name in (name for name in self._zip.namelist() if name.endswith(".npy")):
            with self._zip.open(name) as member:
                shapes[name.removesuffix(".npy")] = _npy_header(member)[0]
        return shapes

    def variable(self, name: str) -> Variable:
        member = self._zip.getinfo(f"{name}.npy")
        if member.compress_type == zipfile.ZIP_STORED:  # its bytes lie in the file as they are
            with self.path.open("rb") as file:
                file.seek(member.header_offset + 26)  # where a zip file has two lengths of names
                lengths = struct.unpack("<2H", file.read(4))
                return Variable(_mapped(self.path, file.tell() + sum(lengths)))
        self.refuse_too_large(member.file_size, MOST_BYTES_AT_ONCE, "compressed data")
        with self._zip.open(member) as opened:
            return Variable(np.lib.format.read_array(opened, allow_pickle=False))


class NetCDF3(DataFile):
    def __init__(self, path: Path, stack: ExitStack) -> None:
        from scipy.io import netcdf_file

        super().__init__(path)
        with path.open("rb") as file:
            if file.read(4) == b"CDF\5":
                raise InputError(f"{path} is in the CDF-5 format. Convert it with 'nccopy -k nc4'.")
        self._file = netcdf_file(path, mmap=True)
        stack.callback(self._close)

    def shapes(self) -> dict[str, tuple[int, ...]]:
        return {name: variable.shape for name, variable in self._file.variables.items()}

    def variable(self, name: str) -> Variable:
        variable = self._file.variables[name]
        return Variable(variable.data, variable.dimensions, vars(variable))

    def _close(self) -> None:
        with warnings.catch_warnings(action="ignore"):  # the mapping goes with its last array
            self._file.close()


class Matlab(DataFile):
    frames_last = True

    def shapes(self) -> dict[str, tuple[int, ...]]:
        from scipy.io.matlab import MatReadError, whosmat

        try:
            return {name: shape for name, shape, _ in whosmat(self.path)}
        except MatReadError as error:
            raise ValueError(error) from None

    def variable(self, name: str) -> Variable:
        from scipy.io import loadmat

        size = 8 * math.prod(self.shapes()[name])
        self.refuse_too_large(size, MOST_BYTES_AT_ONCE, "data in MATLAB's older format")
        values = loadmat(self.path, variable_names=[name])[name]
        return Variable(values.toarray() if hasattr(values, "toarray") else values)
