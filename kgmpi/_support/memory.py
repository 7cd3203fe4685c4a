"""How a part of the program saves what it needs to continue exactly after a stop.

A part declares a dataclass derived from `Memory`, and asks its solver or its job for it. Copies,
pickles and files then hold it, without knowing what it means.
"""

from __future__ import annotations

import copy
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, ClassVar, Self, TypeVar

Saved = dict[str, Any]
"""A memory's members by name: JSON values, small arrays of doubles, and fields on the grid."""


@dataclass
class Memory:
    """The saved data of one part of the program.

    Every member needs a default, which is used when a file lacks that member. Members with
    `init=False` are not saved.
    """

    key: ClassVar[str]  # its name in files

    def saved(self) -> Saved:
        return {each.name: getattr(self, each.name) for each in fields(self) if each.init}

    @classmethod
    def restored(cls, saved: Saved) -> Self:
        names = {each.name for each in fields(cls) if each.init}
        return cls(**{name: value for name, value in saved.items() if name in names})

    def attributes(self) -> dict[str, Any]:
        """The values that a state file shows to users as HDF5 attributes."""
        return {}


M = TypeVar("M", bound=Memory)


class Memories:
    """The memories of several parts. A memory that is never requested is saved again unchanged."""

    def __init__(self, saved: Mapping[str, Saved] | None = None) -> None:
        self._saved = copy.deepcopy(dict(saved or {}))
        self._live: dict[str, Any] = {}

    def __contains__(self, kind: type[Memory]) -> bool:
        return kind.key in self._live or kind.key in self._saved

    def of(self, kind: type[M]) -> M:
        """The memory of this kind, restored on first use. Its owner changes it in place."""
        if kind.key not in self._live:
            self._live[kind.key] = kind.restored(self._saved.get(kind.key, {}))
        memory: M = self._live[kind.key]
        return memory

    def keep(self, memory: Memory) -> None:
        self._live[memory.key] = memory

    def forget(self, kind: type[Memory]) -> None:
        self._live.pop(kind.key, None)
        self._saved.pop(kind.key, None)

    def saved(self) -> dict[str, Saved]:
        return self._saved | {key: memory.saved() for key, memory in self._live.items()}

    def attributes(self) -> dict[str, Any]:
        return {name: x for each in self._live.values() for name, x in each.attributes().items()}
