"""One ordinary run for each combination of some values of a config's keys."""

from __future__ import annotations

import math
import time
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from .._config.schema import Config
from .._run.launch import Launch, holding
from .._run.reporter import Reporter
from .._run.resume import resume
from .._run.start import prepare, start
from .._run.stopping import reason_to_stop
from .._storage.atomic import write_text
from .._storage.diagnostics_csv import COLUMNS, number, read_table
from .._storage.directory import make_directory
from .._storage.tables import as_csv
from .._support.errors import BlowUpError, InputError, KgmpiWarning, Stopped
from .._support.parallel import on_root, warn_once
from .._support.units import table_text
from .members import Member, SweepDirectory
from .sharing import RankGroups, Share, group_sizes, stopped, unfinished

_ENDED = ("done", "failed")


def _table(
    members: Sequence[Member], directory: SweepDirectory, say: Callable[[str], None]
) -> None:
    path, statuses = directory.path, list(map(directory.status, members))
    missing = sum(status not in _ENDED for status in statuses)
    if missing == len(members):
        raise InputError(f"{path} holds no run of this sweep. Run it without --merge first.")
    if missing:
        raise unfinished(path, missing, len(members), "runs")
    tables = [read_table(directory.run(member).diagnostics) for member in members]
    names = list(dict.fromkeys(name for table in tables for name in (*COLUMNS, *table.header)))
    rows: list[list[object]] = [[*members[0].values, *names, "status", "directory"]]
    shown = [[*members[0].values, "time", "energy", "max_abs", "status"]]
    for member, table, status in zip(members, tables, statuses, strict=True):
        last = table.rows[-1] if table.rows else {}
        cells = [
            _plain(last.get(name, "")) if name == "step" else last.get(name, "") for name in names
        ]
        rows.append([*map(_plain, member.values.values()), *cells, status, f"runs/{member.name}"])
        figures = (f"{number(last, name):.6g}" for name in ("time", "energy", "max_abs"))
        shown.append([*member.values.values(), *figures, status])
    write_text(path / "sweep.csv", as_csv(rows))
    say(f"{table_text(shown)}\n\nThe whole table is in {path / 'sweep.csv'}")


def _plain(value: str | float) -> object:
    """Convert numeric text to a number, so that a negative one is not taken for a formula."""
    try:
        found = float(value)
    except ValueError:
        return str(value).strip("\"'")
    return int(found) if found.is_integer() and abs(found) < 1e15 else found


def _largest(members: Sequence[Member]) -> list[Config]:
    """For each scheme and kind of data, the run with the most points."""
    by_size = sorted((member.config for member in members), key=lambda c: math.prod(c.shape))
    kinds = {(c.scheme, c.dealias, c.options, c.components): c for c in by_size}
    return list(kinds.values())


def _while_time_allows(
    members: Sequence[Member], task: Callable[[Member], object], launch: Launch
) -> Sequence[Member]:
    """Apply the check `task` to members for at most a quarter of the time left. Collective.

    Returns the members that were checked. A run takes far longer than its check, so this launch
    would not have reached the others.
    """
    needed = 0.75 * max(launch.deadline - time.monotonic(), 0) if launch.deadline < math.inf else 0
    for done, member in enumerate(members, 1):
        task(member)
        if reason_to_stop(launch.comm, launch.deadline, needed):
            return members[:done]
    return members


def _add_missing_digests(member: Member, directory: SweepDirectory, group: Launch) -> None:
    """Store the digests for a run of an early release, which kept none.

    The run's first row of diagnostics shows whether its data files have changed since.
    """
    if member.config.initial.files:
        first = on_root(group.comm, lambda: read_table(directory.run(member).diagnostics).rows[:1])
        with warnings.catch_warnings(action="ignore"):
            now = prepare(member.config, group)[0].diagnostics
        for row in first:
            if number(row, "step") == 0 and not all(
                math.isclose(number(row, name), getattr(now, name), rel_tol=1e-5)
                for name in ("energy", "max_abs")
            ):
                raise directory.refusal(member, "the data in its files have changed")
    on_root(group.comm, lambda: directory.note_origin(member))


