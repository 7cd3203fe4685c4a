"""A run's output as xarray Datasets. Needs no MPI."""

from __future__ import annotations

import os
from pathlib import Path

import xarray

from ..._config.output import parse_plane
from ..._storage.directory import RunDirectory
from ..._support.errors import InputError, suggest
from .fields import of_slices, of_states
from .tables import of_diagnostics, of_spectra

_KEYS = {
    "snapshots": "output.snapshot_times",
    "diagnostics": "output.diagnostics_every",
    "spectra": "output.spectrum_times",
    "slices": "output.slice_times",
}


def open(
    path: str | os.PathLike[str], part: str = "snapshots", *, plane: str | None = None
) -> xarray.Dataset:
    """Open one part of a run's output as an xarray Dataset with the coordinate `time`.

    Fields are read from the disk only where they are used. If the run changed its grid, they are
    interpolated to the finest. This does not start MPI, and is not collective.

    Parameters
    ----------
    path : str or path
        The run's directory, or the file of one snapshot or result.
    part : {"snapshots", "diagnostics", "spectra", "slices"}, default "snapshots"
        Snapshots are the fields and their velocities over (time, x, y, z), and end with the result.
        Diagnostics are over the time, spectra over (time, k), and slices over one plane.
    plane : str, optional
        Chooses the slice that is nearest to the likes of "z=0". The default is the first.

    Returns
    -------
    xarray.Dataset
        With a variable for each field, column or quantity.

    Raises
    ------
    InputError
        If the path holds no run, or the run has not written that part.

    Examples
    --------
    >>> config = {
    ...     "equation": {"c": 100},
    ...     "grid": {"shape": [32]},
    ...     "initial": {"field": "cos(x) / 2"},
    ...     "time": {"end": 0.1, "steps": 10},
    ... }
    >>> done = kgmpi.run(config, "runs/opened")
    >>> kgmpi.open("runs/opened", "diagnostics").energy.sizes["time"]
    11
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"The path is {path!r:.60}. Give a run's directory, such as 'runs/mine'.")
    if not isinstance(part, str) or part not in _KEYS:
        raise InputError(f"A run has no part {part!r:.60}. {suggest(str(part), _KEYS)}")
    if plane is not None and part != "slices":
        raise InputError("A plane is chosen among the slices. Add part='slices', or leave it out.")
    run = RunDirectory(Path(path).expanduser())
    if run.path.is_file() and part == "snapshots":
        return of_states([run.path])
    if not run.contents():
        raise InputError(f"{path} holds no run. Give the --output directory of 'kgmpi run'.")
    if not (found := _read(run, part, plane)):
        raise InputError(f"{path} holds no {part} so far. A run writes them at {_KEYS[part]}.")
    return found


def _read(run: RunDirectory, part: str, plane: str | None) -> xarray.Dataset | None:
    if part == "diagnostics":
        return of_diagnostics(run.diagnostics)
    if part == "spectra":
        return of_spectra(run.spectra)
    paths = [each.path for each in run.snapshots(part.removesuffix("s"))]
    if part == "slices":
        wanted = None if plane is None else parse_plane(str(plane), "plane")
        return of_slices(paths, wanted) if paths else None
    results = [path for path in (run.final, run.last_good) if path.exists()]
    return of_states(paths, results) if paths or results else None
