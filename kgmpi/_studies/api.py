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
    """Run a convergence study over every combination of some lists. Collective.

    Calling it again goes on with what the directory holds.

    Parameters
    ----------
    config : str, path or dict
        A config file, or a dict that is shaped like one. In a dict or in `settings`, an initial
        field or velocity may be an array of the whole grid, or a function of the coordinates. A
        function with an argument `c` is given each c.
    output : str or path, optional
        The directory. Only a config file has a default, which is "runs/NAME-study".
    c : float or sequence of float, optional
        The values of c. The default is the config's.
    steps : int or sequence of int, optional
        The numbers of steps. The default is the config's, times 1, 2, 4 and 8.
    dt : float or sequence of float, optional
        Lengths of steps, in place of their numbers.
    scheme : str, subclass of Scheme or a sequence of them, optional
        The schemes. The default is the config's.
    grid : sequence of shapes, optional
        Several grids, if the error in space is to be measured too.
    norm : str, default "L2"
        "L2", "max", "energy", or a Sobolev norm such as "H1".
    relative : bool, default False
        Whether the tables and figures show errors over the size of the solution.
    over_time : int, default 1
        The error is the largest at so many equally spaced times.
    reference : str or subclass of Scheme, default "auto"
        The scheme of the reference. With "next", each case is compared with the next finer one,
        which needs one grid, and steps in one ratio.
    reference_steps : int, optional
        The most steps that a reference may take.
    settings : dict, optional
        Keys of the config to override, as in ``{"output.snapshot_every": 10}``.
    overwrite : bool, default False
        Whether to replace a study that the directory holds.
    wall_time : float or str, optional
        Stops with a checkpoint before so many seconds, or the likes of "12h", have passed.
    verbose : bool, default False
        Whether to print the progress, as the command does.
    comm : mpi4py.MPI.Intracomm, optional
        The ranks that take part. The default is all of them.
    threads : int, default 1
        The number of threads in each rank.

    Returns
    -------
    list of dict
        The rows of convergence.csv, on all ranks, with keys such as "scheme", "c", "steps", "error"
        and "order". `pandas.DataFrame` takes them.

    Raises
    ------
    InputError
        If the config is refused, the directory holds another problem, or memory is short.
    Stopped
        After a checkpoint, on a signal or before the wall time is over.

    Examples
    --------
    >>> config = {
    ...     "equation": {"c": 100},
    ...     "grid": {"shape": [32]},
    ...     "initial": {"field": "cos(x) / 2"},
    ...     "time": {"end": 0.1, "steps": 10},
    ... }
    >>> rows = kgmpi.converge(config, "runs/study", scheme="ua1", steps=[8, 16])
    >>> round(rows[-1]["order"], 1)
    1.0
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
