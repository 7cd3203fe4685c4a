"""The formulas that an equation's statement stands for, and which fields they make complex."""

from __future__ import annotations

import functools
import itertools
from typing import TYPE_CHECKING

from .._support.errors import InputError
from .._support.expression import Expression
from .given import given_of
from .klein_gordon import KleinGordon

if TYPE_CHECKING:
    from .._fields.grid import Domain


@functools.lru_cache(maxsize=64)
def components_needed(
    statement: KleinGordon, domain: Domain, of_data: tuple[int, ...]
) -> tuple[int, ...]:
    """1 for each field that is real and 2 for each complex one, given the same for its data.

    Unless the statement declares it, a field is complex if its data are, or if the equation would
    drive it off the real axis.
    """
    names = statement.fields
    chosen = {name for name, components in zip(names, of_data, strict=True) if components == 2}
    if statement.manufactured:
        chosen |= set(itertools.compress(names, given_of(statement, domain).is_complex))
    if statement.complex is not None:
        chosen = set(statement.complex)
    elif statement.potential:
        from .facts import driven_complex  # importing this loads SymPy

        chosen |= driven_complex(formulas_of(statement, domain)[0], names, chosen)
    return tuple(1 + (name in chosen) for name in names)


def constants_of(statement: KleinGordon, domain: Domain) -> dict[str, float]:
    """The constants that the equation's expressions can use, by name."""
    sides = {f"l{axis}": high - low for axis, (low, high) in zip("xyz", domain, strict=False)}
    return sides | dict(statement.parameters) | {"c": statement.c}


def formulas_of(statement: KleinGordon, domain: Domain) -> tuple[Expression, Expression]:
    """The expressions U and Γ. Couplings are written as a potential, and a sponge as damping."""
    axes, constants = dict(zip("xyz", domain, strict=False)), constants_of(statement, domain)
    square = " + ".join(f"abs({name})**2" for name in statement.fields)
    terms = (
        f"{-value / (2 * p + 4)!r} * ({square})**{p + 2}"
        for p, value in enumerate(statement.coupling)
    )
    damping = statement.damping or "0"
    if statement.sponge:
        width, strength = statement.sponge
        if missing := sorted(set(statement.sponge_axes or "") - set(axes)):
            raise InputError(
                f"The sponge's axes name {missing[0]}, which a {len(domain)}D grid lacks. Leave "
                "it out."
            )
        lined = {axis: axes[axis] for axis in statement.sponge_axes or axes}
        if 2 * width > min(high - low for low, high in lined.values()):
            raise InputError(
                f"A sponge of width {width:g} fills the box. Make it narrower, or widen the box."
            )
        depths = (
            f"maximum(0, abs({axis} - {(low + high) / 2!r}) - {(high - low) / 2 - width!r})"
            for axis, (low, high) in lined.items()
        )
        layers = " + ".join(f"sin(pi / 2 * {depth} / {width!r})**2" for depth in depths)
        damping = f"(\n{damping}\n) + {strength!r} * ({layers})"
    variables = (*axes, "r", "t")
    return (
        Expression(
            statement.potential or " + ".join(terms),
            (*statement.fields, *variables),
            "equation.potential",
            constants,
        ),
        Expression(damping, variables, "equation.damping", constants),
    )
