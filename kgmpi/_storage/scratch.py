"""A temporary directory that all ranks share."""

from __future__ import annotations

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from .._support.parallel import on_root
from .atomic import writing

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


@contextmanager
def scratch_directory(comm: Intracomm, parent: Path) -> Iterator[Path]:
    """Collective. Rank 0 creates the directory, and removes it with its contents at the end."""
    with writing(parent):
        path = Path(on_root(comm, lambda: tempfile.mkdtemp(".kgmpi-scratch", dir=parent)))
    try:
        yield path
    finally:
        if comm.rank == 0:
            shutil.rmtree(path, ignore_errors=True)
