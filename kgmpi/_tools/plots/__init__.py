"""Pictures of states, runs and studies. Needs no MPI and no display."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

from matplotlib.figure import Figure

from ..._storage.atomic import writing
from ..._storage.diagnostics_csv import read_columns
from ..._storage.directory import RunDirectory, make_directory
from ..._storage.pictures import save_figures, style
from ..._studies.figures import figures as figures_of_study
from ..._support.errors import InputError
from . import fields, series


def _of_state(path: Path, prefix: str = "") -> Iterator[tuple[str, Figure]]:
    yield f"{prefix}field", fields.field_figure(path)
    yield f"{prefix}spectrum", series.spectrum_figure(path)


def _of_run(directory: RunDirectory) -> Iterator[tuple[str, Figure]]:
    if columns := read_columns(directory.diagnostics):
        yield "diagnostics", series.diagnostics_figure(columns)
    if directory.last_good.exists():
        yield from _of_state(directory.last_good)
    elif states := directory.states_to_resume():
        yield from _of_state(directory.final if directory.final in states else states[0])


def plot(path: Path, output: Path | None = None, suffix: str = "png") -> list[Path]:
    """Draw what the path holds. Returns the pictures."""
    snapshots: list[Path] = []
    if not path.exists():
        raise InputError(f"There is no {path}. Check the path.")
    if path.is_file():
        figures = _of_state(path, f"{path.stem}-")
    elif (path / "convergence.csv").exists():
        figures = figures_of_study(path)
    elif (run := RunDirectory(path)).states_to_resume() or run.diagnostics.exists():
        figures, snapshots = _of_run(run), [each.path for each in run.snapshots()]
    else:
        raise InputError(
            f"{path} holds nothing to draw. Give a run's directory, an HDF5 state, or a study "
            "that has been finished or merged."
        )
    output = output or (path.parent if path.is_file() else path)
    make_directory(output)
    pictures = save_figures(figures, output, suffix)
    if len(snapshots) > 1:
        pictures.append(output / "animation.gif")
        with style(), writing(output):
            fields.animate(snapshots, pictures[-1])
    return pictures
