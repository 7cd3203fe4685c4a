"""One function for each command. Each imports only what it needs: some must not start MPI."""

from __future__ import annotations

import functools
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from .._run.console import Console
from .._run.plugins import load_plugins
from .._run.stopping import deadline_of, listen_for_signals
from .._support.errors import InputError, suggest
from .._support.parallel import launched, on_root, together, world

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

    from .._config.document import Document
    from .._config.schema import Config
    from .._fft.model import Machine
    from .._studies.study import Study

Command = Callable[[Namespace, Console], int | None]


def _on_one_rank(command: Command) -> Command:
    """Under a launcher, the first process does the work and the others nothing."""

    @functools.wraps(command)
    def guarded(arguments: Namespace, console: Console) -> int | None:
        return command(arguments, console) if console.speaks else 0

    return guarded


def _start_mpi(arguments: Namespace, console: Console) -> tuple[Intracomm, float]:
    """Start MPI and load the plug-ins. Returns the communicator and the deadline."""
    from .._config.table import duration

    budget = None if arguments.wall_time is None else duration(arguments.wall_time, "--wall-time")
    comm = world(threads_call_mpi=arguments.threads > 1)
    console.speaks = comm.rank == 0
    listen_for_signals()
    with together(comm):
        load_plugins(arguments.plugin)
    return comm, deadline_of(comm, budget)


def _config(arguments: Namespace, comm: Intracomm) -> Config:
    from .._config.schema import check, gather

    return check(on_root(comm, lambda: gather(arguments.config, arguments.set)))


def _items(text: str | None, option: str) -> list[str]:
    items = [item.strip() for item in (text or "").replace(";", ",").strip("[] ").split(",")]
    if text is not None and not any(items):
        raise InputError(f"{option} is empty. Give values separated by commas.")
    return [item for item in items if item]


def run(arguments: Namespace, console: Console) -> None:
    comm, deadline = _start_mpi(arguments, console)
    config = _config(arguments, comm)

    from .._run.launch import Launch
    from .._run.start import start

    output = arguments.output or Path("runs", arguments.config.stem)
    start(config, output, Launch(comm, console, arguments.threads, deadline), arguments.overwrite)
    if arguments.plot:
        unset = dict.fromkeys(("output", "quantity", "slice", "min", "max"))
        plot(Namespace(path=output, format="png", log=False, **unset), console)


def resume(arguments: Namespace, console: Console) -> None:
    comm, deadline = _start_mpi(arguments, console)

    from .._run.launch import Launch
    from .._run.resume import resume

    resume(arguments.directory, arguments.set, Launch(comm, console, arguments.threads, deadline))


def _study(arguments: Namespace, document: Document) -> Study:
    from .._studies.study import define

    lists = [
        _items(getattr(arguments, key), f"--{key}") for key in ("c", "steps", "scheme", "grid")
    ]
    c, steps, schemes, grids = lists
    return define(
        document,
        arguments.norm,
        c,
        steps,
        schemes,
        grids,
        arguments.over_time,
        arguments.reference_steps,
        dt=_items(arguments.dt, "--dt"),
        relative=arguments.relative,
        reference=arguments.reference,
    )


def _machine(arguments: Namespace) -> Machine:
    from .._tools.machine import describe

    return describe(
        arguments.measured, arguments.bandwidth, arguments.latency, arguments.ranks_per_node
    )


def converge(arguments: Namespace, console: Console) -> None:
    if arguments.plan:
        _plan_study(arguments, console)
        return
    if arguments.ranks is not None:
        raise InputError("--ranks goes with --plan. To run on several ranks, use mpirun or srun.")
    comm, deadline = _start_mpi(arguments, console)

    from .._config.schema import gather
    from .._run.launch import Launch
    from .._studies.converge import converge
    from .._studies.sharing import Share

    study = _study(arguments, on_root(comm, lambda: gather(arguments.config, arguments.set)))
    share = Share.parse(
        arguments.part, arguments.references, arguments.merge, arguments.ranks_per_case
    )
    output = arguments.output or Path("runs", f"{arguments.config.stem}-study")
    converge(
        study,
        output,
        Launch(comm, console, arguments.threads, deadline),
        share,
        arguments.overwrite,
    )


