"""Opens a data file of any format as a set of named arrays. Needs no MPI."""

from __future__ import annotations

import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from ..._support.errors import InputError
from .base import DataFile

TEXT_SUFFIXES = ("txt", "csv", "tsv", "dat")
SUFFIXES = ("npy", "npz", "h5", "hdf5", "hdf", "nc", "nc4", "cdf", "mat", *TEXT_SUFFIXES)


@contextmanager
def open_data(path: Path) -> Iterator[DataFile]:
    """A failure to read, now or later in the context, becomes a message."""
    try:
        with ExitStack() as stack:
            yield _open(path, stack)
    except InputError:
        raise
    except (
        OSError, ValueError, TypeError, LookupError, EOFError, RuntimeError,
        zipfile.BadZipFile, zlib.error,
    ) as error:  # fmt: skip
        cause = getattr(error, "filename", None) and getattr(error, "strerror", None)
        cause = cause or f"it is damaged or cut short ({str(error).rstrip('.')})"
        raise InputError(f"Cannot read {path}: {cause}. Check the file.") from None


def _open(path: Path, stack: ExitStack) -> DataFile:
    """A file's first bytes tell its format, since people name files as they like."""
    import h5py

    from . import arrays, hdf5, text

    with path.open("rb") as file:
        start = file.read(8)
    suffix = path.suffix.lower().lstrip(".")
    if not start:
        raise InputError(f"{path} is empty. Write it again.")
    if start.startswith(b"\x93NUMPY"):
        return arrays.Npy(path)
    if start.startswith(b"PK\3\4"):
        return arrays.Npz(path, stack)
    if start.startswith(b"CDF"):
        return arrays.NetCDF3(path, stack)
    if h5py.is_hdf5(path):
        return hdf5.Hdf5(path, stack, matlab=start.startswith(b"MATLAB"))
    if suffix in TEXT_SUFFIXES:
        return text.Text(path)
    if suffix == "mat" and not start.startswith(b"#"):
        return arrays.Matlab(path)
    raise InputError(
        f"{path} is not a NumPy, HDF5, NetCDF or MATLAB file. Save it as one, or give a text "
        "table a name that ends in .txt or .csv. In Octave, save with -v7."
    )
