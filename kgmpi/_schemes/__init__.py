"""The time-stepping schemes. Every scheme that is imported here is covered by the shared tests."""

from .._equations.base import Equation
from .._support.errors import InputError, suggest
from . import baselines, limit, splittings, ua1, ua2  # noqa: F401
from .base import SCHEMES, Scheme, is_built_in
from .envelope.scheme import Envelope, refuse_unless_averaged
from .fitted import scheme  # noqa: F401

__all__ = ["SCHEMES", "default", "find"]


def default(equation: Equation, variable_steps: bool = False) -> str:
    """The scheme for a user who names none."""
    return "fitted5" if variable_steps else "fitted4" if equation.cubic is None else "ua2"


def find(name: str | type[Scheme], equation: Equation) -> type[Scheme]:
    """The scheme of this name, however it is capitalised, if it can solve the equation."""
    if isinstance(name, type) and issubclass(name, Scheme):
        if "name" not in vars(name):
            raise InputError(f"The scheme {name.__name__} needs a name: write name = 'mine' in it.")
        found = name
    elif (key := str(name).strip().lower().replace("_", "-").replace(" ", "-")) in SCHEMES:
        found = SCHEMES[key]
    else:
        raise InputError(
            f"There is no scheme '{name}'. {suggest(key, sorted(SCHEMES))} A scheme of your own "
            "needs --plugin FILE.py, or in Python the import of its file."
        )
    if missing := sorted(found.__abstractmethods__):
        raise InputError(f"The scheme '{found.name}' lacks the method {missing[0]}. Define it.")
    if equation.others and not (is_built_in(found) and found.takes_driven):
        raise InputError(
            f"{found.name} takes neither gravity nor expansion. Use the scheme fitted4, or at "
            "large c envelope4."
        )
    if found.cubic_only and equation.cubic is None:
        raise InputError(
            f"{found.name} takes only the cubic for one field of mass 1, and nothing else. Use the "
            "scheme fitted4, or any of fitted2 … fitted8."
        )
    if equation.driven and not found.takes_driven:
        raise InputError(
            f"{found.name} takes neither damping nor a potential that depends on time, and no "
            "source. Use the scheme fitted4, or at small c splitting4."
            + " A scheme of your own can set takes_driven = True."
            * (not is_built_in(found))
        )
    if issubclass(found, Envelope):
        refuse_unless_averaged(found.name, equation)
    return found
