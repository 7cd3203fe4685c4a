"""Makes Ctrl-C wait for the end of the step, in which the state is half changed."""

from __future__ import annotations

import signal
import threading
from collections.abc import Callable
from types import FrameType
from typing import Any, Self

from .loop import Observer
from .solver import Solver


class Interrupts(Observer):
    """A context, and an observer within it. A second Ctrl-C does not wait."""

    def __init__(self) -> None:
        self._handler: Callable[[int, FrameType | None], Any] | None = None
        self._waiting = self._active = False

    def __enter__(self) -> Self:
        handler = signal.getsignal(signal.SIGINT)
        if callable(handler) and threading.current_thread() is threading.main_thread():
            self._handler, self._active = handler, True
            signal.signal(signal.SIGINT, self._receive)
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        self._active = False
        if self._handler:
            signal.signal(signal.SIGINT, self._handler)
        if self._waiting and kind is None:
            self._deliver()

    def __call__(self, solver: Solver, last: bool) -> None:
        comm = solver.grid.comm
        if comm.allreduce(int(self._waiting)) if comm.size > 1 else self._waiting:
            self._deliver()

    def _receive(self, *_: object) -> None:
        if self._waiting or not self._active:
            self._deliver()
        else:
            self._waiting = True

    def _deliver(self) -> None:
        self._waiting = False
        (self._handler or signal.default_int_handler)(signal.SIGINT, None)
