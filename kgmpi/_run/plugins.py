"""Users' own schemes. Only the command line names a plug-in: no config or state runs code."""

from __future__ import annotations

import importlib.util
import inspect
import re
import shlex
import sys
import traceback
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from .._support.errors import BlowUpError, InputError
from .._support.parallel import on_root

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

    from .._config.schema import Config

_loaded: list[Path] = []


def load_plugins(paths: Sequence[Path]) -> None:
    """Run each file. The schemes that it defines are known by their names from then on."""
    _loaded.clear()
    for path in paths:
        from .._schemes import SCHEMES

        name, before = "kgmpi_plugin_" + re.sub(r"\W", "_", path.stem), dict(SCHEMES)
        spec = importlib.util.spec_from_file_location(name, path.absolute())
        if not (path.is_file() and spec and spec.loader):
            raise InputError(
                f"The plug-in {path} is not a Python file. Give the path of a .py file."
            )
        sys.modules[name] = module = importlib.util.module_from_spec(spec)
        sys.path.append(str(path.absolute().parent))  # for modules that lie beside it
        try:
            spec.loader.exec_module(module)
        except (Exception, SystemExit) as error:
            raise InputError(
                f"The plug-in cannot be loaded. {_describe_user_error(error, path)}"
            ) from None
        if before == SCHEMES:
            raise InputError(
                f"The plug-in {path} defines no scheme. Give it a subclass of kgmpi.Scheme with a "
                "name and an order."
            )
        _loaded.append(path)


def plugin_options() -> str:
    """The --plugin options with which another command loads the same plug-ins."""
    return "".join(f" --plugin {shlex.quote(str(path))}" for path in _loaded)


def rehearse(config: Config, comm: Intracomm) -> None:
    """Take two steps of a user's scheme on a tiny grid, so that its bugs show early. Collective."""
    from .._schemes import SCHEMES
    from .._schemes.base import is_built_in

    if config.scheme is None or is_built_in(scheme := SCHEMES[config.scheme]):
        return

    def try_steps() -> None:
        from mpi4py import MPI

        from .._fields.grid import Grid
        from .._python.simulation import Simulation

        grid = Grid([4] * len(config.shape), config.domain, comm=MPI.COMM_SELF)
        equation, dt = config.equation, config.span / config.steps
        components_per_field = zip(equation.fields, config.components_per_field, strict=True)
        field = {name: 1e-3 if count == 1 else 1e-3 + 1e-3j for name, count in components_per_field}

        def failure(name: str) -> Exception | None:
            try:
                with warnings.catch_warnings(action="ignore"):
                    run = Simulation(
                        equation, grid, field, dt=dt, scheme=name, time=config.start, check=False
                    )
                    run.advance(config.start + 2 * dt)
            except Exception as error:
                return None if isinstance(error, BlowUpError) else error
            return None

        # If a built-in scheme fails too, the problem is at fault, and the real run will report it.
        if (error := failure(scheme.name)) and not failure("splitting4"):
            path = Path(inspect.unwrap(scheme.step).__code__.co_filename)
            raise InputError(
                f"The scheme '{scheme.name}' fails. {_describe_user_error(error, path)}"
            )

    on_root(comm, try_steps)


def _describe_user_error(error: BaseException, path: Path) -> str:
    """A message with the error, and the line of the user's file at which it was raised."""
    frames = traceback.extract_tb(error.__traceback__)
    lines = [frame.lineno for frame in frames if Path(frame.filename) == path.absolute()]
    text = str(error)
    if isinstance(error, SyntaxError):
        lines, text = lines or [error.lineno], error.msg
    # Numba's messages start with the name of its pipeline, and end with pages of detail.
    message_lines = [
        line for line in text.splitlines() if line.strip() and "mode pipeline" not in line
    ]
    kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
    where = f"{path}, line {lines[-1]}" if lines else str(path)
    return f"{where}: {kind}{' '.join(message_lines[:2]).strip().rstrip('.')[:300]}. Fix that file."
