"""NetCDF in all its formats. Its own library tells which values are missing or invalid."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from .base import DataFile, Variable


class NetCDF(DataFile):
    def __init__(self, path: Path, stack: ExitStack) -> None:
        super().__init__(path)
        with warnings.catch_warnings(action="ignore"):  # it warns of types that it leaves out
            import netCDF4

            file = stack.enter_context(netCDF4.Dataset(path.resolve()))
        self._variables = dict(_variables(file))
        if file.data_model.startswith("NETCDF3") and path.stat().st_size < _least_size(file):
            raise EOFError("it ends before its data do")  # the library would read zeros
        self.shapes = {
            name: variable.shape if np.dtype(variable.dtype).kind not in "SU" else ()
            for name, variable in self._variables.items()
        }

    def variable(self, name: str) -> Variable:
        variable, scales = self._variables[name], {}
        for axis, dimension in enumerate(variable.get_dims()):
            scale = dimension.group().variables.get(dimension.name)
            if scale is not None and scale is not variable:
                scales[axis] = Variable(_Values(scale), (), vars(scale))
        names = (name * (not name.startswith("phony_dim")) for name in variable.dimensions)
        return Variable(_Values(variable), (*names,), vars(variable), scales=scales)


class _Values:
    """The numbers as they are stored, with the library's mask.

    The library's own unpacked values have the precision of scale_factor, which is often single.
    """

    def __init__(self, variable: Any) -> None:
        self._variable, self.shape, self.dtype = variable, variable.shape, np.dtype(variable.dtype)

    def __getitem__(self, where: tuple[int | slice, ...]) -> Any:
        # It warns of a missing_value of another type.
        with warnings.catch_warnings(action="ignore"):
            self._variable.set_auto_maskandscale(True)
            mask = np.ma.getmask(self._variable[where])
        self._variable.set_auto_maskandscale(False)
        return np.ma.masked_array(self._variable[where], mask)


def _variables(group: Any, folder: str = "") -> Iterator[tuple[str, Any]]:
    yield from ((folder + name, variable) for name, variable in group.variables.items())
    for name, inner in group.groups.items():
        yield from _variables(inner, f"{folder}{name}/")


def _least_size(file: Any) -> int:
    """The least size in bytes of a classic file: its header, in 4-byte words, and its data."""

    def words(value: Any) -> int:
        return math.ceil((len(value) if isinstance(value, str) else np.asarray(value).nbytes) / 4)

    def attributes(owner: Any) -> int:
        return 2 + sum(3 + words(name) + words(value) for name, value in vars(owner).items())

    variables = file.variables.values()
    header = 6 + sum(2 + words(name) for name in file.dimensions) + attributes(file)
    offset = 1 if file.data_model == "NETCDF3_CLASSIC" else 2
    header += sum(4 + offset + words(v.name) + v.ndim + attributes(v) for v in variables)
    return 4 * header + sum(math.prod(v.shape) * v.dtype.itemsize for v in variables)
