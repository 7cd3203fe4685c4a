"""What a user's multistep scheme keeps from one step to the next."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from .._fields.algebra import Field
from .._support.memory import Saved

_PLAIN = (bool, int, float, str, type(None), np.bool_, np.integer)


class History:
    """The fields made with keep=True, and the numbers and flags that the steps have changed."""

    def __init__(self) -> None:
        self.fields: list[Field] = []
        self._prepared: dict[str, Any] = {}

    def begin(self, members: Mapping[str, Any], saved: Saved) -> None:
        """Note the members of a scheme that has been prepared, and fill its fields if saved."""
        self._prepared = _plain(members)
        if self.fits(members, saved):
            for name, field in self._named(members).items():
                field.data[...] = saved[name].data

    def fits(self, members: Mapping[str, Any], saved: Saved) -> bool:
        """Whether `saved` comes from a scheme with exactly these fields."""
        stored = {name: value.parts for name, value in saved.items() if isinstance(value, Field)}
        return bool(stored) and stored == {n: f.parts for n, f in self._named(members).items()}

    def saved(self, members: Mapping[str, Any]) -> Saved:
        changed = dict(_plain(members).items() - self._prepared.items())
        return {"members": changed, **self._named(members)} if self.fields else {}

    def _named(self, members: Mapping[str, Any]) -> dict[str, Field]:
        """The kept fields, numbered by where the scheme holds them now, as it may swap them."""
        in_order = dict.fromkeys([*_fields_among(members.values()), *self.fields])
        return {f"kept{n}": f for n, f in enumerate(f for f in in_order if f in self.fields)}


def _plain(members: Mapping[str, Any]) -> dict[str, Any]:
    return {
        name: value.item() if isinstance(value, np.generic) else value
        for name, value in members.items()
        if isinstance(value, _PLAIN)
    }


def _fields_among(values: Iterable[Any]) -> Iterator[Field]:
    for value in values:
        if isinstance(value, Field):
            yield value
        elif isinstance(value, list | tuple | deque | dict):
            yield from _fields_among(value.values() if isinstance(value, dict) else value)
