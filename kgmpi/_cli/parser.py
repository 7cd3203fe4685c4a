"""The commands and their arguments. Importing this loads nothing heavy."""

from __future__ import annotations

import argparse
import sys
from pathlib import Path
from typing import Any, NoReturn

from .. import __version__
from .._support.errors import InputError
from .._support.parallel import launched

_EXIT_CODES = """exit codes: 0 done; 2 bad input; 3 the solution stopped being finite;
75 stopped early, resume or requeue; 1 anything else"""


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break with the next new option.
        super().__init__(allow_abbrev=False, **options)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See '{self.prog} --help'.")

    def _print_message(self, message: str, file: Any = None) -> None:
        if launched()[0] == 0:
            (file or sys.stderr).write(message)


def _count(text: str) -> int:
    if not text.isdecimal() or not 1 <= int(text) <= 1024:
        raise argparse.ArgumentTypeError(f"'{text}' is not a whole number from 1 to 1024")
    return int(text)


def _path(text: str) -> Path:
    if not text:
        raise argparse.ArgumentTypeError("the path is empty")
    return Path.home() / text[2:] if text.startswith("~/") else Path(text)


def _add_sharing(add: Any) -> None:
    add("--ranks-per-case", type=int, metavar="N", help="default: by the size of the grid")
    add(
        "--part",
        metavar="K/N",
        help="do only share K of N, counted from 0, as one task of a job array",
    )
    add("--merge", action="store_true", help="compute nothing; write the tables of all parts")


