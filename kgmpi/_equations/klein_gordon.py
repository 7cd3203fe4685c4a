"""The equation as users state it. Importing this does not load the compiler."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._support.arguments import listed, real
from .._support.errors import InputError, suggest
from .._support.expression import (
    PLACE_AND_TIME,
    Expression,
    checked_name,
    checked_names,
    plain_name,
)
from .gravity_keys import (
    FRIEDMANN_KEYS,
    GRAVITY_KEYS,
    NumberOrTable,
    checked_friedmann,
    checked_gravity,
)

MOST_COUPLINGS = MOST_FIELDS = 8

_GROUPS_OF_A_FILE = ("modes", "gauge", "restart", "field", "velocity")
_SIDES = dict.fromkeys(("lx", "ly", "lz"), 1.0)

Texts = str | float | Sequence[str | float] | Mapping[str, Any]  # an expression for each field


@dataclass(frozen=True, init=False, repr=False)
class KleinGordon:
    """An equation: c⁻² (φ_tt + Γφ_t) − Δφ + m²c²φ = −∂U/∂φ + S for each field φ.

    Expressions are text in the language of a config, such as ``"1 - cos(phi)"``. Each argument
    becomes a read-only attribute: tables and lists as tuples, the damping as text, and what is
    absent as None.

    Parameters
    ----------
    c : float
        The speed of light, from 1e-12 to 1e12. Solutions oscillate at the frequency mc².
    coupling : float or sequence of float, optional
        λ₁, or [λ₁, λ₂, …], for the right side ``λ₁|φ|²φ + λ₂|φ|⁴φ + …``. Positive values focus,
        and 0 gives the linear equation. Without a potential, the default is 1.
    potential : str, optional
        U in place of the coupling, in the fields, x, y, z, r, t, c and the parameters.
    fields : str or sequence of str, default "phi"
        The names of up to eight fields.
    mass : float or sequence of float, default 1
        m, for all fields or for each. It may be 0.
    damping : float or str, default 0
        Γ, which may depend on the place and the time.
    sponge : dict, optional
        Adds to Γ near the faces of the box, as in ``{"width": 5, "strength": 2}``. With
        ``"axes": "xz"``, it lines only the faces across those axes.
    parameters : dict of str to float, optional
        Named numbers for the expressions.
    complex : bool, str or sequence of str, optional
        Which fields are complex. By default a field is complex if its data are, or if the equation
        would drive it off the real axis.
    source : str, sequence of str or dict, optional
        S for each field, in the place, t and `phase` = c²t. With ``"manufactured"`` it is derived
        from the `solution` that a simulation is given, and with ``{"manufactured": "sin(x - t)"}``
        from that one.
    gravity : float or dict, optional
        Newton's constant G, or ``{"G": 1, "boundary": "isolated"}``.
    scale_factor : float or str, optional
        a(t) in cosmic time, or with `friedmann` its first value.
    friedmann : float or dict, optional
        G, if the fields drive the expansion. A dict may add the first densities of ``"matter"``,
        ``"radiation"`` and ``"vacuum"`` to ``"G"``.

    Raises
    ------
    InputError
        If a value is out of range, an expression cannot be read, or two arguments conflict.

    Examples
    --------
    >>> kgmpi.KleinGordon(c=100, coupling=-1)
    KleinGordon(c=100.0, coupling=[-1.0])
    >>> pair = kgmpi.KleinGordon(10, fields=["phi", "chi"], mass=[1, 2], potential="phi**2 * chi")
    >>> pair.mass
    (1.0, 2.0)
    """

    c: float
    coupling: tuple[float, ...]  # (0,) with a potential
    potential: str | None
    fields: tuple[str, ...]
    mass: tuple[float, ...]
    damping: str | None
    sponge: tuple[float, float] | None  # its width and strength
    parameters: tuple[tuple[str, float], ...]  # those that it uses
    # Pickles of earlier releases lack the rest, which therefore have defaults.
    sponge_axes: str | None = None  # None for all
    complex: tuple[str, ...] | None = None  # the complex fields, if they are declared
    source: tuple[str, ...] | None = None  # for each field, or the solution that it is made from
    manufactured: bool = False  # with no `source` as long as that solution is unknown
    gravity: tuple[float, str] | None = None  # G and the boundary
    scale_factor: str | None = None
    friedmann: tuple[float, float, float, float] | None = None  # G, and the three densities

    def __init__(
        self,
        c: float,
        coupling: float | Sequence[float] | None = None,
        *,
        potential: str | None = None,
        fields: str | Sequence[str] = "phi",
        mass: float | Sequence[float] = 1.0,
        damping: float | str = 0.0,
        sponge: Mapping[str, Any] | None = None,
        parameters: Mapping[str, float] | None = None,
        complex: bool | str | Sequence[str] | None = None,
        source: Texts | None = None,
        gravity: NumberOrTable | None = None,
        scale_factor: float | str | None = None,
        friedmann: NumberOrTable | None = None,
    ) -> None:
        if not 1e-12 <= real(c, "c") <= 1e12:
            raise InputError(f"c is {c}. It must be positive, and between 1e-12 and 1e12.")
        if coupling is not None and potential is not None:
            raise InputError(
                "The equation has both a coupling and a potential. Give one: the coupling λ is the "
                'potential "-λ*abs(phi)**4/4".'
            )
        given = {key: real(value, key) for key, value in (parameters or {}).items()}
        known = dict(zip(checked_names(given, "parameter"), given.values(), strict=True))
        names, constants = _field_names(fields, known), _SIDES | known | {"c": real(c, "c")}
        texts = {
            "potential": _text(potential, "potential"),
            "damping": _text(damping or None, "damping"),
            "scale_factor": _text(scale_factor, "scale_factor"),
        }
        used: set[str] = set()
        allowed = ((*names, *PLACE_AND_TIME), PLACE_AND_TIME, ("t",))
        for (key, text), variables in zip(texts.items(), allowed, strict=True):
            if text is not None:
                used |= Expression(text, variables, f"equation.{key}", constants).names
        sources, manufactured = _source(source, names)
        for text in sources or ():
            used |= names_used(text, source_key(manufactured), names, constants)
        values = {
            "source": sources,
            "manufactured": manufactured,
            "_offered": known,
            "c": real(c, "c"),
            "coupling": _couplings(float(potential is None) if coupling is None else coupling),
            "fields": names,
            "complex": _complex_fields(complex, names),
            "mass": _masses(mass, len(names)),
            "sponge": _sponge(sponge),
            "sponge_axes": _sponge_axes(sponge),
            "gravity": checked_gravity(gravity),
            "friedmann": checked_friedmann(friedmann),
            "parameters": tuple(sorted(item for item in known.items() if item[0] in used)),
        }
        for name, value in (values | texts).items():
            object.__setattr__(self, name, value)
        if manufactured:
            refuse_a_solution_with_gravity(self)
        if self.gravity and self.gravity[1] == "isolated" and expands(self):
            raise InputError(
                "An expanding universe is filled evenly, so its gravity cannot be isolated. Use "
                'the boundary "periodic".'
            )

    @property
    def degree(self) -> int:
        """The degree of the `coupling`: 3 for one number, 5 for two. It ignores a potential."""
        return 2 * len(self.coupling) + 1

    def __repr__(self) -> str:
        return f"KleinGordon({', '.join(f'{k}={v!r}' for k, v in arguments_of(self).items())})"


def arguments_of(equation: KleinGordon) -> dict[str, Any]:
    """What builds it again, without the defaults. But for parameters, they are keys of a config."""
    sponge: Any = equation.sponge and dict(zip(("width", "strength"), equation.sponge, strict=True))
    if sponge and equation.sponge_axes:
        sponge["axes"] = equation.sponge_axes
    source: Any = equation.source and list(equation.source)
    if source and equation.manufactured:
        source = {"manufactured": source}
    values = {
        "c": equation.c,
        "coupling": None if equation.potential else list(equation.coupling),
        "potential": equation.potential,
        "fields": None if equation.fields == ("phi",) else list(equation.fields),
        "mass": None if set(equation.mass) == {1} else list(equation.mass),
        "complex": None if equation.complex is None else list(equation.complex) or False,
        "damping": equation.damping,
        "sponge": sponge,
        "source": source or ("manufactured" if equation.manufactured else None),
        "gravity": equation.gravity and dict(zip(GRAVITY_KEYS, equation.gravity, strict=True)),
        "scale_factor": equation.scale_factor,
        "friedmann": equation.friedmann
        and dict(zip(FRIEDMANN_KEYS, equation.friedmann, strict=True)),
        "parameters": dict(equation.parameters) or None,
    }
    return {key: value for key, value in values.items() if value is not None}


def is_plain(equation: KleinGordon) -> bool:
    """Whether it is one field of mass 1 with a coupling, and nothing else."""
    is_pointwise = not (equation.gravity or expands(equation))
    return equation.mass == (1,) and has_only_couplings(equation) and is_pointwise


def expands(equation: KleinGordon) -> bool:
    return bool(equation.scale_factor or equation.friedmann)


def refuse_a_solution_with_gravity(equation: KleinGordon) -> None:
    if equation.gravity or expands(equation):
        raise InputError(
            "With gravity or expansion, kgmpi can neither check an exact solution nor manufacture "
            "a source from one. Give the field and the velocity instead."
        )


def has_only_couplings(equation: KleinGordon) -> bool:
    """Whether its pointwise force has nothing else."""
    others = (equation.potential, equation.damping, equation.sponge, equation.source)
    return not (any(others) or equation.manufactured)


def offered_parameters(equation: KleinGordon) -> dict[str, float]:
    """All that it was given, which a solution may use though the equation does not."""
    return dict(getattr(equation, "_offered", equation.parameters))


def source_key(manufactured: bool) -> str:
    """The key of a config under which the expressions of `KleinGordon.source` stand."""
    return "initial.solution" if manufactured else "equation.source"


def given_variables(dimensions: int, constants: Collection[str]) -> list[str]:
    """Those of a source or a solution. A parameter that is called phase keeps its meaning."""
    return [*"xyz"[:dimensions], "r", "t", *["phase"] * ("phase" not in constants)]


def names_used(
    text: str, key: str, fields: Sequence[str], constants: Mapping[str, float]
) -> set[str]:
    """By a source or a solution, which is refused if it is no function of the place and time."""
    formula = Expression(
        text, [*given_variables(3, constants), *fields], key, _SIDES | {**constants}
    )
    if field := min(formula.names & set(fields), default=None):
        raise formula.refusal(
            f"It holds the field {field}, and may depend only on the place and the time. A force "
            "that depends on a field belongs in equation.potential."
        )
    return formula.names


def text_for_each_field(given: Texts, fields: Sequence[str], key: str) -> tuple[str, ...]:
    """From one text, a list, or a table by the fields' names in which any may be left out."""
    if isinstance(given, Mapping):
        named = {plain_name(str(name)) or str(name): text for name, text in given.items()}
        if len(fields) == 1 and list(named) == ["field"]:
            named = {fields[0]: named["field"]}
        for name in sorted(set(named) - set(fields)):
            raise InputError(f"In {key}, there is no field '{name:.40}'. {suggest(name, fields)}")
        given = [named.get(name, 0) for name in fields]
    if len(texts := listed(given)) != len(fields):
        raise InputError(
            f"{key} has {len(texts)} expression(s) for {len(fields)} field(s). Give one for each, "
            f'as in {{ {fields[0]} = "cos(x - t)" }}.'
        )
    if any(callable(text) for text in texts):
        raise InputError(f'{key} is a function. Give it as text, such as "cos(x - t)".')
    return tuple(text if isinstance(text, str) else repr(real(text, key)) for text in texts)


