"""HDF5, and MATLAB's version 7.3, which is HDF5 inside."""

from __future__ import annotations

import importlib
import os
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ..._storage.record import open_hdf5
from ..._support.errors import InputError
from .base import DataFile, Variable

_ATTRIBUTES = ("scale_factor", "add_offset", "_FillValue", "missing_value", "_Unsigned", "axis")
_MOST_NESTING = 8


def is_netcdf(path: Path) -> bool:
    """Whether an HDF5 file is NetCDF-4.

    Files from before 2016 have no attribute that says so. NetCDF has no complex numbers.
    """
    with open_hdf5(path) as file:
        datasets = [item for item in file.values() if isinstance(item, h5py.Dataset)]
        return "_NCProperties" in file.attrs or (
            path.suffix.lower() in (".nc", ".nc4", ".cdf")
            and any(dataset.is_scale for dataset in datasets)
            and not any(each.dtype.kind == "c" or each.compression == "lzf" for each in datasets)
        )


class Hdf5(DataFile):
    def __init__(self, path: Path, stack: ExitStack, matlab: bool) -> None:
        super().__init__(path)
        self._file, self.matlab = stack.enter_context(open_hdf5(path)), matlab
        names: list[str] = []
        self._file.visit_links(names.append)
        items = {name: self._file.get(name) for name in names if not name.startswith("#")}
        self.shapes = {
            name: (item.shape or ()) if item is not None and _is_numeric(item) else ()
            for name, item in items.items()
            if item is None or (isinstance(item, h5py.Dataset) and not _is_bare_dimension(item))
        }

    def variable(self, name: str) -> Variable:
        dataset = self._file.get(name)
        if dataset is None:
            link = self._file.get(name, getlink=True)
            target = getattr(link, "filename", None) or getattr(link, "path", name)
            raise InputError(
                f"{self.path} links {name} to {target}, which is missing. Put it back."
            )
        _refuse_unreadable(self.path, dataset, _MOST_NESTING)
        scales = {axis: dim[0] for axis, dim in enumerate(dataset.dims) if len(dim)}
        names = [
            dim.label or (scales[axis].name.rpartition("/")[2] if axis in scales else "")
            for axis, dim in enumerate(dataset.dims)
        ]
        names = names if any(names) else _labels_of_openpmd(dataset) or names
        points = {axis: Variable(scale, (), _attributes(scale)) for axis, scale in scales.items()}
        return Variable(dataset, (*names,), _attributes(dataset), self.matlab, points)


def _labels_of_openpmd(dataset: h5py.Dataset) -> list[str]:
    """openPMD's axis labels. A vector has them in its group, and Fortran reverses them."""
    attributes = (dataset if "axisLabels" in dataset.attrs else dataset.parent).attrs
    labels = np.ravel(attributes.get("axisLabels", ())).astype(str).tolist()
    is_fortran = attributes.get("dataOrder") in (b"F", "F")
    return labels[:: -1 if is_fortran else 1] if len(labels) == dataset.ndim else []


def _attributes(dataset: h5py.Dataset) -> dict[str, Any]:
    found = {key: dataset.attrs[key] for key in _ATTRIBUTES if key in dataset.attrs}
    return {
        key: v.decode(errors="replace") if isinstance(v, bytes) else v for key, v in found.items()
    }


def _is_numeric(dataset: h5py.Dataset) -> bool:
    """MATLAB stores its text and its objects as integers."""
    is_text = dataset.attrs.get("MATLAB_class") in (b"char", "char")
    return dataset.dtype.kind in "biufcV" and not (
        is_text or "MATLAB_object_decode" in dataset.attrs
    )


def _is_bare_dimension(dataset: h5py.Dataset) -> bool:
    """NetCDF-4 stores a dimension that has no coordinates as a dataset of zeros."""
    return "netCDF dimension but not" in str(dataset.attrs.get("NAME", ""))


def _refuse_unreadable(path: Path, dataset: h5py.Dataset, depth: int) -> None:
    """HDF5 reads what was never written, and the missing parts of a virtual dataset, as zeros."""
    plist = dataset.id.get_create_plist()
    for code, *_, label in map(plist.get_filter, range(plist.get_nfilters())):
        if not h5py.h5z.filter_avail(code):
            with suppress(ImportError):
                importlib.import_module("hdf5plugin")
        if not h5py.h5z.filter_avail(code):
            name = f"{code} {label.decode(errors='replace')[:40]}".rstrip()
            raise InputError(
                f"{path} is compressed with HDF5's filter {name}, which is not installed. Run "
                "'pip install hdf5plugin', or save the data with gzip."
            )
    if dataset.is_virtual:
        for part in {(p.file_name, p.dset_name): p for p in dataset.virtual_sources()}.values():
            _refuse_missing_part(path, part, depth)
    elif dataset.size and not dataset.external and not dataset.id.get_storage_size():
        raise InputError(f"{path} has a dataset {dataset.name} that was never written. Fill it.")


def _refuse_missing_part(path: Path, part: Any, depth: int) -> None:
    name = Path(part.file_name)
    relative = Path(name.name) if name.is_absolute() else name
    prefix = os.environ.get("HDF5_VDS_PREFIX", "").replace("${ORIGIN}", str(path.parent))
    folders = [*(Path(folder) for folder in prefix.split(":") if folder), path.parent, Path()]
    places = [name] * name.is_absolute() + [folder / relative for folder in folders]
    source = path if part.file_name == "." else next(filter(os.path.exists, places), None)
    if source is None:
        raise InputError(f"{path} takes its data from {name}, which is missing. Put it back.")
    try:
        with open_hdf5(source) as file:
            dataset = file.get(part.dset_name)
            if isinstance(dataset, h5py.Dataset) and depth:
                return _refuse_unreadable(source, dataset, depth - 1)
    except OSError as error:
        raise InputError(f"{path} takes its data from {source}: {error}. Put it back.") from None
    raise InputError(
        f"{path} takes its data from {part.dset_name} in {source}, which has no such dataset. "
        "Give that its old name, or build the virtual dataset again."
    )
