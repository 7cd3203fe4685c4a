"""Communicators and collective failure. Importing this module does not start MPI."""

from __future__ import annotations

import functools
import os
import pickle
import re
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, TypeVar, cast

from .errors import InputError, KgmpiError, KgmpiWarning

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

T = TypeVar("T")

# (size, rank) variables by launcher. SLURM's come last: mpirun inside a job inherits them.
_LAUNCHERS = (
    ("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"),
    ("PMI_SIZE", "PMI_RANK"),
    ("SLURM_STEP_NUM_TASKS", "SLURM_PROCID"),
)
_RANKS_WITHOUT_SIZE = ("PALS_RANKID", "PMIX_RANK")  # of Cray's PALS and a bare PMIx


def _in_srun_shell() -> bool:
    """Whether this is the SLURM step of `srun --pty`, which starts one process whatever its size.

    Steps that are started from its shell inherit the variable, but not the terminal.
    """
    if "SLURM_PTY_PORT" not in os.environ:
        return False
    try:
        os.close(os.open("/dev/tty", os.O_RDONLY))
    except OSError:
        return False
    return True


def _launcher_values() -> list[tuple[str, int, int]]:
    found = []
    for size, rank in _LAUNCHERS:
        count, index = os.environ.get(size, ""), os.environ.get(rank, "")
        if count.isdecimal() and not (size.startswith("SLURM") and _in_srun_shell()):
            found.append((size, int(count), int(index) if index.isdecimal() else 0))
    return found


def launched() -> tuple[int, int]:
    """The (rank, size) of this process according to its launcher. MPI is not started."""
    found = _launcher_values()
    if found:
        return found[0][2], found[0][1]
    ranks = (os.environ.get(name, "") for name in _RANKS_WITHOUT_SIZE)
    rank = next((int(text) for text in ranks if text.isdecimal()), 0)
    return rank, rank + 1


def launched_size() -> int | None:
    """The number of ranks, or None if the launcher does not report it. MPI is not started."""
    size_unknown = not _launcher_values() and any(
        name in os.environ for name in _RANKS_WITHOUT_SIZE
    )
    return None if size_unknown else launched()[1]


def srun_command() -> str:
    """The srun command with the PMI protocol of mpi4py's MPI. MPI is loaded but not started."""
    import mpi4py

    mpi4py.rc.initialize = False
    from mpi4py import MPI

    mpich_with_pmix = re.search("--with-pmi(x|=pmix)", MPI.Get_library_version())
    speaks_pmix = MPI.get_vendor()[0] == "Open MPI" or mpich_with_pmix
    return f"srun --mpi={'pmix' if speaks_pmix else 'pmi2'}"


def world(threads_call_mpi: bool = False) -> Intracomm:
    """Start MPI and return COMM_WORLD. Raise if the launcher belongs to another MPI library."""
    import mpi4py

    # Open MPI disables a UCX that lacks thread support if threads are requested. A thread level
    # that the user's script has set is kept.
    vars(mpi4py.rc).setdefault("thread_level", "multiple" if threads_call_mpi else "funneled")
    from mpi4py import MPI

    found = _launcher_values()
    if found and found[0][1] > 1 and MPI.COMM_WORLD.size == 1:
        variable, size, _ = found[0]
        vendor = MPI.get_vendor()[0]
        raise InputError(
            f"The launcher started {size} processes ({variable}), but each sees only itself: "
            f"it does not belong to the MPI that mpi4py uses ({vendor}). Launch with the "
            f"mpirun of {vendor}, or with '{srun_command()}'."
        )
    return MPI.COMM_WORLD


@contextmanager
def together(comm: Intracomm) -> Iterator[None]:
    """If the body raises on any rank, raise on all. The body must make no collective call."""
    failure: Exception | None = None
    try:
        yield
    except Exception as error:
        failure = error
    if comm.size > 1:
        from mpi4py import MPI

        first = comm.allreduce(comm.size if failure is None else comm.rank, op=MPI.MIN)
        if first < comm.size:
            shared = comm.bcast(_picklable(failure) if comm.rank == first else None, root=first)
            failure = failure if comm.rank == first else shared
    if failure is not None:
        failure.__dict__["kgmpi_agreed"] = True
        raise failure


def raised_on_all_ranks(error: BaseException) -> bool:
    """Whether all ranks are raising this error, so that they can exit without an abort."""
    return isinstance(error, KgmpiError) or hasattr(error, "kgmpi_agreed")


@functools.cache
def abort_on_uncaught() -> None:
    """Abort all ranks if one has an uncaught exception, since the others would wait forever."""
    from mpi4py import MPI, run

    def hook(*exception: Any) -> None:
        previous(*exception)
        run.set_abort_status(1)

    previous = sys.excepthook
    if MPI.COMM_WORLD.size > 1:
        sys.excepthook = hook


def _picklable(error: Exception | None) -> Exception:
    try:
        return cast(Exception, pickle.loads(pickle.dumps(error)))
    except Exception:
        return KgmpiError(f"{type(error).__name__} on another rank: {error}")


def on_root(comm: Intracomm, task: Callable[[], T]) -> T:
    """Run a task on rank 0, and give its result or its exception to all ranks."""
    result = None
    with together(comm):
        if comm.rank == 0:
            result = task()
    return cast(T, comm.bcast(result) if comm.size > 1 else result)


def warn_once(comm: Intracomm, message: str) -> None:
    """Issue a warning from rank 0 alone."""
    if comm.rank == 0:
        warnings.warn(message, KgmpiWarning, stacklevel=3)


@functools.cache
def _children_key() -> int:
    from mpi4py import MPI

    def free(_comm: MPI.Comm, _key: int, children: dict[object, Intracomm]) -> None:
        for child in children.values():
            child.Free()

    return MPI.Comm.Create_keyval(delete_fn=free)


def split(comm: Intracomm, purpose: object, color: int) -> Intracomm:
    """A plain subcommunicator that is made once for each purpose and freed with its parent.

    MPI libraries run out of communicators after a few thousand, and freeing one is collective,
    so it cannot be left to the garbage collector. Sharing them needs no clean-up at all.
    """
    children = cast("dict[object, Intracomm] | None", comm.Get_attr(_children_key()))
    if children is None:
        children = {}
        comm.Set_attr(_children_key(), children)
    if purpose not in children:
        children[purpose] = cast("Intracomm", comm.Split(color, comm.rank))
    return children[purpose]


def across(comm: Intracomm, processes: tuple[int, int], axis: int, thread: int = 0) -> Intracomm:
    """This rank's line of the process grid along an axis. Each thread has its own copy."""
    from mpi4py import MPI

    if processes[axis] == 1:
        return MPI.COMM_SELF
    return split(comm, (processes, axis, thread), divmod(comm.rank, processes[1])[1 - axis])
