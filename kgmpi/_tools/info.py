"""Reports what a file, run or study holds, and whether it is damaged. Needs no MPI."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

from .._storage.diagnostics_csv import read_columns
from .._storage.directory import RunDirectory
from .._storage.reading import verify
from .._storage.record import DamagedError, Record, opened
from .._support.errors import InputError
from .._support.units import bytes_text, shape_text

Say = Callable[[str], None]


def _describe(path: Path, record: Record, say: Say) -> None:
    with opened(path) as file:
        version, field = file.attrs["format_version"], file[record.datasets[0]]
        what = "Fourier coefficients" if record.in_modes else "values"
        stored = (
            f"{shape_text(field.shape)} {field.dtype} {what}, {bytes_text(path.stat().st_size)}"
        )
    lines = {
        "equation": ", ".join(f"{key} = {value}" for key, value in record.equation.items()),
        "grid": f"{shape_text(record.shape)} on {record.domain}" + ", dealiased" * record.dealias,
        "scheme": f"{record.scheme}, dt = {float(record.dt):g}",
        "time": f"{float(record.time):g}, step {record.step}",
        "stored": f"{stored}, format version {version}",
        "written by": ", ".join(f"{name} {value}" for name, value in record.versions.items()),
    }
    if "error_estimate" in record.notes:
        lines["error estimate"] = f"{record.notes['error_estimate']:.1e}"
    if "error_estimate_since" in record.notes:
        lines["error estimate"] += f" from t = {record.notes['error_estimate_since']:g} on"
    if "floor_estimate" in record.notes:
        lines["floor"] = f"{record.notes['floor_estimate']:.1e}"
    if "scale_factor" in record.scalars:
        lines["expansion"] = "a = {scale_factor:.15g}, H = {hubble:.15g}".format(**record.scalars)
    if "failure" in record.notes:
        lines["before a failure"] = record.notes["failure"]
    for name, value in lines.items():
        say(f"  {name:<16}{value}")


def _check(path: Path, say: Say) -> Record | None:
    try:
        return verify(path)
    except DamagedError as error:
        say(f"{path}: damaged: {error.reason}")
        return None


def _run(directory: RunDirectory, say: Say) -> bool:
    states = {path: _check(path, say) for path in directory.states_to_resume()}
    snapshots = [_check(path, say) for *_, path in directory.snapshots()]
    whole = {path: record for path, record in states.items() if record}
    for path, record in whole.items():
        say(f"{path}: whole, step {record.step}, t = {float(record.time):g}")
    if times := [float(record.time) for record in snapshots if record]:
        say(f"{len(times)} whole snapshots, from t = {times[0]:g} to {times[-1]:g}")
    if columns := read_columns(directory.diagnostics):
        say(f"{len(columns['step'])} rows of diagnostics, to t = {columns['time'][-1]:g}")
    failed = _check(directory.last_good, say) if directory.last_good.exists() else None
    if failed:
        say(f"The run failed. {failed.notes['failure']}")
        say(f"{directory.last_good} holds its last good state, at t = {float(failed.time):g}.")
        _describe(directory.last_good, failed, say)
        return all(states.values()) and all(snapshots)
    if directory.final in whole:
        say("The run is complete.")
    elif whole or not states:
        say("The run is not complete. Unless a job is at work on it, go on with 'kgmpi resume'.")
    else:
        say("No whole checkpoint is left.")
    if whole:
        newest = directory.final if directory.final in whole else next(iter(whole))
        _describe(newest, whole[newest], say)
    return all(states.values()) and all(snapshots)


def inspect(path: Path, say: Say) -> bool:
    """Describe what the path holds. Returns True if nothing is damaged."""
    if not path.is_dir():
        if record := _check(path, say):
            say(f"{path}: whole")
            _describe(path, record, say)
        return record is not None
    if (path / "kgmpi-study.toml").exists():
        references = [_check(file, say) for file in sorted(path.glob("cases/c*.h5"))]
        cases = [
            file
            for file in path.glob("cases/c*.json")
            if not file.stem.endswith(("limit", "reference"))
        ]
        merged = "written" if (path / "convergence.csv").exists() else "not written yet"
        say(
            f"{path}: a study with {len(cases)} finished cases and "
            f"{sum(map(bool, references))} whole references."
        )
        say(f"Its tables are {merged}.")
        return all(references)
    if not RunDirectory(path).contents() and (runs := sorted(path.glob("runs/*=*"))):
        done = sum(RunDirectory(run).final.exists() for run in runs)
        say(f"{path}: a sweep with {len(runs)} runs, of which {done} are complete.")
        return all(
            _check(RunDirectory(run).final, say) for run in runs if RunDirectory(run).final.exists()
        )
    if not RunDirectory(path).contents():
        raise InputError(
            f"{path} holds no run and no study. Give an --output directory, or an HDF5 state."
        )
    return _run(RunDirectory(path), say)
