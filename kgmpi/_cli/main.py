"""The entry point: runs a command, and turns failures into one message and an exit code."""

from __future__ import annotations

import os
import signal
import sys
import time
import traceback
import warnings
from collections.abc import Sequence

from .._run.console import Console
from .._run.stopping import listen_for_signals
from .._support.errors import BlowUpError, InputError, KgmpiError, KgmpiWarning, Stopped
from .._support.parallel import launched, raised_on_all_ranks
from .parser import build_parser

_CODES = ((InputError, 2), (BlowUpError, 3), (Stopped, 75))


def _ranks() -> int:
    """The size of the MPI world, or 0 if MPI has not started."""
    mpi = sys.modules.get("mpi4py.MPI")
    return mpi.COMM_WORLD.size if mpi and mpi.Is_initialized() else 0


def _message(error: BaseException) -> str:
    if isinstance(error, KgmpiError):
        return str(error)
    if isinstance(error, MemoryError):
        return f"Out of memory ({error}). Use more nodes or a smaller grid; see 'kgmpi plan'."
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}. Check the path and its permissions."
    return (
        f"{type(error).__name__}: {error}. 'kgmpi doctor' checks the installation, and "
        "KGMPI_DEBUG=1 shows where this happened."
    )


def _fail(error: Exception, console: Console) -> int:
    alone = _ranks() > 1 and not raised_on_all_ranks(error)
    if alone:
        # If every rank has this error, the delay lets rank 0 abort before the others print it too.
        time.sleep(0 if console.speaks else 1 + launched()[0] % 8 / 2)
        console.speaks = True
    if os.environ.get("KGMPI_DEBUG"):
        traceback.print_exception(error)
    console.tell(f"kgmpi: {'' if isinstance(error, Stopped) else 'error: '}{_message(error)}")
    if alone:
        sys.modules["mpi4py.MPI"].COMM_WORLD.Abort(1)
    if _ranks() <= 1 and not console.speaks:
        # The launcher kills all processes at the first failure, so let rank 0 print first.
        time.sleep(3)
    return next((code for kind, code in _CODES if isinstance(error, kind)), 1)


def main(argv: Sequence[str] | None = None) -> int:
    # Ranks and our own threads fill the cores; BLAS must not add more.
    for variable in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    console = Console()
    warnings.simplefilter("always", KgmpiWarning)
    warnings.showwarning = console.warn
    try:
        arguments = build_parser().parse_args(argv)
        if arguments.command in ("run", "resume", "converge", "sweep"):
            listen_for_signals()
        from . import commands

        return getattr(commands, arguments.command)(arguments, console) or 0
    except KeyboardInterrupt:
        console.tell("kgmpi: interrupted")
        return 128 + signal.SIGINT
    except Exception as error:
        return _fail(error, console)
