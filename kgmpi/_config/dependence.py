"""Which parameters a config value depends on, and which stay unchanged when c is overridden."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterable
from contextlib import suppress

from .._support.errors import InputError, KgmpiWarning
from .._support.parallel import launched
from .document import Document
from .parameters import read_parameters, used_in


def needed_by(document: Document, values: Iterable[object]) -> set[str]:
    """The parameters, and c, that the values use themselves or through other parameters."""
    constants, found = read_parameters(document), set[str]()
    while new := set(used_in(constants, values)) - found:
        found |= new
        values = [document.get("parameters", {}).get(name) for name in new]
    return found


def warn_if_c_leaves_parameters(old: Document, new: Document) -> None:
    """With c = "1/eps", overriding c leaves eps as it was, which is seldom what was meant."""
    with suppress(InputError, KeyError, TypeError, AttributeError):  # `check` reports these later
        formula = old["equation"]["c"]
        if not isinstance(formula, str) or formula == new["equation"]["c"]:
            return
        defined = new | {"equation": new["equation"] | {"c": formula}}
        values = read_parameters(defined)
        others = [new["equation"] | {"c": 0}, *(new.get(k) for k in ("grid", "initial", "time"))]
        left = (needed_by(new, [formula]) - needed_by(new, [new["equation"]["c"]])) & needed_by(
            new, others
        )
        if left and not math.isclose(values["c"], read_parameters(new)["c"]) and not launched()[0]:
            name = min(left)
            warnings.warn(
                f'The config has c = "{formula}". With another c, {name} stays {values[name]:g} '
                f"wherever else it is used. If {name} is to follow c, give c a number and define "
                f'{name} from it, in a form such as {name} = "1/c".',
                KgmpiWarning,
                stacklevel=2,
            )
