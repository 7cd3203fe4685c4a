"""Pictures of states, runs and studies. Needs no MPI and no display."""

from __future__ import annotations

import functools
from collections.abc import Iterator
from pathlib import Path

from matplotlib.figure import Figure

from ..._storage.atomic import writing
from ..._storage.diagnostics_csv import read_columns
from ..._storage.directory import RunDirectory, make_directory
from ..._storage.drawn import note_picture
from ..._storage.pictures import save_figures, style
from ..._storage.record import read_record
from ..._studies.figures import figures as figures_of_study
from ..._studies.sweep_figures import sweep_figures
from ..._support.errors import InputError
from . import analysis, cuts, fields, series
from .scales import Limits
from .view import View


def _views(state: Path, view: View) -> Iterator[tuple[str, str, View]]:
    """For each field, or for the chosen quantity: a picture's name, a prefix and the view.

    The prefix is for the names of the related pictures, such as the spectrum and the animation.
    """
    record = read_record(state)
    names, quantity = record.names[: len(record.widths)], view.quantity
    if quantity and not view.is_of_each_field:
        yield quantity, f"{quantity}-", view
        return
    for number, name in enumerate(names):
        prefix = f"{name}-" * (len(names) > 1) + (f"{quantity}-" if quantity else "")
        yield prefix[:-1] or name, prefix, view._replace(number=number)


def _of_state(path: Path, view: View, prefix: str = "") -> Iterator[tuple[str, Figure]]:
    record = read_record(path)
    for name, own, each in _views(path, view):
        shown = each if record.in_modes else each.slow_default(record)
        yield f"{prefix}{name}", fields.field_figure(cuts.read_frame(path, shown), view.scale)
        if not view.quantity:
            yield f"{prefix}{own}spectrum", series.spectrum_figure(path, each.number)


def _of_run(
    directory: RunDirectory, state: Path | None, view: View
) -> Iterator[tuple[str, Figure]]:
    if columns := read_columns(directory.diagnostics):
        yield "diagnostics", series.diagnostics_figure(columns)
        yield from analysis.figures_of_columns(columns, state) if state else ()
    if spectra := analysis.spectra_figure(directory.spectra):
        yield "spectra", spectra
    # Densities cannot be drawn from a checkpoint, so only the animation shows them then.
    if state is None:
        return
    record = read_record(state)
    if cuts.can_draw(record, view.source(record)) or not _frames(directory, view)[0]:
        yield from _of_state(state, view)


def _frames(directory: RunDirectory, view: View) -> tuple[list[Path], bool]:
    """The files to animate, and whether they are slices. Snapshots can be cut anywhere."""
    snapshots, slices = (
        [each.path for each in directory.snapshots(kind)] for kind in ("snapshot", "slice")
    )
    from_slices = len(slices) > 1 and not (view.plane and len(snapshots) > 1)
    from_slices = from_slices and cuts.slices_hold(slices[0], view)
    chosen = slices if from_slices else snapshots
    return chosen if len(chosen) > 1 else [], from_slices


def _plot_run(directory: RunDirectory, output: Path, suffix: str, view: View) -> list[Path]:
    newest = [directory.last_good, directory.final, *directory.states_to_resume()]
    state = next((path for path in newest if path.exists()), None)
    if state:
        view.source(read_record(state))  # refuses an unknown quantity before anything is drawn
    pictures = save_figures(_of_run(directory, state, view), output, suffix)
    frames, from_slices = _frames(directory, view)
    read = cuts.read_slices_frame if from_slices else cuts.read_frame
    for _, own, each in _views(state, view) if state and frames else ():
        slow = each.slow_default(read_record(state or frames[0]))
        shown = slow if not from_slices or cuts.slices_hold(frames[0], slow) else each
        pictures.append(output / f"{own}animation.gif")
        with style(), writing(output):
            note_picture(pictures[-1])
            fields.animate(frames, functools.partial(read, view=shown), view.scale, pictures[-1])
    return pictures


def _scaled(figures: Iterator[tuple[str, Figure]], view: View) -> Iterator[tuple[str, Figure]]:
    """Apply the view's scale to the vertical axes of a study's or a sweep's figures."""
    for name, figure in figures:
        for axes in figure.axes:
            if view.scale.log and axes.get_yscale() != "log":
                low, high = axes.dataLim.intervaly
                if low <= 0 and (low or high):
                    axes.set_yscale("symlog", linthresh=Limits(low, high, True).linear_within)
                elif low > 0:
                    axes.set_yscale("log")
                axes.autoscale(axis="y")
            if axes.get_yscale() == "log" and any(v is not None and v <= 0 for v in view.scale[1:]):
                raise InputError("The scale is logarithmic. Give --min and --max above 0.")
            axes.set_ylim(view.scale.low, view.scale.high)
        yield name, figure


def plot(path: Path, output: Path | None, suffix: str, view: View) -> list[Path]:
    """Draw what the path holds. Returns the pictures."""
    run, is_study = RunDirectory(path), (path / "convergence.csv").exists()
    if not path.exists():
        raise InputError(f"There is no {path}. Check the path.")
    is_sweep = (path / "sweep.csv").exists() and not run.contents()
    if not (
        path.is_file() or is_study or is_sweep or run.states_to_resume() or run.diagnostics.exists()
    ):
        raise InputError(
            f"{path} holds nothing to draw. Give a run's directory, an HDF5 state, or a study "
            "or sweep that has been finished or merged."
        )
    make_directory(output := output or (path.parent if path.is_file() else path))
    if path.is_file():
        return save_figures(_of_state(path, view, f"{path.stem}-"), output, suffix)
    if is_study:
        return save_figures(_scaled(figures_of_study(path), view), output, suffix)
    if is_sweep:
        # View.parse turns `energy` into `energy_density`.
        column = view.quantity and view.quantity.removesuffix("_density")
        return save_figures(_scaled(sweep_figures(path, column), view), output, suffix)
    return _plot_run(run, output, suffix, view)
