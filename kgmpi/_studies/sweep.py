"""One ordinary run for each combination of some values of a config's keys."""

from __future__ import annotations

import hashlib
import itertools
import math
import re
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from .._config.document import Document, key_and_value, overridden
from .._config.schema import Config, anchored, check
from .._run.launch import Launch, holding
from .._run.reporter import Reporter
from .._run.resume import resume
from .._run.start import prepare, start
from .._run.stopping import reason_to_stop
from .._storage.atomic import write_text
from .._storage.diagnostics_csv import COLUMNS, number, read_table
from .._storage.directory import RunDirectory, make_directory
from .._storage.record import read_record
from .._storage.tables import as_csv
from .._support.errors import BlowUpError, InputError, KgmpiWarning, Stopped
from .._support.parallel import on_root, warn_once
from .._support.units import table_text
from .legs import stopped
from .sharing import Crew, Share, group_sizes

_MOST_RUNS = 10_000


class Member(NamedTuple):
    values: dict[str, str]  # of the varied keys, as they were typed
    config: Config

    @property
    def name(self) -> str:
        """Of its directory. It does not depend on the other runs, so the lists can grow."""
        text = ",".join(f"{key}={value}" for key, value in sorted(self.values.items()))
        safe = re.sub(r"[^\w.,=+-]", "_", text, flags=re.ASCII)[:100]
        return safe if safe == text else f"{safe}-{hashlib.sha256(text.encode()).hexdigest()[:8]}"


def _split(text: str) -> list[str]:
    """At the commas that are outside brackets and quotes."""
    items, depth = [""], 0
    for piece in re.findall(r"""'[^']*'|"[^"]*"|.""", text, re.DOTALL):
        depth += (piece in "([{") - (piece in ")]}")
        if piece == "," and not depth:
            items.append("")
        else:
            items[-1] += piece
    return list(dict.fromkeys(item.strip() for item in items if item.strip()))


def define(document: Document, varied: Sequence[str]) -> list[Member]:
    lists: dict[str, list[str]] = {}
    for option in varied:
        key, _, text = option.partition("=")
        if not (values := _split(text)) or "." not in key:
            raise InputError(
                f"--vary {option[:60]!r} is not section.key=values, as in equation.c=1,2."
            )
        if (key := key_and_value(option)[0]) in lists:
            raise InputError(f"--vary names {key} twice. Give all its values in one list.")
        lists[key] = values
    if math.prod(map(len, lists.values())) > _MOST_RUNS:
        raise InputError(f"The sweep has more than {_MOST_RUNS} runs. Shorten the lists.")
    chosen = (dict(zip(lists, row, strict=True)) for row in itertools.product(*lists.values()))
    return [
        Member(row, check(anchored(overridden(document, map("=".join, row.items())), Path())))
        for row in chosen
    ]


def _status(member: Member, path: Path) -> str | None:
    """None unless it has ended, with the config that it has now."""
    directory = RunDirectory(path / "runs" / member.name)
    for status, file in (("done", directory.final), ("failed", directory.last_good)):
        try:
            if file.exists() and read_record(file).config == member.config.text:
                return status
        except InputError:  # resuming says what is wrong with it
            continue
    return None


def _table(members: Sequence[Member], path: Path, say: Callable[[str], None]) -> None:
    statuses = [_status(member, path) for member in members]
    if not any(statuses):
        raise InputError(f"{path} holds no run of this sweep. Run it without --merge first.")
    if missing := statuses.count(None):
        raise Stopped(
            f"{missing} of {len(members)} runs are not done. Repeat the command without --merge."
        )
    tables = [read_table(RunDirectory(path / "runs" / m.name).diagnostics) for m in members]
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
        shown.append([*member.values.values(), *figures, str(status)])
    write_text(path / "sweep.csv", as_csv(rows))
    say(f"{table_text(shown)}\n\nThe whole table is in {path / 'sweep.csv'}")


def _plain(value: str | float) -> object:
    """A number as a number, so that a negative one is not taken for a formula."""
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


def sweep(
    members: Sequence[Member], path: Path, launch: Launch, share: Share, overwrite: bool
) -> None:
    comm, say = launch.comm, launch.reporter.say
    share.refuse_to_overwrite(overwrite)
    if share.merge_only:
        on_root(comm, lambda: _table(members, path, say))
        return
    shapes = list({member.config.shape for member in members})
    crew = Crew(
        launch,
        group_sizes(shapes, len(members), comm.size, share.ranks_per_case),
        _largest(members),
    )
    group, has_worked = replace(crew.group, reporter=Reporter()), False
    mine = share.of(members)
    left = on_root(
        comm, lambda: [n for n, m in enumerate(mine) if overwrite or not _status(m, path)]
    )

    def try_out() -> None:
        with warnings.catch_warnings(action="ignore"):
            for member in crew.own(tasks):
                prepare(member.config, group)

    def do(member: Member) -> None:
        nonlocal has_worked
        if has_worked and (reason := reason_to_stop(group.comm, group.deadline, 0)):
            raise stopped(reason)
        folder, has_worked = path / "runs" / member.name, True
        try:
            with warnings.catch_warnings(record=True, action="always") as caught:
                if overwrite or not on_root(group.comm, RunDirectory(folder).contents):
                    start(member.config, folder, group, overwrite)
                else:
                    resume(folder, [], group, member.config.document)
        except BlowUpError as error:
            warn_once(group.comm, f"{member.name} failed. {error}")
        except Stopped as stop:
            raise stopped(stop.reason) from None
        finally:
            for each in (each for each in caught if each.category is KgmpiWarning):
                warn_once(group.comm, f"{member.name}: {each.message}")

    tasks = [mine[n] for n in left]
    if not on_root(comm, (path / "runs").exists) or overwrite:
        crew.each_group(try_out)
    on_root(comm, lambda: make_directory(path))
    with holding(comm, share.lock(path)):
        say(
            f"{len(members)} runs, {len(tasks)} to do here, {crew.groups} at a time on "
            f"{crew.size} rank(s) each, in {path}"
        )
        crew.work_through(tasks, do, "run", lambda member: member.name)
        if not share.parts:
            on_root(comm, lambda: _table(members, path, say))
