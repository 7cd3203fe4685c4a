"""Opens a data file of any format as a set of named arrays. Needs no MPI."""

from __future__ import annotations

import csv
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from ..._support.errors import InputError
from .base import DataFile, Wanted

TEXT_SUFFIXES = ("txt", "csv", "tsv", "dat")
SUFFIXES = ("npy", "npz", "h5", "hdf5", "hdf", "nc", "nc4", "cdf", "mat", *TEXT_SUFFIXES)


@contextmanager
def open_data(path: Path, wanted: Wanted) -> Iterator[DataFile]:
    """A failure to read, now or later in the context, becomes a message."""
    try:
        with ExitStack() as stack:
            yield _open(path, wanted, stack)
    except InputError:
        raise
    except (EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"{path} is damaged or cut short: {error}. Write it again.") from None
    except (OSError, ValueError, TypeError, LookupError, RuntimeError, csv.Error) as error:
        cause = getattr(error, "strerror", None) or str(error).rstrip(".")
        raise InputError(
            f"Cannot read {path}: {cause}. Check that the file is there and whole, or save the "
            "array as .npy."
        ) from None


def _open(path: Path, wanted: Wanted, stack: ExitStack) -> DataFile:
    """A file's first bytes tell its format, since people name files as they like."""
    import h5py

    from . import arrays, hdf5, netcdf, text

    with path.open("rb") as file:
        start = file.read(8)
    suffix = path.suffix.lower().lstrip(".")
    if not start:
        raise InputError(f"{path} is empty. Write it again.")
    if start.startswith(b"\x93NUMPY"):
        return arrays.Npy(path)
    if start.startswith(b"PK\3\4"):
        return arrays.Npz(path, stack)
    if start.startswith((b"CDF\1", b"CDF\2", b"CDF\5")) or (
        h5py.is_hdf5(path) and hdf5.is_netcdf(path)
    ):
        return netcdf.NetCDF(path, stack)
    if h5py.is_hdf5(path):
        return hdf5.Hdf5(path, stack, matlab=start.startswith(b"MATLAB"))
    if suffix in TEXT_SUFFIXES or (suffix == "mat" and re.fullmatch(rb"[-+.\d\s]+", start)):
        return text.Text(path, wanted)
    if suffix == "mat" and not start.startswith(b"#"):
        return arrays.Matlab(path)
    raise InputError(
        f"{path} is not a NumPy, HDF5, NetCDF or MATLAB file. Save it as one, or give a text "
        "table a name that ends in .txt or .csv. In Octave, save with -v7."
    )
