"""What a state file says about itself. docs/files.md describes the format."""

from __future__ import annotations

import json
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .._equations.klein_gordon import stored_names
from .._support.errors import InputError
from .._support.memory import Saved
from .migration import migrated

if TYPE_CHECKING:
    import h5py

    from .._equations.base import Variables

FORMAT_VERSION = 4


class DamagedError(InputError):
    """A file that is not what was written."""

    def __init__(self, path: Path, reason: str) -> None:
        super().__init__(path, reason)
        self.path, self.reason = path, reason

    def __str__(self) -> str:
        return f"{self.path} is damaged: {self.reason}. Use another copy, or an earlier state."


@dataclass(frozen=True)
class Record:
    config: str
    equation: dict[str, Any]  # the arguments of KleinGordon
    shape: list[int]  # of the grid; the datasets hold every `stride`-th point
    domain: list[list[float]]
    dealias: bool
    scheme: str
    start: Fraction  # the time of step 0
    time: Fraction
    dt: Fraction
    step: int
    stride: int
    widths: list[int]  # the components of each field: 1 if it is real, 2 if complex
    in_modes: bool  # a checkpoint, which holds Fourier coefficients instead of values
    versions: dict[str, str]
    scalars: dict[str, float]
    variables: Variables  # which B defines the u whose modes a checkpoint holds
    options: dict[str, Any]  # how steps are taken
    notes: dict[str, Any]  # what the file's attributes tell users, such as error estimates
    # The saved `Memory` of each part of the solver and of the job, by its key. Their arrays and
    # fields are separate datasets: `arrays` holds (key, CRC), and `fields` (key, number of parts).
    memories: dict[str, Saved]
    job_memories: dict[str, Saved]
    arrays: dict[str, tuple[str, int]]
    fields: dict[str, tuple[str, int]]

    @property
    def c(self) -> float:
        return self.equation["c"]

    @property
    def components(self) -> int:
        return sum(self.widths)

    @property
    def names(self) -> list[str]:
        """The names of the fields, and then of their velocities."""
        fields, velocities = stored_names(self.equation.get("fields", ["phi"]))
        return fields + velocities

    @property
    def datasets(self) -> list[str]:
        """The large datasets, in the order of their checksums."""
        own = self.datasets_of("modes") if self.in_modes else self.names
        return own + [name for field in self.fields for name in self.datasets_of(field)]

    def datasets_of(self, field: str) -> list[str]:
        """The names of the datasets of u, which is called "modes", or of a field of a `Memory`."""
        names = [
            name.removesuffix("velocity") + "rate" if name.endswith("velocity") else name
            for name in self.names
        ]
        parts = self.fields[field][1] if field in self.fields else 2
        group = field if self.in_modes else f"restart/{field}"
        return [
            f"{group}/{name}_{part}"
            for name, n in zip(names, parts * self.widths, strict=False)
            for part in ("re", "im")[:n]
        ]

    def encoded(self) -> bytes:
        text = json.dumps(asdict(self), default=str).encode()
        return b"%08x" % zlib.crc32(text) + text


def _foreign_file_error(path: Path) -> InputError:
    return InputError(f"{path} is not a state that kgmpi wrote. Give one, such as a final.h5.")


def open_hdf5(path: Path) -> h5py.File:
    """Open a file for reading, without the locks that NFS and Lustre lack."""
    import h5py

    try:
        return h5py.File(path, "r", locking=False)
    except OSError:  # HDF5 refuses if this process has it open with locks
        return h5py.File(path, "r")


@contextmanager
def opened(path: Path) -> Iterator[h5py.File]:
    """Open a state for reading. An error from HDF5 is raised as `DamagedError`."""
    try:
        path.open("rb").close()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    try:
        with open_hdf5(path) as file:
            yield file
    except InputError:
        raise
    except (OSError, KeyError, RuntimeError, ValueError, TypeError) as error:
        reason = (
            "it is truncated" if "truncated" in str(error) else f"HDF5 cannot read it ({error})"
        )
        if "signature not found" in str(error) and path.suffix != ".h5":
            raise _foreign_file_error(path) from None
        raise DamagedError(path, reason) from None


def is_ours(file: h5py.File) -> bool:
    return "format_version" in file.attrs


def refuse_newer(path: Path, version: int) -> None:
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, and this kgmpi reads up to {FORMAT_VERSION}. "
            "Upgrade to a newer kgmpi."
        )


def read_record(path: Path) -> Record:
    with opened(path) as file:
        if not is_ours(file):
            raise _foreign_file_error(path)
        refuse_newer(path, int(file.attrs["format_version"]))
        data = np.asarray(file["restart/record"]).tobytes()
    if data[:8] != b"%08x" % zlib.crc32(data[8:]):
        raise DamagedError(path, "its record fails its checksum")
    values = migrated(json.loads(data[8:]))
    values |= {key: Fraction(values[key]) for key in ("start", "time", "dt")}
    return Record(**values)