def field_number(equation: KleinGordon, name: str | None) -> int:
    """A single field needs no name."""
    names = equation.fields
    if name is None and len(names) > 1:
        raise InputError(f"There are several fields. Name one, as in field='{names[0]}'.")
    if name is not None and str(name).lower() not in names:
        raise InputError(f"There is no field '{name}'. {suggest(str(name), names)}")
    return 0 if name is None else names.index(str(name).lower())


def stored_names(fields: Sequence[str]) -> tuple[list[str], list[str]]:
    """The datasets of the fields, and those of their velocities."""
    if len(fields) == 1:
        return ["field"], ["velocity"]
    return list(fields), [f"{name}_velocity" for name in fields]


def _text(value: object, name: str) -> str | None:
    if value is None or isinstance(value, str):
        return value
    if callable(value):
        raise InputError(f'The {name} is a function. Give it as text, such as "1 - cos(phi)".')
    return repr(real(value, f"The {name}"))


def _source(given: Texts | None, fields: Sequence[str]) -> tuple[tuple[str, ...] | None, bool]:
    """The expressions, and whether they are a solution that the source is manufactured from."""
    if isinstance(given, str) and given.strip().lower() == "manufactured":
        return None, True
    if isinstance(given, Mapping) and list(given) == ["manufactured"] and set(given) - set(fields):
        return text_for_each_field(given["manufactured"], fields, source_key(True)), True
    if given is None or (isinstance(given, int | float) and given == 0):
        return None, False
    texts = text_for_each_field(given, fields, source_key(False))
    return None if {text.strip() for text in texts} <= {"0", "0.0"} else texts, False