def _run(member: Member, directory: SweepDirectory, group: Launch) -> None:
    run = directory.run(member)
    try:
        with warnings.catch_warnings(record=True, action="always") as caught:
            if on_root(group.comm, run.contents):
                resume(run.path, [], group, member.config.document)
            else:
                on_root(group.comm, lambda: directory.note_origin(member))
                start(member.config, run.path, group)
    except BlowUpError as error:
        warn_once(group.comm, f"{member.name} failed. {error}")
    except Stopped as stop:
        raise stopped(stop.reason) from None
    finally:
        for each in (each for each in caught if each.category is KgmpiWarning):
            warn_once(group.comm, f"{member.name}: {each.message}")


def sweep(
    members: Sequence[Member], path: Path, launch: Launch, share: Share, overwrite: bool
) -> None:
    comm, say, directory = launch.comm, launch.reporter.say, SweepDirectory(path)
    share.refuse_to_overwrite(overwrite)
    if share.merge_only:
        on_root(comm, lambda: _table(members, directory, say))
        return
    mine = share.of(members)
    statuses = on_root(comm, lambda: ["to do" if overwrite else directory.status(m) for m in mine])
    left = [member for member, status in zip(mine, statuses, strict=True) if status not in _ENDED]
    outdated = [m for m, status in zip(mine, statuses, strict=True) if status == "outdated"]
    lacks_digests = on_root(
        comm, lambda: [not overwrite and directory.lacks_digests(m) for m in mine]
    )
    early = [
        m
        for m, status, flag in zip(mine, statuses, lacks_digests, strict=True)
        if flag and status != "outdated"
    ]
    tasks = _while_time_allows(left, lambda member: member.config, launch)
    needs = [*tasks, *(m for m in early if m.config.initial.files)] or members[:1]
    shapes = list({member.config.shape for member in needs})
    sizes = group_sizes(shapes, len(members), comm.size, share.ranks_per_case)
    rank_groups = RankGroups(launch, sizes, _largest(needs))
    group, has_worked = replace(rank_groups.group, reporter=Reporter()), False

    def check_configs() -> None:
        with warnings.catch_warnings(action="ignore"):
            _while_time_allows(rank_groups.own(tasks), lambda m: prepare(m.config, group), group)

    def add_missing_digests() -> None:
        for member in rank_groups.own(early):
            _add_missing_digests(member, directory, group)

    def do(member: Member) -> None:
        nonlocal has_worked
        if has_worked and (reason := reason_to_stop(group.comm, group.deadline, 0)):
            raise stopped(reason)
        has_worked = True
        _run(member, directory, group)

    def make_room() -> None:
        if overwrite:
            directory.clear(members)
        for member in outdated:
            directory.set_aside(member)

    if overwrite or outdated or not on_root(comm, (path / "runs").exists):
        rank_groups.each_group(check_configs)
    on_root(comm, lambda: make_directory(path))
    with holding(comm, share.lock(path)):
        rank_groups.each_group(add_missing_digests)
        on_root(comm, make_room)
        if outdated:
            say(
                f"{len(outdated)} run(s) came from another version of their scheme, or from a "
                f"release that was wrong for this equation. They are now in {path / 'set-aside'}."
            )
        say(
            f"{len(members)} runs, {len(left)} to do here, {rank_groups.groups} at a time on "
            f"{rank_groups.size} rank(s) each, in {path}"
        )
        rank_groups.work_through(tasks, do, "run", lambda member: member.name)
        if len(tasks) < len(left):
            raise stopped(reason_to_stop(comm, -math.inf, 0) or "")
        if not share.parts:
            on_root(comm, lambda: _table(members, directory, say))
