"""Applies changes to a resumed run's config, and refuses those that change the problem."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, replace
from fractions import Fraction
from pathlib import Path

from .._config.document import STEP_KEYS, Document, Setting, key_and_value, overridden, parse, read
from .._config.parameters import used_in
from .._config.schema import Config, anchored, check
from .._fields.grid import Grid
from .._storage.directory import RunDirectory
from .._storage.record import Record
from .._support.errors import InputError
from .._support.parallel import on_root, warn_once
from .launch import Launch

# The size limit of a run's stored config, which has a line for each output time.
_MOST_BYTES = 2**24
_STEP_KEYS = {f"time.{key}" for key in STEP_KEYS}


def stored_config(record: Record) -> Config:
    document = parse(record.config, "The checkpoint's config")
    return check(document, "initial" not in document)


def read_own_config(directory: RunDirectory) -> Document:
    return read(directory.config, _MOST_BYTES) if directory.config.exists() else {}


def with_settings(before: Config, settings: Sequence[Setting], step: Fraction | None) -> Config:
    """Apply the settings. A new end time keeps the step length, not the number of steps."""
    document = anchored(overridden(before.document, settings), Path())
    config = check(document, "initial" not in document)
    if (
        step
        and not config.options.local_tolerance
        and config.end != before.end
        and not _keys(settings) & _STEP_KEYS
    ):
        count = config.span / step
        return config.changed(
            f"time.steps={count}" if count.denominator == 1 else f"time.dt={float(step)!r}"
        )
    return config


def amended(
    directory: RunDirectory,
    record: Record,
    given: Document | None,
    settings: Sequence[Setting],
    launch: Launch,
) -> Config:
    """The given config, or else the run's own, with the settings applied.

    Raises InputError if the result describes a different problem.
    """
    old = stored_config(record)
    document = given or on_root(launch.comm, lambda: read_own_config(directory))
    if not document and on_root(launch.comm, directory.config.exists):
        warn_once(launch.comm, f"{directory.config} is empty. Using the checkpoint's copy of it.")
    document = document or old.document
    if own := launch.hooks.simulation:  # the run may have changed the simulation's time and step
        dt_was_set_by_run = old.dt and own.dt == float(record.dt)
        kept = {"time.start": old.start} | ({"time.dt": old.dt} if dt_was_set_by_run else {})
        document = overridden(document, kept.items())
    time = document.get("time")
    # A change to fixed steps keeps the scheme that the tolerance search chose, not the default.
    if old.scheme is None and isinstance(time, dict) and "scheme" not in time:
        chosen = f"time.scheme={record.scheme}"
        if "tolerance" not in time:
            document = overridden(document, [chosen])
        elif _keys(settings) & _STEP_KEYS - {"time.tolerance"}:
            settings = [chosen, *settings]
    before = check(document, "initial" not in document)
    step = (
        record.dt
        if before.dt and before.dt == old.dt and not old.options.local_tolerance
        else before.dt
    )
    config = with_settings(before, settings, step)
    _refuse_another_problem(old, config)
    if config.shape != old.shape:
        _check_new_grid(old, config, is_asked_for=given is None or "grid.shape" in _keys(settings))
    if old.tolerance and not config.tolerance and not on_root(launch.comm, directory.final.exists):
        raise InputError(
            "This run is still among the trials for its tolerance, whose states are not accurate. "
            "Let it finish before you give it fixed steps, or start a new run."
        )
    if config.end < record.time and not config.tolerance:
        raise InputError(
            f"time.end = {float(config.end):g} lies before the checkpoint at "
            f"t = {float(record.time):g}. Give a later end."
        )
    if config.processes and "grid.processes" not in _keys(settings):
        try:
            Grid(config.shape, comm=launch.comm, processes=config.processes)
        except InputError:
            launch.reporter.say(
                f"grid.processes does not suit {launch.comm.size} ranks; choosing anew."
            )
            config = replace(config, processes=None)
    return config


def _keys(settings: Sequence[Setting]) -> set[str]:
    return {key_and_value(setting)[0] for setting in settings}


def _check_new_grid(old: Config, config: Config, is_asked_for: bool) -> None:
    change = f"Changing grid.shape from {old.shape} to {config.shape}"
    if config.tolerance:
        raise InputError(
            f"{change} would spoil the trials for time.tolerance, which share one grid. Start a "
            "new run, or let this one finish and go on with --set time.dt=... as well."
        )
    if not is_asked_for:  # running an edited config again must not silently mix two grids
        raise InputError(
            f"{change} would make this run a different problem. Start a new run, or change its "
            "grid from here on with 'kgmpi resume --set grid.shape=...'."
        )


def _refuse_another_problem(old: Config, config: Config) -> None:
    fixed = {
        **{
            f"equation.{key}": (value, getattr(config.equation, key))
            for key, value in asdict(old.equation).items()
        },
        "the number of axes of grid.shape": (len(old.shape), len(config.shape)),
        "grid.domain": (old.domain, config.domain),
        "grid.dealias": (old.dealias, config.dealias),
        "time.start": (float(old.start), float(config.start)),
        "[initial]": (old.document.get("initial"), config.document.get("initial")),
        "the parameters of [initial]": tuple(
            used_in(each.constants, [each.document.get("initial")]) for each in (old, config)
        ),
    }
    for key, (was, now) in fixed.items():
        if was != now:
            raise InputError(
                f"Changing {key} from {was} to {now} would make this run a different problem. "
                "Start a new run; initial.file can take its first state from this one."
            )
    if config.tolerance and not old.tolerance:
        raise InputError("A run with fixed steps cannot take a tolerance midway. Start a new run.")
