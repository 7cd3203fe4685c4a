"""The array that `Simulation.field` returns: a copy, which refuses a write that would be lost.

In `run.field[:] = 0` nothing else refers to the copy, and in `z = run.field; z[:] = 0` a name does.
The count of references tells the two apart, as it does in pandas.
"""

from __future__ import annotations

import sys
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._support.errors import InputError


class _Probe(np.ndarray[Any, Any]):
    def __setitem__(self, counts: Any, _: Any) -> None:
        counts.append(sys.getrefcount(self))


def _references_of_a_temporary() -> int | None:
    """None on an interpreter whose counts cannot tell a temporary from a local variable."""
    counts: list[int] = []
    _Probe(0)[counts] = 0
    named = _Probe(0)
    named[counts] = 0
    return counts[0] if counts[0] < counts[1] else None


_TEMPORARY = _references_of_a_temporary()


class FieldCopy(np.ndarray[Any, Any]):
    """An array that refuses writes while it is a temporary. Results from it are plain arrays."""

    copy_of = ""

    def __setitem__(self, where: Any, value: Any) -> None:
        if self.copy_of and sys.getrefcount(self) == _TEMPORARY:
            name = self.copy_of
            raise InputError(
                f"run.{name} is a copy, so writing into it would change nothing. Write "
                f"z = run.{name}; z[...] = ...; run.{name} = z."
            )
        super().__setitem__(where, value)

    def __getitem__(self, where: Any) -> Any:
        return np.asarray(self)[where]

    def __array_wrap__(self, result: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return result[()] if return_scalar else result

    def __reduce_ex__(self, protocol: Any) -> Any:
        return np.asarray(self).__reduce_ex__(protocol)

    def __repr__(self) -> str:
        return repr(np.asarray(self))


def field_copy(block: NDArray[Any], name: str) -> NDArray[Any]:
    marked = block.view(FieldCopy)
    marked.copy_of = name
    return marked


class FieldCopies(Mapping[str, NDArray[Any]]):
    """Copies of several fields, by name. Each look-up returns a new array."""

    def __init__(self, blocks: Iterable[tuple[str, NDArray[Any]]], kind: str) -> None:
        self._blocks, self._kind = dict(blocks), kind

    def __getitem__(self, name: str) -> NDArray[Any]:
        return field_copy(self._blocks[name.lower()].copy(), self._kind)

    def __setitem__(self, name: str, _: Any) -> None:
        raise InputError(f"run.{self._kind} is a copy. Write run.{self._kind} = {{{name!r}: ...}}.")

    def __iter__(self) -> Iterator[str]:
        return iter(self._blocks)

    def __len__(self) -> int:
        return len(self._blocks)

    def __repr__(self) -> str:
        return repr(self._blocks)