@_on_one_rank
def _plan_study(arguments: Namespace, console: Console) -> None:
    from .._config.schema import gather
    from .._support.arguments import whole
    from .._tools.study_plan import plan_study

    load_plugins(arguments.plugin)
    study = _study(arguments, gather(arguments.config, arguments.set))
    ranks = (
        launched()[1] if arguments.ranks is None else whole(arguments.ranks, "--ranks", 1, 2**24)
    )
    console.say(
        plan_study(study, ranks, arguments.ranks_per_case, arguments.threads, _machine(arguments))
    )


def sweep(arguments: Namespace, console: Console) -> None:
    comm, deadline = _start_mpi(arguments, console)

    from .._config.schema import gather
    from .._run.launch import Launch
    from .._studies.members import define
    from .._studies.sharing import Share
    from .._studies.sweep import sweep

    members = define(on_root(comm, lambda: gather(arguments.config, arguments.set)), arguments.vary)
    share = Share.parse(arguments.part, False, arguments.merge, arguments.ranks_per_case)
    output = arguments.output or Path("runs", f"{arguments.config.stem}-sweep")
    sweep(
        members,
        output,
        Launch(comm, console, arguments.threads, deadline),
        share,
        arguments.overwrite,
    )


@_on_one_rank
def plot(arguments: Namespace, console: Console) -> None:
    from .._tools.plots import plot
    from .._tools.plots.view import Scale, View

    scale = Scale.parse(arguments.log, arguments.min, arguments.max)
    view = View.parse(arguments.quantity, arguments.slice, scale)
    for picture in plot(arguments.path, arguments.output, arguments.format, view):
        console.say(str(picture))


@_on_one_rank
def plan(arguments: Namespace, console: Console) -> None:
    from .._config.schema import check, gather
    from .._config.table import integer

    load_plugins(arguments.plugin)
    config = check(gather(arguments.config, arguments.set))
    ranks = [integer(item, "--ranks", 1) for item in _items(arguments.ranks, "--ranks")]

    from .._tools.plan import plan

    console.say(plan(config, ranks, arguments.threads, _machine(arguments), arguments.weak))


@_on_one_rank
def info(arguments: Namespace, console: Console) -> int:
    from .._tools.info import inspect

    return 0 if inspect(arguments.path, console.say) else 1


def doctor(arguments: Namespace, console: Console) -> int:
    from .._support.parallel import srun_command
    from .._tools.doctor import examine

    if arguments.srun:
        console.say(srun_command())
        return 0
    return 0 if examine(arguments.directory, console.say) else 1


def bench(arguments: Namespace, console: Console) -> None:
    from .._tools.bench import bench

    grids, parts = _items(arguments.grid, "--grid"), _items(arguments.only, "--only")
    bench(grids, parts, arguments.threads, arguments.scratch, arguments.json, console.say)


@_on_one_rank
def example(arguments: Namespace, console: Console) -> None:
    package = Path(__file__).parents[1]
    files = {path.stem: path for path in sorted((package / "examples").glob("*.*"))}
    files |= {path.name: path for path in sorted((package / "slurm").iterdir())}
    texts = {name: path.read_text(encoding="utf-8") for name, path in files.items()}
    if arguments.name is None:
        for name, text in texts.items():
            title = next(line for line in text.splitlines() if not line.startswith("#!"))
            console.say(f"{name:<16}{title.lstrip('# ')}")
        return
    name = arguments.name.lower().removesuffix(".toml").removesuffix(".py")
    if name not in texts:
        raise InputError(f"There is no example '{arguments.name}'. {suggest(name, texts)}")
    console.say(texts[name].rstrip())
