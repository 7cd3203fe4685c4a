"""Defers Ctrl-C to the end of the step, because the state is inconsistent during a step."""

from __future__ import annotations

import signal
from typing import Self

from .._support.signals import HeldSignals
from .loop import Observer
from .solver import Solver


class Interrupts(Observer):
    """A context manager that holds Ctrl-C back, and an observer that delivers it between steps.

    A second Ctrl-C is delivered at once.
    """

    def __enter__(self) -> Self:
        self._handler = signal.getsignal(signal.SIGINT)
        self._signals = HeldSignals([signal.SIGINT] if callable(self._handler) else [], fatal=False)
        self._signals.hold()
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        if self._signals.release() and kind is None:
            self._deliver()

    def __call__(self, solver: Solver, last: bool) -> None:
        comm, waiting = solver.grid.comm, len(self._signals.received)
        if comm.allreduce(waiting) if comm.size > 1 else waiting:
            self._signals.release()
            self._deliver()
            self._signals.hold()  # reached only if the program's handler did not raise

    def _deliver(self) -> None:
        handler = self._handler if callable(self._handler) else signal.default_int_handler
        handler(signal.SIGINT, None)
