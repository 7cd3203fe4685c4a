"""The quantities that integrals, spectra, slices and plots can name. Needs no MPI."""

from __future__ import annotations

import functools
from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from .._equations.klein_gordon import KleinGordon
from .._support.arrays import Reals
from .._support.expression import plain_name
from .densities import Values, amplitude, charge_density, mass_density
from .diagnostics import DENSITIES


class Quantity(NamedTuple):
    kind: str  # field, velocity, derivative, amplitude, occupation, or a property of PointValues
    # The index of the field, or None for a quantity of all fields together.
    number: int | None = None
    axis: int = 0  # of a derivative


def quantities(
    equation: KleinGordon, dimensions: int, parameters: Collection[str] = ()
) -> dict[str, Quantity]:
    """The quantities by name. The user's fields and parameters take precedence in a clash."""
    fields, of_gravity = equation.fields, ["gravitational_potential"] * bool(equation.gravity)
    derived = {name: Quantity(name) for name in ("density", "amplitude", *of_gravity)}
    basic = {name: Quantity(name) for name in DENSITIES}
    if len(fields) == 1:
        basic |= {kind: Quantity(kind, 0) for kind in ("field", "velocity")}
    for number, name in enumerate(fields):
        derived[f"{name}_amplitude"] = Quantity("amplitude", number)
        for axis in range(dimensions):
            derived[f"{name}_{'xyz'[axis]}"] = Quantity("derivative", number, axis)
        basic[f"{name}_velocity"] = Quantity("velocity", number)
    basic |= {name: Quantity("field", number) for number, name in enumerate(fields)}
    return {name: each for name, each in derived.items() if name not in parameters} | basic


def spectra_named(
    text: str, fields: Sequence[str], known: Mapping[str, Quantity]
) -> dict[str, Quantity]:
    """The spectra that a name asks for, by label. Empty if the text is not such a name."""
    name = plain_name(text) or ""
    for_each_field = {
        "field": {field: Quantity("field", n) for n, field in enumerate(fields)},
        "velocity": {f"{f}_velocity": Quantity("velocity", n) for n, f in enumerate(fields)},
        "occupation": {f"{f}_occupation": Quantity("occupation", n) for n, f in enumerate(fields)},
    }
    if name in for_each_field and name not in fields:
        return for_each_field[name]
    single = for_each_field["occupation"] | dict(known)
    return {name: single[name]} if name in single else {}


class PointValues(ABC):
    """A state at some points: a rank's block of the grid, or a cut through a file."""

    statement: KleinGordon

    @property
    @abstractmethod
    def fields(self) -> list[Values]: ...

    @property
    @abstractmethod
    def velocities(self) -> list[Values]: ...

    @property
    @abstractmethod
    def energy_density(self) -> Reals: ...

    @property
    @abstractmethod
    def gravitational_potential(self) -> Reals: ...

    @abstractmethod
    def derivative(self, number: int, axis: int) -> Values: ...

    @property
    def charge_density(self) -> Reals:
        pairs = zip(self.fields, self.velocities, strict=True)
        return np.asarray(sum(charge_density(self.statement.c, *pair) for pair in pairs))

    @property
    def density(self) -> Reals:
        each = zip(self.statement.mass, self.fields, self.velocities, strict=True)
        return np.asarray(sum(mass_density(self.statement.c, *field) for field in each))

    def amplitude(self, number: int | None) -> Reals:
        """The amplitude of one field or, for None, the largest amplitude of all fields."""
        if number is None:
            return functools.reduce(np.maximum, map(self.amplitude, range(len(self.fields))))
        c, mass = self.statement.c, self.statement.mass[number]
        return amplitude(c, mass, self.fields[number], self.velocities[number])

    def __getitem__(self, quantity: Quantity) -> Values:
        match quantity:
            case Quantity("field", int(number)):
                return self.fields[number]
            case Quantity("velocity", int(number)):
                return self.velocities[number]
            case Quantity("derivative", int(number), axis):
                return self.derivative(number, axis)
            case Quantity("amplitude", number):
                return self.amplitude(number)
        return getattr(self, quantity.kind)
