"""What a stored result was made from, and whether it may be used again."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path

from .._config.schema import Config
from .._storage.record import read_record
from .._support.errors import InputError


def file_digests(paths: Sequence[Path]) -> list[str]:
    digests = []
    for path in paths:
        with suppress(OSError), path.open("rb") as file:  # a missing file is refused elsewhere
            digests.append(hashlib.file_digest(file, "sha256").hexdigest())
    return digests


def first_difference(old: object, new: object, key: str = "") -> str | None:
    """The first key whose values differ in two documents, with both values."""
    if old == new:
        return None
    if isinstance(old, dict | None) and isinstance(new, dict | None):
        before, now = old or {}, new or {}
        found = (first_difference(before.get(k), now.get(k), f"{key}.{k}") for k in before | now)
        return next(filter(None, found), None)
    was, is_now = ("not set" if each is None else f"{each!r:.60}" for each in (old, new))
    return f"{key[1:]} was {was}, and is now {is_now}"


def fault_of_early_releases(config: Config, states: Iterable[Path]) -> str | None:
    """What releases up to format 3 got wrong in this problem, judging by `states`, or None."""
    if 0 in config.equation.mass:
        return "gave a massless field a mass"
    if config.equation.potential and config.components > len(config.equation.fields):
        for state in states:
            with suppress(InputError):
                if read_record(state).components < config.components:
                    return "took a complex field for a real one"
    return None
