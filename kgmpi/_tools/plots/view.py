"""What the user wants a picture of the fields to show."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ..._analysis.quantities import Quantity, quantities
from ..._config.output import parse_plane
from ..._config.table import number
from ..._equations.klein_gordon import KleinGordon
from ..._storage.record import Record
from ..._support.errors import InputError, suggest
from ..._support.expression import plain_name

PARTS: dict[str, Any] = {"modulus": np.abs, "phase": np.angle, "real": np.real, "imag": np.imag}
_FAST_FREQUENCY = 100  # from this value of mc² on, the amplitude is drawn by default
_ALIASES = {"abs": "modulus", "energy": "energy_density", "charge": "charge_density"}


class Scale(NamedTuple):
    log: bool = False
    low: float | None = None  # by default, the data's own limits
    high: float | None = None

    @classmethod
    def parse(cls, log: bool, low: str | None, high: str | None) -> Scale:
        bottom, top = (
            None if text is None else number(text, option)
            for text, option in ((low, "--min"), (high, "--max"))
        )
        if bottom is not None and top is not None and bottom >= top:
            raise InputError(f"--min is {bottom:g}. Give a value below --max, which is {top:g}.")
        return cls(log, bottom, top)


class View(NamedTuple):
    quantity: str | None = None  # by default a real field itself, or a complex one's modulus
    plane: tuple[int, float] | None = None  # an axis and a coordinate
    scale: Scale = Scale()
    number: int = 0  # the index of the field

    @classmethod
    def parse(cls, quantity: str | None, plane: str | None, scale: Scale | None = None) -> View:
        name = quantity and quantity.strip().replace("-", "_")
        name = name and (plain_name(name) or name)
        if name == "phase" and scale and scale != Scale():
            raise InputError("A phase runs from −π to π. Leave out --log, --min and --max.")
        cut = None if plane is None else parse_plane(plane, "--slice")
        return cls(_ALIASES.get(name or "", name), cut, scale or Scale())

    @property
    def is_of_each_field(self) -> bool:
        return self.quantity is None or self.quantity in PARTS

    def slow_default(self, record: Record) -> View:
        """Default to the amplitude for a fast real field, whose phase in a picture is arbitrary."""
        statement = KleinGordon(**record.equation)
        is_fast = statement.mass[self.number] * statement.c**2 >= _FAST_FREQUENCY
        if self.quantity or not is_fast or record.widths[self.number] == 2:
            return self
        name = f"{statement.fields[self.number]}_" * (len(record.widths) > 1) + "amplitude"
        is_free = name not in statement.fields
        return self._replace(quantity=name) if is_free else self

    def source(self, record: Record) -> Quantity:
        """The quantity that is read. A part such as the phase is taken of it afterwards."""
        if self.quantity is None or self.quantity in PARTS:
            return Quantity("field", self.number)
        known = quantities(KleinGordon(**record.equation), len(record.shape))
        if self.quantity not in known:
            hint = suggest(self.quantity, [*PARTS, *known])
            raise InputError(f"There is no quantity '{self.quantity:.60}'. {hint}")
        return known[self.quantity]
