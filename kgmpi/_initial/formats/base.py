"""What every format gives: named arrays, which are read only when they are indexed."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._support.errors import InputError
from ..._support.units import bytes_text

MOST_BYTES_AT_ONCE = 2**28  # the limit for an array that each rank has to read whole
PART_NAMES = (("real", "imag"), ("re", "im"), ("r", "i"), ("real", "imaginary"))


class Wanted(NamedTuple):
    """The grid's shape, and what the user says of the file."""

    shape: tuple[int, ...]
    dataset: str
    imag: str | None
    frame: int | None
    axes: str | None
    columns: Sequence[str] | None
    decimal: str | None


def is_even(points: NDArray[Any]) -> bool:
    """Whether the points rise in equal steps, up to the rounding of a few printed digits."""
    if not np.isfinite(points).all():
        return False
    gaps = np.diff(points)
    return not len(gaps) or bool(gaps.min() > 0 and np.ptp(gaps) <= 0.1 * gaps.min())


@dataclass(frozen=True)
class Variable:
    values: Any  # with a shape and a dtype, and indexed like a NumPy array
    dimensions: tuple[str, ...] = ()  # the names of the axes, if the file has any
    attributes: Mapping[str, Any] = field(default_factory=dict)
    reversed: bool = False  # whether its writer saw the axes in the opposite order
    scales: Mapping[int, Variable] = field(default_factory=dict)  # the coordinates of its axes

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.values.shape or ())

    @property
    def is_complex(self) -> bool:
        return self.values.dtype.kind == "c" or self._parts is not None

    @property
    def is_real(self) -> bool:
        return self.values.dtype.kind in "biuf"

    def read(self, where: tuple[int | slice, ...]) -> NDArray[Any]:
        """The values at `where`, unpacked by the CF conventions, with NaN for a missing one."""
        raw = np.asanyarray(self.values[where])
        if self._parts:
            return self._decoded(raw[self._parts[0]]) + 1j * self._decoded(raw[self._parts[1]])
        return self._decoded(raw)

    @property
    def _parts(self) -> tuple[str, str] | None:
        """The members of a compound type that are the real and the imaginary part."""
        names = {name.lower(): name for name in self.values.dtype.names or ()}
        return next(((names[a], names[b]) for a, b in PART_NAMES if {a, b} == set(names)), None)

    def _decoded(self, raw: NDArray[Any]) -> NDArray[Any]:
        attributes, stored = self.attributes, np.asarray(raw)
        unsigned = raw.dtype.kind == "i" and "true" in str(attributes.get("_Unsigned", "")).lower()
        numbers = stored.view(raw.dtype.str.replace("i", "u")) if unsigned else stored
        values = np.array(numbers, complex if raw.dtype.kind == "c" else float)
        values[np.ma.getmaskarray(raw)] = np.nan
        # Plain HDF5 has these attributes too, and NetCDF's library skips any of another type.
        for name in {"_FillValue", "missing_value"} & set(attributes):
            with np.errstate(all="ignore"), suppress(ValueError):  # ignore a marker that is text
                values[np.isin(stored, np.asarray(attributes[name]).astype(stored.dtype))] = np.nan
        if "scale_factor" in attributes:
            values *= np.asarray(attributes["scale_factor"], float).item()
        if "add_offset" in attributes:
            values += np.asarray(attributes["add_offset"], float).item()
        return values


class DataFile(ABC):
    matlab = False  # MATLAB puts the frames of a time series last, and has structs

    def __init__(self, path: Path) -> None:
        self.path = path
        # Each array's shape, by name. A file's single unnamed array has the name "", and an item
        # that is not numeric has the shape ().
        self.shapes: dict[str, tuple[int, ...]] = {}

    @abstractmethod
    def variable(self, name: str) -> Variable: ...

    def refuse_too_large(self, size: float, most: float, what: str) -> None:
        if size > most:
            raise InputError(
                f"{self.path} holds {bytes_text(size)} of {what}, which every rank would have to "
                f"read whole. The limit for that is {bytes_text(most)}. Save it as .npy, HDF5, "
                "NetCDF or MATLAB's -v7.3, which have no limit."
            )
