"""Pictures of states, runs and studies. Needs no MPI and no display."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

from matplotlib.figure import Figure

from ..._storage.atomic import writing
from ..._storage.diagnostics_csv import read_columns
from ..._storage.directory import RunDirectory, make_directory
from ..._storage.pictures import save_figures, style
from ..._storage.record import read_record
from ..._studies.figures import figures as figures_of_study
from ..._support.errors import InputError
from . import fields, series


def _fields_of(path: Path) -> list[tuple[str, str]]:
    """Each field's name, and the prefix of its other pictures."""
    record = read_record(path)
    names = record.names[: len(record.widths)]
    return [(name, f"{name}-" if len(names) > 1 else "") for name in names]


def _of_state(path: Path, prefix: str = "") -> Iterator[tuple[str, Figure]]:
    for number, (name, own) in enumerate(_fields_of(path)):
        yield f"{prefix}{name}", fields.field_figure(path, number)
        yield f"{prefix}{own}spectrum", series.spectrum_figure(path, number)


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
        for number, (_, own) in enumerate(_fields_of([*run.states_to_resume(), *snapshots][0])):
            pictures.append(output / f"{own}animation.gif")
            with style(), writing(output):
                fields.animate(snapshots, pictures[-1], number)
    return pictures
