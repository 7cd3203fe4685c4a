"""`kgmpi.converge`: a convergence study from Python."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .._run.api import PathLike, changes_of, checked_path, document_from, launched
from .._run.launch import Hooks
from .._schemes.base import Scheme
from .._support.arguments import flag, listed
from .._support.units import shape_name
from . import converge as running
from .sharing import Share
from .study import define

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


def converge(
    config: PathLike | Mapping[str, Any],
    output: PathLike | None = None,
    *,
    c: float | Sequence[float] = (),
    steps: int | Sequence[int] = (),
    scheme: str | type[Scheme] | Sequence[str | type[Scheme]] = (),
    grid: Sequence[int | Sequence[int]] = (),
    norm: str = "L2",
    over_time: int = 1,
    reference_steps: int | None = None,
    settings: Mapping[str, Any] | None = None,
    overwrite: bool = False,
    wall_time: float | str | None = None,
    verbose: bool = False,
    comm: Intracomm | None = None,
    threads: int = 1,
) -> list[dict[str, Any]]:
    """Run the study of 'kgmpi converge' on a config file, or a dict shaped like one.

    Returns the rows of convergence.csv on all ranks, as dicts that pandas.DataFrame takes. Calling
    it again goes on with what `output` holds. Collective.
    """
    if output is None and not isinstance(config, Mapping):
        output = Path("runs", f"{checked_path(config, 'The config').stem}-study")
    path = checked_path(output, "output")
    with launched(comm, threads, wall_time, verbose, Hooks()) as launch:
        study = define(
            document_from(config, changes_of(None, settings), launch.comm),
            norm,
            [str(value) for value in listed(c)],
            [str(count) for count in listed(steps)],
            [getattr(each, "name", str(each)) for each in listed(scheme)],
            [shape_name(listed(shape)) for shape in listed(grid)],
            over_time,
            reference_steps,
        )
        return running.converge(study, path, launch, Share(), flag(overwrite, "overwrite"))
