"""What belongs to one launch rather than to the run."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from .._storage.lock import locked
from .._support.parallel import on_root
from .reporter import Reporter

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

    from .._python.recorder import Extra
    from .._python.simulation import Simulation
    from .._stepping.schedule import Times


@dataclass(frozen=True)
class Hooks:
    """The code that a Python user adds to a run."""

    callback: Callable[[Simulation], object] | None = None
    every: int | None = None
    times: Times | None = None
    extra: Extra = field(default_factory=dict)
    # The user's Simulation, which is updated to follow the run.
    simulation: Simulation | None = None


@dataclass(frozen=True)
class Launch:
    comm: Intracomm
    reporter: Reporter = field(default_factory=Reporter)
    threads: int = 1
    deadline: float = float("inf")
    hooks: Hooks = field(default_factory=Hooks)


@contextmanager
def holding(comm: Intracomm, lock: Path) -> Iterator[None]:
    """Hold a lock file within this context. Rank 0 holds it on behalf of all ranks."""
    with ExitStack() as stack:
        on_root(comm, lambda: stack.enter_context(locked(lock)))
        yield
