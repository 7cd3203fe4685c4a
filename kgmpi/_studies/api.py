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
from .given import Given, taken_out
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
    dt: float | Sequence[float] = (),
    scheme: str | type[Scheme] | Sequence[str | type[Scheme]] = (),
    grid: Sequence[int | Sequence[int]] = (),
    norm: str = "L2",
    relative: bool = False,
    over_time: int = 1,
    reference: str | type[Scheme] = "auto",
    reference_steps: int | None = None,
    settings: Mapping[str, Any] | None = None,
    overwrite: bool = False,
    wall_time: float | str | None = None,
    verbose: bool = False,
    comm: Intracomm | None = None,
    threads: int = 1,
) -> list[dict[str, Any]]:
    """Run the study of 'kgmpi converge' on a config file, or a dict shaped like one.

    In a dict or in `settings`, an initial field or velocity may be an array of the whole of
    grid.shape, or a function of the coordinates. A function with an argument `c` is given each c.

    Returns the rows of convergence.csv on all ranks, as dicts that pandas.DataFrame takes. Calling
    it again goes on with what `output` holds. Collective.
    """
    if output is None and not isinstance(config, Mapping):
        output = Path("runs", f"{checked_path(config, 'The config').stem}-study")
    path = checked_path(output, "output")
    given: Given = {}
    config = taken_out(config, given) if isinstance(config, Mapping) else config
    settings = taken_out(settings, given) if isinstance(settings, Mapping) else settings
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
            dt=[str(length) for length in listed(dt)],
            relative=flag(relative, "relative"),
            given=given,
            reference=getattr(reference, "name", str(reference)),
        )
        return running.converge(study, path, launch, Share(), flag(overwrite, "overwrite"))