def _couplings(coupling: float | Sequence[float]) -> tuple[float, ...]:
    values = [real(value, "The coupling") for value in listed(coupling)]
    if not 1 <= len(values) <= MOST_COUPLINGS:
        raise InputError(
            f"The coupling is {coupling}. Give one finite number, or a list of up to "
            f"{MOST_COUPLINGS}."
        )
    while len(values) > 1 and values[-1] == 0:
        values.pop()
    return tuple(values)


def _field_names(fields: str | Sequence[str], parameters: Mapping[str, float]) -> tuple[str, ...]:
    names = [checked_name(str(name), "field") for name in listed(fields)]
    if not 1 <= len(names) <= MOST_FIELDS:
        raise InputError(f'Give from 1 to {MOST_FIELDS} fields, as in fields = ["phi", "chi"].')
    for name in names:
        of_a_file = name in _GROUPS_OF_A_FILE or re.search("_(velocity|rate)$", name)
        if name in parameters or names.count(name) > 1 or (of_a_file and len(names) > 1):
            other = "a parameter" if name in parameters else "a dataset" if of_a_file else "a field"
            raise InputError(
                f"The field '{name}' clashes with the name of {other}. Choose another."
            )
    return tuple(names)


def _complex_fields(given: object, fields: tuple[str, ...]) -> tuple[str, ...] | None:
    if given is None:
        return None
    if isinstance(given, bool | np.bool_):
        return fields if given else ()
    names = [plain_name(name) if isinstance(name, str) else None for name in listed(given)]
    if not set(names) <= set(fields):
        raise InputError(
            f"equation.complex is {given!r:.60}. Give true, false, or a list of the fields' names, "
            f"such as {list(fields)}."
        )
    return tuple(name for name in fields if name in names)


