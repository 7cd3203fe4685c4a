"""Messages and progress: a bar on a terminal, timed lines in a log, and only from one rank."""

from __future__ import annotations

import os
import shutil
import sys
import time
from contextlib import suppress
from typing import TextIO

from .._support.parallel import launched
from .._support.units import seconds_text
from .reporter import Reporter

_BAR_PAUSE, _LOG_PAUSE = 0.1, 10.0  # seconds


def _on_terminal() -> bool:
    if not sys.stdout.isatty() or os.environ.get("TERM") == "dumb":
        return False
    if "OMPI_COMM_WORLD_SIZE" not in os.environ:
        return True
    # Open MPI gives its ranks a pseudo-terminal even when its own output goes to a file.
    with suppress(OSError):
        return os.readlink(f"/proc/{os.getppid()}/fd/1").startswith(("/dev/pts/", "/dev/tty"))
    return False


class Console(Reporter):
    def __init__(self) -> None:
        self.speaks = launched()[0] == 0
        self._bar, self._bar_shown = _on_terminal(), False
        self._warnings: set[str] = set()
        self.begin(1, "")

    def _write(self, stream: TextIO, text: str) -> None:
        if self.speaks:
            try:
                stream.write(text.encode(stream.encoding, "replace").decode(stream.encoding))
                stream.flush()
            except OSError:  # a closed pipe or a full log must not end the run
                os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())

    def _line(self, stream: TextIO, text: str) -> None:
        if self._bar_shown:
            self._write(sys.stdout, "\r\033[K")
            self._bar_shown = False
        self._write(stream, text + "\n")

    def say(self, text: str) -> None:
        self._line(sys.stdout, text)

    def tell(self, text: str) -> None:
        """A line on standard error."""
        self._line(sys.stderr, text)

    def warn(self, message: object, *_: object, **__: object) -> None:
        if str(message) not in self._warnings:
            self._warnings.add(str(message))
            self.tell(f"kgmpi: warning: {message}")

    def begin(self, total: int, unit: str) -> None:
        self._total, self._unit = total, unit
        self._started, self._shown = time.monotonic(), -_LOG_PAUSE
        self._first: tuple[int, float] | None = None

    def progress(self, done: int, detail: str, total: int | None = None) -> None:
        self._total = total or self._total
        elapsed = time.monotonic() - self._started
        # The first step may have to compile kernels, so the speed is measured from its end.
        first, first_elapsed = self._first = self._first or (done, elapsed)
        # A week's log stays readable: its lines thin out to one in ten minutes.
        pause = _BAR_PAUSE if self._bar else min(600, max(_LOG_PAUSE, elapsed / 20))
        if elapsed < self._shown + pause and done < self._total:
            return
        self._shown = elapsed
        text = f"{self._unit} {done}/{self._total}, {detail}, {seconds_text(elapsed)}"
        if first < done < self._total:
            left = (elapsed - first_elapsed) * (self._total - done) / (done - first)
            text += f", {seconds_text(left)} to go"
        if not self._bar:
            self.say(f"{time.strftime('%Y-%m-%d %H:%M:%S')}  {text}")
            return
        filled = 20 * done // self._total
        line = f"[{'#' * filled}{'.' * (20 - filled)}] {text}"[
            : shutil.get_terminal_size().columns - 1
        ]
        self._bar_shown = done < self._total
        self._write(sys.stdout, f"\r\033[K{line}" + ("" if self._bar_shown else "\n"))
