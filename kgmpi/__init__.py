"""Uniformly accurate, MPI-parallel solvers for the nonlinear Klein–Gordon equation.

The names in `__all__` are the whole public interface. Importing kgmpi does not start MPI.
"""

import importlib
from typing import TYPE_CHECKING, Any

from ._errors import BlowUpError, InputError, KgmpiError, KgmpiWarning

if TYPE_CHECKING:
    from ._diagnostics import Diagnostics
    from ._equation import KleinGordon
    from ._random_field import RandomField
    from ._simulation import Simulation
    from ._solutions import ExactSolution
    from ._solve import Solution, solve
    from ._spectral.grid import Grid
    from ._storage.diagnostics_csv import Recorder
    from ._storage.reading import load
    from ._storage.stored_field import StoredField
    from ._storage.writing import save

__version__ = "0.1.0"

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
    "Simulation",
    "Solution",
    "StoredField",
    "load",
    "save",
    "solve",
]

_HOMES = {
    "Diagnostics": "_diagnostics",
    "ExactSolution": "_solutions",
    "Grid": "_spectral.grid",
    "KleinGordon": "_equation",
    "RandomField": "_random_field",
    "Recorder": "_storage.diagnostics_csv",
    "Simulation": "_simulation",
    "Solution": "_solve",
    "StoredField": "_storage.stored_field",
    "load": "_storage.reading",
    "save": "_storage.writing",
    "solve": "_solve",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'kgmpi' has no attribute '{name}'")
    return getattr(importlib.import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