def _add_machine(add: Any) -> None:
    add("--ranks-per-node", type=_count, default=64, metavar="N", help="default 64")
    add(
        "--measured",
        type=_path,
        metavar="JSON",
        help="take the compute rates from 'kgmpi bench --json'",
    )
    add(
        "--bandwidth",
        type=float,
        default=0.4,
        metavar="GB/S",
        help="network bandwidth of each rank (default 0.4)",
    )
    add(
        "--latency",
        type=float,
        default=5.0,
        metavar="MICROSECONDS",
        help="cost of a message (default 5)",
    )


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="kgmpi",
        description="Uniformly accurate, parallel solvers for the Klein-Gordon equation.",
        epilog=_EXIT_CODES,
    )
    parser.add_argument("--version", action="version", version=f"kgmpi {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, text: str, *shared: str) -> Any:
        add = commands.add_parser(name, help=text, description=text).add_argument
        if "config" in shared:
            add("config", type=_path, help="a TOML file; 'kgmpi example' prints some")
        if "set" in shared:
            add(
                "--set",
                action="append",
                default=[],
                metavar="SECTION.KEY=VALUE",
                help="override a key of the config",
            )
        if "output" in shared:
            add(
                "--output",
                "-o",
                type=_path,
                metavar="DIR",
                help="default: in runs/, named after the config",
            )
            add("--overwrite", action="store_true", help="replace what DIR holds")
        if "threads" in shared:
            add(
                "--threads",
                type=_count,
                default=1,
                metavar="N",
                help="threads in each rank (default 1)",
            )
        if "set" in shared:
            add(
                "--plugin",
                action="append",
                default=[],
                type=_path,
                metavar="FILE.py",
                help="load the schemes that this file defines",
            )
        if "wall-time" in shared:
            add(
                "--wall-time",
                metavar="TIME",
                help="stop cleanly before this long: 90s, 15m, 2h, 12:00:00",
            )
        return add

    add = command("run", "Run one simulation.", "config", "set", "output", "threads", "wall-time")
    add("--plot", action="store_true", help="draw the run once it is done")

    add = command(
        "resume", "Go on from the newest whole checkpoint.", "set", "threads", "wall-time"
    )
    add("directory", type=_path, metavar="DIR")

    add = command(
        "converge", "Measure errors and orders.", "config", "set", "output", "threads", "wall-time"
    )
    add("--c", metavar="LIST", help="values of c, such as 1,100,1e4 (default: the config's)")
    add(
        "--steps", metavar="LIST", help="numbers of steps (default: the config's, times 1, 2, 4, 8)"
    )
    add(
        "--dt",
        metavar="LIST",
        help="lengths of steps, such as 0.1,0.05 or 1/8, in place of --steps",
    )
    add("--scheme", metavar="LIST", help="schemes, such as ua1,ua2 (default: the config's)")
    add(
        "--grid", metavar="LIST", help="grids, such as 16,32 or 32x16,64x32 (default: the config's)"
    )
    add("--norm", default="L2", help="L2 (default), any Hˢ such as H1 or H0.5, max or energy")
    add("--relative", action="store_true", help="show errors divided by the size of the solution")
    add(
        "--over-time",
        type=int,
        default=1,
        metavar="N",
        help="the largest error at N equally spaced times, and a figure of them all",
    )
    add(
        "--reference",
        default="auto",
        metavar="KIND",
        help="auto (default), a scheme, or next: compare each step with the next finer one",
    )
    add(
        "--reference-steps",
        type=int,
        metavar="N",
        help="the cap on a reference's steps (default: 12 times the most steps, or 384)",
    )
    add("--references", action="store_true", help="compute only the reference solutions")
    _add_sharing(add)
    add("--plan", action="store_true", help="only estimate memory, disk and time; needs no MPI")
    add("--ranks", type=int, metavar="N", help="for --plan (default: those of this launch)")
    _add_machine(add)

    add = command(
        "sweep",
        "Run a config for each combination of some values.",
        "config",
        "set",
        "output",
        "threads",
        "wall-time",
    )
    add(
        "--vary",
        action="append",
        required=True,
        metavar="SECTION.KEY=LIST",
        help="such as parameters.g=1,2,4, 0:1:0.25 or geomspace(1,100,5); repeat it for more keys",
    )
    _add_sharing(add)

    add = command("plot", "Draw a run, a state file, a study or a sweep.")
    add("path", type=_path, metavar="PATH")
    add("--output", "-o", type=_path, metavar="DIR", help="default: beside the data")
    add("--format", choices=("png", "pdf", "svg"), default="png")
    add(
        "--quantity",
        metavar="NAME",
        help="modulus, phase, real, imag, or a quantity such as amplitude, density, energy_density",
    )
    add("--log", action="store_true", help="draw the field or the quantity on a logarithmic scale")
    add("--min", metavar="VALUE", help="the lower limit of that scale, as in --min=-1e-3")
    add("--max", metavar="VALUE", help="the upper limit")
    add("--slice", metavar="AXIS=VALUE", help="the plane of a 3D field to show, such as z=0")

    add = command(
        "plan",
        "Estimate process grid, memory, disk and time. Needs no MPI.",
        "config",
        "set",
        "threads",
    )
    add(
        "--ranks",
        default="1",
        metavar="LIST",
        help="a number of ranks, or several for a scaling table",
    )
    add("--weak", action="store_true", help="grow the grid with the ranks")
    _add_machine(add)

    add = command("info", "Say what a file or run holds, and whether it is whole. Needs no MPI.")
    add("path", type=_path, metavar="PATH")

    add = command("doctor", "Check the MPI, HDF5 and FFTW stack.")
    add(
        "directory",
        type=_path,
        nargs="?",
        default=Path(),
        metavar="DIR",
        help="where to try writing (default: here)",
    )
    add("--srun", action="store_true", help="only print the srun command that suits this MPI")

    add = command("bench", "Measure speed and memory on this machine.", "threads")
    add("--grid", metavar="LIST", help="such as 128,256,2048x2048 (default: each part's own)")
    add(
        "--only",
        metavar="LIST",
        help="some of: stage, small, script, envelope, gravity, expansion, mixed, step, plain, "
        "growth, ranks, network, memory, checkpoint, accuracy, start",
    )
    add("--json", type=_path, metavar="FILE", help="also write the figures here")
    add(
        "--scratch",
        type=_path,
        default=Path(),
        metavar="DIR",
        help="where to time writing (default: here)",
    )

    add = command("example", "List the example configs and the SLURM scripts, or print one.")
    add("name", nargs="?", metavar="NAME")
    return parser
