"""Uniformly accurate, MPI-parallel solvers for the nonlinear Klein–Gordon equation.

The names in `__all__` are the whole public interface. Importing kgmpi does not start MPI.
"""

import importlib
from typing import TYPE_CHECKING, Any

from ._errors import BlowUpError, InputError, KgmpiError, KgmpiWarning

if TYPE_CHECKING:
    from ._diagnostics import Diagnostics
    from ._equation import KleinGordon
    from ._simulation import Simulation
    from ._spectral.grid import Grid

__version__ = "0.1.0"

__all__ = [
    "BlowUpError",
    "Diagnostics",
    "Grid",
    "InputError",
    "KgmpiError",
    "KgmpiWarning",
    "KleinGordon",
    "Simulation",
]

_HOMES = {
    "Diagnostics": "_diagnostics",
    "Grid": "_spectral.grid",
    "KleinGordon": "_equation",
    "Simulation": "_simulation",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'kgmpi' has no attribute '{name}'")
    return getattr(importlib.import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
