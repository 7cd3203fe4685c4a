"""A run's diagnostics and spectra as Datasets."""

from __future__ import annotations

from pathlib import Path

import xarray

from ..._storage.diagnostics_csv import read_columns
from ..._storage.spectra import read_spectra


def of_diagnostics(path: Path) -> xarray.Dataset:
    columns = read_columns(path)
    if not columns:
        return xarray.Dataset()
    clock = {"time": columns.pop("time"), "step": ("time", columns.pop("step").astype(int))}
    return xarray.Dataset({name: ("time", values) for name, values in columns.items()}, clock)


def of_spectra(path: Path) -> xarray.Dataset:
    """The spectra by time and k. A shell that is missing for a time or a quantity holds NaN."""
    spectra = read_spectra(path)
    variables = {
        f"{name}_field" if name in ("time", "modes") else name: (("time", "k"), power)
        for name, power in spectra.power.items()
    }
    shells = {"time": spectra.times, "k": spectra.k, "modes": (("time", "k"), spectra.modes)}
    return xarray.Dataset(variables, shells)
