"""What every format gives: named arrays, which are read only when they are indexed."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._support.errors import InputError
from ..._support.units import bytes_text

MOST_BYTES_AT_ONCE = 2**28  # of an array that each rank has to read whole
PART_NAMES = (("real", "imag"), ("re", "im"), ("r", "i"), ("real", "imaginary"))

_UNWRITTEN = 9.969209968386869e36  # NetCDF's default fill value


@dataclass(frozen=True)
class Variable:
    values: Any  # with a shape and a dtype, and indexed like a NumPy array
    dimensions: tuple[str, ...] = ()  # their names, if the file has any
    attributes: Mapping[str, Any] = field(default_factory=dict)
    reversed: bool = False  # whether its writer saw the axes in the opposite order

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.values.shape or ())

    @property
    def is_complex(self) -> bool:
        return self.values.dtype.kind == "c" or self._parts is not None

    @property
    def is_numeric(self) -> bool:
        return self.is_complex or self.values.dtype.kind in "biuf"

    def read(self, where: tuple[int | slice, ...]) -> NDArray[Any]:
        """Unpacked as the CF conventions say, with NaN for a missing value."""
        raw = np.asarray(self.values[where])
        if self._parts:
            return self._decoded(raw[self._parts[0]]) + 1j * self._decoded(raw[self._parts[1]])
        return self._decoded(raw)

    @property
    def _parts(self) -> tuple[str, str] | None:
        """The members of a compound type that are the real and the imaginary part."""
        names = {name.lower(): name for name in self.values.dtype.names or ()}
        return next(((names[a], names[b]) for a, b in PART_NAMES if {a, b} == set(names)), None)

    def _decoded(self, raw: NDArray[Any]) -> NDArray[Any]:
        attributes, stored = self.attributes, raw
        if raw.dtype.kind == "i" and "true" in str(attributes.get("_Unsigned", "")):
            raw = raw.view(raw.dtype.str.replace("i", "u"))
        values = np.array(raw, complex if raw.dtype.kind == "c" else float)
        marks = [attributes[name] for name in ("_FillValue", "missing_value") if name in attributes]
        marks += [_UNWRITTEN] * (bool(self.dimensions) and stored.dtype.kind == "f")
        for mark in marks:
            with np.errstate(all="ignore"):
                values[np.isin(stored, np.asarray(mark).astype(stored.dtype))] = np.nan
        if "scale_factor" in attributes:
            values *= np.asarray(attributes["scale_factor"], float).item()
        if "add_offset" in attributes:
            values += np.asarray(attributes["add_offset"], float).item()
        return values


class DataFile(ABC):
    frames_last = False  # whether a time series has its frames along the last axis

    def __init__(self, path: Path) -> None:
        self.path = path

    @abstractmethod
    def shapes(self) -> dict[str, tuple[int, ...]]:
        """Of all its arrays, by name. That of a file which holds one bare array is empty."""

    @abstractmethod
    def variable(self, name: str) -> Variable: ...

    def arrange(self, shape: tuple[int, ...]) -> None:  # noqa: B027
        """Learn the grid, for a format that does not record how its numbers are laid out."""

    def refuse_too_large(self, size: float, most: float, what: str) -> None:
        if size > most:
            raise InputError(
                f"{self.path} holds {bytes_text(size)} of {what}, which every rank would have to "
                f"read whole. The limit for that is {bytes_text(most)}. Save it as .npy, HDF5, "
                "NetCDF or MATLAB's -v7.3, which have no limit."
            )
