"""The runs of a sweep, and what its directory holds of each."""

from __future__ import annotations

import functools
import hashlib
import itertools
import math
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import tomli_w

from .._config.dependence import warn_if_c_leaves_parameters
from .._config.document import Document, key_and_value, overridden, parse
from .._config.schema import Config, anchored, check
from .._run.amending import read_own_config
from .._storage.atomic import unused_name, writing
from .._storage.directory import RunDirectory, make_directory
from .._storage.drawn import remove_pictures
from .._storage.record import read_record
from .._support.errors import InputError
from .directory import store, stored
from .provenance import fault_of_early_releases, file_digests, first_difference
from .ranges import MOST_RUNS, too_many, values_of
from .scheme_source import source_digest

Status = Literal["done", "failed", "to do", "outdated"]

_KEYS_WITHOUT_EFFECT = {
    "grid": ("processes",),
    "output": ("checkpoint_every", "checkpoint_interval"),
}


@dataclass(frozen=True)
class Member:
    """One run of a sweep. Its config is checked lazily, since a sweep may have thousands."""

    values: dict[str, str]  # of the varied keys, as they were typed
    base: Document

    @functools.cached_property
    def document(self) -> Document:
        return anchored(overridden(self.base, map("=".join, self.values.items())), Path())

    @functools.cached_property
    def config(self) -> Config:
        warn_if_c_leaves_parameters(self.base, self.document)
        return check(self.document)

    @property
    def name(self) -> str:
        """The name of the run's directory. It is independent of other runs, so lists can grow."""
        text = ",".join(f"{key}={value}" for key, value in sorted(self.values.items()))
        safe = re.sub(r"[^\w.,=+-]", "_", text, flags=re.ASCII)[:100]
        return safe if safe == text else f"{safe}-{hashlib.sha256(text.encode()).hexdigest()[:8]}"


def define(document: Document, varied: Sequence[str]) -> list[Member]:
    lists: dict[str, list[str]] = {}
    for option in varied:
        key, _, text = option.partition("=")
        if "." not in key or not (values := values_of(key := key_and_value(f"{key}=")[0], text)):
            raise InputError(
                f"--vary {option[:60]!r} is not section.key=values, as in equation.c=1,2."
            )
        if key in lists:
            raise InputError(f"--vary names {key} twice. Give all its values in one list.")
        lists[key] = values
    if math.prod(map(len, lists.values())) > MOST_RUNS:
        raise too_many()
    rows = itertools.product(*lists.values())
    return [Member(dict(zip(lists, row, strict=True)), document) for row in rows]


def _problem(document: Document) -> Document:
    """The document without the keys that affect no result."""
    return document | {
        name: {key: value for key, value in section.items() if key not in free}
        for name, free in _KEYS_WITHOUT_EFFECT.items()
        if isinstance(section := document.get(name), dict)
    }


class SweepDirectory:
    """The directory of a sweep. Only the first rank of a group calls its methods.

    A run's config records everything that the run depends on, except its data files and its
    scheme's source. Their digests are in kgmpi-sweep.json, which releases up to format 3 did not
    write.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self._digests = functools.cache(lambda file: file_digests([Path(file)]))
        self._source = functools.cache(source_digest)

    def run(self, member: Member) -> RunDirectory:
        return RunDirectory(self.path / "runs" / member.name)

    def _origin(self, member: Member) -> Path:
        return self.run(member).path / "kgmpi-sweep.json"

    def note_origin(self, member: Member) -> None:
        config = member.config
        files = {str(file): self._digests(str(file)) for file in config.initial.files}
        make_directory(self.run(member).path)
        origin = {"files": files, "scheme": config.scheme, "source": self._source(config.scheme)}
        store(self._origin(member), origin)

    def lacks_digests(self, member: Member) -> bool:
        """Whether the run was written by a release that stored no digests."""
        run = self.run(member)
        return not self._origin(member).exists() and run.path.exists() and bool(run.contents())

    def status(self, member: Member) -> Status:
        """Raises if what is stored belongs to another problem."""
        run = self.run(member)
        if not run.path.exists() or not run.contents():
            return "to do"
        status, text = self._ending(run)
        if text != tomli_w.dumps(member.document):
            before = parse(text, str(run.path)) if text else read_own_config(run)
            if before and (change := first_difference(_problem(before), _problem(member.document))):
                raise self.refusal(member, change)
        origin = stored(self._origin(member))
        if origin is None:
            states = [*run.states_to_resume(), run.last_good]
            config = member.config
            outdated = self._source(config.scheme) or fault_of_early_releases(config, states)
            return "outdated" if outdated else status
        for file, digest in origin["files"].items():
            # A missing file is fine, since a run that has begun no longer needs it.
            if self._digests(file) not in (digest, []):
                raise self.refusal(member, f"the data in {file} have changed")
        edited = origin["source"] and origin["source"] != self._source(member.config.scheme)
        return "outdated" if edited else status

    def _ending(self, run: RunDirectory) -> tuple[Status, str]:
        """The run's status, and the text of the config that it ended with."""
        endings: dict[Status, Path] = {"done": run.final, "failed": run.last_good}
        for status, file in endings.items():
            with suppress(InputError):  # resuming the run will report a damaged file
                if file.exists():
                    return status, read_record(file).config
        return "to do", ""

    def refusal(self, member: Member, change: str) -> InputError:
        return InputError(
            f"{self.path} holds a sweep of another problem: for {member.name}, {change}. Undo "
            "that, replace the sweep with --overwrite, or choose another --output."
        )

    def set_aside(self, member: Member) -> None:
        make_directory(aside := self.path / "set-aside")
        with writing(aside):
            self.run(member).path.rename(unused_name(aside / f"{member.name}.run"))

    def clear(self, members: Sequence[Member]) -> None:
        """Remove all runs first, so that a stop cannot leave old runs among the new ones."""
        if not (self.path / "runs").exists():
            return
        inputs = {file.resolve() for member in members for file in member.config.initial.files}
        contents = [self.run(member).contents() for member in members]
        for file in inputs & {file.resolve() for files in contents for file in files}:
            raise InputError(
                f"--overwrite would delete {file}, the sweep's own input. Copy it elsewhere."
            )
        for member, files in zip(members, contents, strict=True):
            self.run(member).remove_pictures(member.config.equation.fields)
            self.run(member).remove([*files, self._origin(member)])
        remove_pictures(self.path)
        RunDirectory(self.path).remove([self.path / "sweep.csv"])