def _masses(mass: float | Sequence[float], count: int) -> tuple[float, ...]:
    values = [real(value, "The mass") for value in listed(mass)]
    if len(values) not in (1, count) or not all(m == 0 or 1e-12 <= m <= 1e12 for m in values):
        raise InputError(
            f"The mass is {mass}. Give 0 or a positive number from 1e-12 to 1e12, either once or "
            f"for each of the {count} field(s)."
        )
    return tuple(values * (count // len(values)))


def _sponge_axes(sponge: Mapping[str, Any] | None) -> str | None:
    if sponge is None or "axes" not in sponge:
        return None
    axes = set("".join(map(str, listed(sponge["axes"]))).lower()) - set(", ")
    if not axes or axes - set("xyz"):
        raise InputError(
            f'The sponge\'s axes are {sponge["axes"]!r:.60}. Give some of x, y and z, such as "xz".'
        )
    return "".join(sorted(axes))


def _sponge(sponge: Mapping[str, Any] | None) -> tuple[float, float] | None:
    if sponge is None:
        return None
    if isinstance(sponge, Mapping) and set(sponge) - {"axes"} == {"width", "strength"}:
        width, strength = (
            real(sponge[key], f"The sponge's {key}") for key in ("width", "strength")
        )
        if width > 0 and strength >= 0:
            return (width, strength) if strength else None
    raise InputError(
        f"The sponge is {sponge!r:.60}. Give it a positive width and strength, such as "
        "{width = 5, strength = 2}."
    )
