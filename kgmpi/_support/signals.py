"""Defers signals until the current time step has ended."""

from __future__ import annotations

import signal
import threading
from collections.abc import Sequence
from typing import Any


class HeldSignals:
    """Between `hold` and `release`, these signals are only recorded in `received`.

    A second Ctrl-C acts at once: it ends the process if `fatal` is set, and otherwise goes to the
    previous handler.
    """

    def __init__(self, numbers: Sequence[int], fatal: bool) -> None:
        self.received: list[int] = []
        self._numbers, self._fatal = numbers, fatal
        self._before: dict[int, Any] = {}

    def hold(self) -> None:
        """Install the handlers. This does nothing off the main thread, which alone gets signals."""
        if threading.current_thread() is threading.main_thread():
            for number in self._numbers:
                before = signal.signal(number, self._receive)
                if before != self._receive:
                    self._before[number] = signal.SIG_DFL if before is None else before

    def release(self) -> list[int]:
        """Restore the previous handlers. Return the received signals and clear their list."""
        for number, handler in self._before.items():
            signal.signal(number, handler)
        received, self.received, self._before = self.received, [], {}
        return received

    def _receive(self, number: int, _frame: object) -> None:
        self.received.append(number)
        if number == signal.SIGINT:
            before = self._before.get(number, signal.default_int_handler)
            signal.signal(number, signal.SIG_DFL if self._fatal else before)
