"""Progress on a terminal and in a log."""

import os
import pty
import subprocess
from contextlib import suppress
from types import SimpleNamespace

import pytest
from helpers import KGMPI, config_file, environment, mpirun

from kgmpi._run import console
from kgmpi._support.units import seconds_text


@pytest.mark.parametrize("ranks", [0, 2])
@pytest.mark.slow
def test_a_terminal_gets_a_progress_bar(tmp_path, ranks):
    ours, theirs = pty.openpty()
    command, shown = [*mpirun(ranks), *KGMPI, "run", config_file(tmp_path)], b""
    with subprocess.Popen(
        command,
        stdout=theirs,
        stdin=subprocess.DEVNULL,
        cwd=tmp_path,
        env=environment(TERM="xterm"),
    ):
        os.close(theirs)
        with suppress(OSError):
            while chunk := os.read(ours, 4096):
                shown += chunk
    os.close(ours)
    assert b"[####################] step 10/10" in shown


def test_a_slow_first_step_does_not_count_towards_the_time_to_go(monkeypatch, capsys):
    clock = SimpleNamespace(monotonic=lambda: now, strftime=lambda _: "")
    monkeypatch.setattr(console, "time", clock)
    monkeypatch.setattr(console, "_on_terminal", lambda: False)
    now = 0
    reporter = console.Console()
    reporter.begin(100, "step")
    for step in range(1, 81):
        now += 60 if step == 1 else 1
        reporter.progress(step, "")
    first, *later = capsys.readouterr().out.splitlines()
    assert "to go" not in first
    assert later
    for line in later:
        done = int(line.split()[1].split("/")[0])
        assert line.endswith(f"{seconds_text(100 - done)} to go")
