"""Initial data that a study is given from Python, as arrays and functions."""

from __future__ import annotations

import hashlib
import inspect
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._config.document import Document
from .._config.schema import Config
from .._fields.grid import Grid, block_of, local_block, slabs
from .._fields.resample import resample
from .._initial.data import Source
from .._support.errors import InputError
from .._support.parallel import together

Given = dict[str, Any]  # by key, such as initial.field or initial.chi.velocity


def taken_out(table: Mapping[str, Any], given: Given, within: str = "") -> dict[str, Any]:
    """Move arrays and functions from a config or settings into `given`, leaving 0 for each."""
    rest = {}
    for name, value in table.items():
        key = f"{within}{str(name).strip().lower()}"
        given.pop(key, None)
        is_data = key.startswith("initial.") and key.endswith((".field", ".velocity"))
        if is_data and (callable(value) or isinstance(value, np.ndarray)):
            given[key], value = value, 0
        rest[name] = taken_out(value, given, f"{key}.") if isinstance(value, Mapping) else value
    return rest


def checked(given: Given, config: Config) -> Given:
    """The given data that no setting has replaced, with arrays broadcast to the config's grid."""
    kept = {key: value for key, value in given.items() if _is_placeholder(config.document, key)}
    for key, value in kept.items():
        if callable(value):
            continue
        if value.dtype.kind not in "biufc":
            raise InputError(f"{key} is not numeric. Give an array of numbers, or a function.")
        try:
            kept[key] = np.broadcast_to(value, config.shape)
        except ValueError:
            raise InputError(
                f"{key} has the shape {value.shape}, and grid.shape is {config.shape}. Give every "
                "rank the whole array, and the config its shape."
            ) from None
    return kept


def _is_placeholder(document: Document, key: str) -> bool:
    value: Any = document
    for name in key.split("."):
        value = value.get(name) if isinstance(value, dict) else None
    return bool(value == 0)


def with_data(config: Config, given: Given) -> Config:
    if not given:
        return config
    data = {"field": list(config.initial.fields), "velocity": list(config.initial.velocities)}
    for key, value in given.items():
        _, *field, kind = key.split(".")
        number = config.equation.fields.index(field[0]) if field else 0
        data[kind][number] = _Data(key, value, config.equation.c)
    fields, velocities = map(tuple, data.values())
    return replace(config, initial=replace(config.initial, fields=fields, velocities=velocities))


def array_digests(given: Given) -> dict[str, str]:
    """A digest of each given array, under a key that is valid in a config."""
    return {
        key.replace(".", "_"): hashlib.sha256(np.ascontiguousarray(value).data).hexdigest()
        for key, value in given.items()
        if not callable(value)
    }


def function_digest(given: Given, config: Config) -> str:
    """A digest of the given functions' values on the config's grid. Not collective."""
    from mpi4py import MPI

    digest, grid = hashlib.sha256(), Grid(config.shape, config.domain, comm=MPI.COMM_SELF)
    for key in sorted(key for key in given if callable(given[key])):
        digest.update(key.encode())
        for _, place in slabs(grid):
            digest.update(_Data(key, given[key], config.equation.c).at(*place).tobytes())
    return digest.hexdigest()


@dataclass(frozen=True, eq=False)
class _Data(Source):
    """A given array or function. Arrays are interpolated, and a function may take c by name."""

    key: str
    value: Any
    c: float

    def at(self, *coordinates: NDArray[np.float64]) -> NDArray[Any]:
        wanted = None
        with suppress(ValueError):  # a function of NumPy's has no signature
            wanted = inspect.signature(self.value).parameters.get("c")
        more = {"c": self.c} if wanted and wanted.default is wanted.empty else {}
        with np.errstate(all="ignore"):
            return np.asarray(self.value(*coordinates, **more))

    def _is_complex(self, shape: tuple[int, ...]) -> bool:
        origin = np.ix_(*[np.zeros(1)] * len(shape))
        return np.iscomplexobj(self.at(*origin) if callable(self.value) else self.value)

    def _block(self, grid: Grid) -> NDArray[Any]:
        if callable(self.value):
            with together(grid.comm):
                block = local_block(grid, self.at(*grid.coordinates), self.key)
            return block
        block = self.value[block_of(grid, self.value.shape)]
        return resample(block.astype(np.result_type(block, float)), self.value.shape, grid)
