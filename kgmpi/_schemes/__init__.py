"""The registry of time-stepping schemes. One that is added here is tested with the others."""

from .._equations.klein_gordon import KleinGordon
from .._support.errors import InputError, suggest
from .base import Scheme
from .baselines import Gautschi, Splitting
from .fitted.scheme import FITTED
from .limit import NLSLie, NLSStrang, UA1Simplified
from .ua1 import UA1
from .ua2 import UA2

DEFAULT = "ua2"

_SINGLE: list[type[Scheme]] = [UA1, UA2, UA1Simplified, NLSLie, NLSStrang, Gautschi, Splitting]
SCHEMES = {scheme.name: scheme for scheme in _SINGLE + FITTED}


def find(name: str, equation: KleinGordon) -> type[Scheme]:
    """The scheme of this name, however it is capitalised, if it can solve the equation."""
    key = str(name).strip().lower().replace("_", "-").replace(" ", "-")
    if key not in SCHEMES:
        raise InputError(f"There is no scheme '{name}'. {suggest(key, SCHEMES)}")
    if SCHEMES[key].cubic_only and equation.degree > 3:
        raise InputError(
            f"{key} takes only the cubic term, and the coupling {list(equation.coupling)} has "
            "higher powers. Use the scheme fitted4, or any of fitted2 … fitted8."
        )
    return SCHEMES[key]
