"""Uniformly accurate, MPI-parallel solvers for the nonlinear Klein–Gordon equation.

The names in `__all__` are the whole public interface, with `open`, which is left out of it so that
`from kgmpi import *` does not hide Python's own. Importing kgmpi does not start MPI.
"""

import importlib
from typing import TYPE_CHECKING, Any

from ._support.errors import BlowUpError, InputError, KgmpiError, KgmpiWarning, Stopped

if TYPE_CHECKING:
    from ._analysis.diagnostics import Diagnostics
    from ._equations.klein_gordon import KleinGordon
    from ._fields.grid import Grid
    from ._initial.random_field import RandomField
    from ._initial.soliton import Soliton
    from ._initial.solutions import ExactSolution
    from ._initial.stored_field import StoredField
    from ._python.recorder import Recorder
    from ._python.saving import load, save
    from ._python.simulation import Simulation
    from ._python.solve import Solution, solve
    from ._run.api import resume, run
    from ._schemes.base import Scheme, pointwise
    from ._studies.api import converge
    from ._tools.datasets import open as open

__version__ = "0.3.0"

__all__ = [
    "BlowUpError",
    "Diagnostics",
    "ExactSolution",
    "Grid",
    "InputError",
    "KgmpiError",
    "KgmpiWarning",
    "KleinGordon",
    "RandomField",
    "Recorder",
    "Scheme",
    "Simulation",
    "Soliton",
    "Solution",
    "Stopped",
    "StoredField",
    "converge",
    "load",
    "pointwise",
    "resume",
    "run",
    "save",
    "solve",
]

_HOMES = {
    "Diagnostics": "_analysis.diagnostics",
    "ExactSolution": "_initial.solutions",
    "Grid": "_fields.grid",
    "KleinGordon": "_equations.klein_gordon",
    "RandomField": "_initial.random_field",
    "Recorder": "_python.recorder",
    "Simulation": "_python.simulation",
    "Soliton": "_initial.soliton",
    "Solution": "_python.solve",
    "StoredField": "_initial.stored_field",
    "converge": "_studies.api",
    "open": "_tools.datasets",
    "load": "_python.saving",
    "pointwise": "_schemes.base",
    "resume": "_run.api",
    "run": "_run.api",
    "save": "_python.saving",
    "Scheme": "_schemes.base",
    "solve": "_python.solve",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'kgmpi' has no attribute '{name}'")
    return getattr(importlib.import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "open", "__version__"]
