"""Draws a case from a seed: a config for kgmpi, and the same problem for the reference.

A new feature joins as one function under `@feature`, or as one row of a table. It writes its keys
into `case.config`, and says in NumPy what they mean. Each feature draws its own numbers, so adding
one leaves the others' draws as they were.

In the texts, X and Y stand for the angles across the box along the first and the last axis, and T
for the time since the start.
"""

import math
import random
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .reference import angles


class Scheme(NamedTuple):
    """What the manual says of a scheme."""

    order: int
    uniform: bool = False
    takes: str = "anything"  # or "undriven", or "cubic"
    cut: float = 2.8
    longest: float = 0  # a splitting's cut is less by mc²τ, up to this
    limit: bool = False  # it is off by O(c⁻²)
    plugin: str | None = None
    envelope: bool = False  # it is off by O(c⁻⁴), and by O(c⁻²) with gravity or expansion


FITTED_CUTS = {2: 2.8, 3: 2.8, 4: 5.7, 5: 5.7, 6: 9, 7: 9, 8: 9}
SCHEMES = {f"fitted{p}": Scheme(p, True, cut=cut) for p, cut in FITTED_CUTS.items()} | {
    "splitting": Scheme(2, longest=1),
    "splitting4": Scheme(4, cut=5.7, longest=2),
    "splitting6": Scheme(6, cut=9, longest=3),
    "gautschi": Scheme(2, takes="undriven", longest=1),
    "ua1": Scheme(1, True, "cubic"),
    "ua2": Scheme(2, True, "cubic"),
    "ua1-simplified": Scheme(1, True, "cubic", limit=True),
    "nls-lie": Scheme(1, True, "cubic", limit=True),
    "nls-strang": Scheme(2, True, "cubic", limit=True),
    "nls4": Scheme(4, True, "cubic", limit=True),
    **{f"envelope{p}": Scheme(p, True, envelope=True) for p in (2, 4, 6)},
    "lawson4": Scheme(4, takes="undriven", plugin="lawson.py"),
    "adams2": Scheme(2, plugin="adams.py"),
}


class Variant(NamedTuple):
    """How a case differs from the one that its seed draws."""

    delay: float = 0  # of the start, and of all that depends on time
    cells: int = 0  # by which the problem moves along each axis
    finer: int = 1  # a factor on the number of steps
    rough: bool = False  # a long run, with far too few steps


@dataclass
class Case:
    seed: int
    variant: Variant
    drawn: dict = field(default_factory=dict)  # what each choice gave
    config: dict = field(default_factory=dict)  # by dotted keys
    later: dict = field(default_factory=dict)  # keys that change halfway, by a resume
    files: dict = field(default_factory=dict)  # names, and the arrays in each

    forces: list = field(default_factory=list)  # (field, f(z, place, t), the time it begins)
    dampings: list = field(default_factory=list)  # Γ(place, t)
    data: tuple = field(default_factory=lambda: ([], []))  # z(place) and ∂z/∂t(place), by field
    times: list = field(default_factory=list)  # of snapshots
    rates: list = field(default_factory=lambda: [16])  # frequencies that a step must resolve
    padding: int = 1
    cut: float = math.inf  # the filter's, in ω − mc²
    later_shape: tuple | None = None
    gravity: float = 0  # G
    expansion: object = None  # a(t) and H(t), or G with the first a and a density of matter
    rolled: int = 0  # cells by which the problem has moved within its box

    def choose(self, name, options):
        """Successive seeds go through all options in a random order, so few seeds cover all."""
        options = list(options)
        turn, place = divmod(self.seed, len(options))
        random.Random(f"{name} {turn}").shuffle(options)
        self.drawn[name] = options[place]
        return options[place]

    def sometimes(self, name, one_in):
        return self.choose(name, [True] + [False] * (one_in - 1))

    def random(self, name):
        return random.Random(f"{name} {self.seed}")

    def text(self, text):
        first, last = (f"(2*pi*({a} - {a}_0)/L{a})" for a in ("x", "xyz"[len(self.shape) - 1]))
        names = {"X": first, "Y": last, "T": "(t - t_0)"}
        return re.sub(r"\b[XYT]\b", lambda match: names[match[0]], text)

    def at(self, time):
        return round(self.start + time, 9)


FEATURES = []


def feature(function):
    FEATURES.append(function)
    return function


def draw(seed, variant=Variant()):  # noqa: B008
    case = Case(seed, variant)
    for add in FEATURES:
        add(case)
    return case


@feature
def scheme(case):
    general = [name for name, scheme in SCHEMES.items() if scheme.takes == "anything"]
    name = case.choose("scheme", [*SCHEMES, *general, "fitted4", "fitted5", "ua2"])
    case.scheme = scheme = SCHEMES[name]
    case.general, case.driven = scheme.takes != "cubic", scheme.takes == "anything"
    speeds = [25] if scheme.limit else [1, 3, 7.3, 12, 25] if scheme.uniform else [0.5, 1, 2, 4.1]
    case.c = case.choose("c", [25] if scheme.envelope else speeds)
    case.config |= {"time.scheme": name, "equation.c": case.c}


@feature
def control(case):
    kinds = ["fixed"] * 4 + ["variable", "variable" if case.scheme.envelope else "tolerance"]
    poor = case.scheme.limit or case.scheme.order < 2 or case.variant.rough
    case.control = case.choose("control", ["fixed"] if poor else kinds)
    case.filtered = case.control == "fixed" and not poor and case.sometimes("filter", 4)


@feature
def clock(case):
    case.start = round(case.choose("start", [0, 0, -37.3, 1000.1]) + case.variant.delay, 9)
    case.span = (0.25 if case.c > 10 else 0.5) * (8 if case.variant.rough else 1)
    case.config |= {"time.start": case.start, "time.end": case.at(case.span)}
    case.config["parameters.t_0"] = case.start


@feature
def grid(case):
    shapes = [(16,), (15,), (8, 7), (9, 8), (6, 5, 4), (5, 6, 7)]
    case.shape = case.choose("shape", shapes)
    if case.filtered:  # with modes above the cut
        case.shape = (64 + case.shape[0] % 2, *(n // 2 + 1 for n in case.shape[1:]))
    case.sides = (6.5, 8.0, 7.25)[: len(case.shape)]
    low = case.choose("corner", [0, -3.25, 500, -2000])
    case.sponge = case.driven and case.sometimes("sponge", 4)
    case.rolled = 0 if case.sponge else case.variant.cells  # a sponge moves only with its box
    origins = [
        low + case.variant.cells * L / n for L, n in zip(case.sides, case.shape, strict=True)
    ]
    case.lows = origins if case.sponge else [low] * len(origins)
    domain = [[a, a + L] for a, L in zip(case.lows, case.sides, strict=True)]
    case.config |= {"grid.shape": list(case.shape), "grid.domain": domain}
    case.config |= {f"parameters.{a}_0": x for a, x in zip("xyz", origins, strict=False)}


@feature
def fields(case):
    masses = [(1,), (1,), (0,), (2,), (1, 1), (1, 2), (1, 0), (0, 0), (1, 1.37), (0.5, 1, 0)]
    if case.scheme.envelope:
        masses = [(1,), (1,), (2,), (1, 1), (1, 2)]
    case.masses = case.choose("masses", masses) if case.general else (1,)
    case.names = ("phi", "chi", "psi")[: len(case.masses)]
    case.config |= {"equation.fields": list(case.names), "equation.mass": list(case.masses)}
    if 0 in case.masses:
        case.rates.append(5 * case.c)
    if 1.37 in case.masses:
        case.rates.append(0.37 * case.c**2)
    if not case.scheme.uniform:
        case.rates.append(4 * (max(case.masses) * case.c**2 + case.c))


def _profile(rng, size, imaginary):
    """A few waves, as text and as a function."""
    a, b, c, p, q = (round(rng.uniform(0.2, 0.5), 2) for _ in range(5))
    unit = 1j if imaginary else 1
    text = f"{size!r} * ({a}*cos(X + {p}) + {b}*{unit}*sin(Y - X + {q}) + {c}*cos(Y)/2 + 0.1)"

    def values(place):
        x, y = place[0], place[-1]
        waves = a * np.cos(x + p) + b * unit * np.sin(y - x + q) + c * np.cos(y) / 2 + 0.1
        return size * np.broadcast_to(waves, np.broadcast_shapes(*map(np.shape, place)))

    return text, values


@feature
def initial_data(case):
    rng, kind = case.random("data"), case.choose("data", ["real", "real", "complex", "velocity"])
    stored, size = (
        case.choose("stored", [None, None, "plain", "transposed"]),
        1 + case.variant.rough,
    )
    for number, (name, mass) in enumerate(zip(case.names, case.masses, strict=True)):
        section = "initial" if len(case.names) == 1 else f"initial.{name}"
        sizes = {"field": size, "velocity": size * case.c * math.hypot(mass * case.c, 1)}
        for key, functions in zip(sizes, case.data, strict=True):
            imaginary = number == 0 and kind in ("complex", key)
            text, values = _profile(rng, sizes[key], imaginary)
            functions.append(values)
            given = case.text(text)
            if stored and number == 0:
                given = _in_a_file(case, f"{key}.npz", values, stored)
            case.config[f"{section}.{key}"] = given


def _in_a_file(case, file, values, layout):
    names = "xyz"[: len(case.shape)]
    array = np.roll(values(angles(case.shape)), case.rolled, range(len(names)))
    if layout == "transposed":
        case.files[file] = {"values": array.T}
        return {"file": Path(file), "axes": names[::-1]}
    case.files[file] = {"values": array}
    return {"file": Path(file)}


def _square(z):
    return z.real**2 + z.imag**2


# U of the first field, its force, and whether that is a polynomial.
POTENTIALS = {
    "quartic": ("abs(phi)**4/4", lambda z: -_square(z) * z, True),
    "even": ("real(phi)**3/3 + abs(phi)**4/8", lambda z: -(z.real**2) - _square(z) * z / 2, True),
    "logarithm": ("log(1 + abs(phi)**2)/2", lambda z: -z / (1 + _square(z)), False),
    "cosine": ("1 - cos(real(phi))", lambda z: -np.sin(z.real), False),
}

# V in a further term V|φ|²/2, and whether it depends on time.
TRAPS = {
    "trap": ("1 + cos(X)", lambda place, t: 1 + np.cos(place[0]), False),
    "moving": ("cos(Y - 3*T)", lambda place, t: np.cos(place[-1] - 3 * t), True),
    "pulse": ("exp(-(8*T - 1)**2)", lambda place, t: np.exp(-((8 * t - 1) ** 2)), True),
}


@feature
def potential(case):
    case.polynomial, case.terms = True, []
    options = [*POTENTIALS] + ["cubic", "quintic"] * (len(case.names) == 1)
    name = case.choose("potential", options if case.general else ["cubic"])
    if name not in POTENTIALS:
        sign = -1 if case.variant.rough or 0 in case.masses else case.choose("sign", [1, -1])
        a, b = sign, -0.5 * (name == "quintic")
        case.config["equation.coupling"] = [a, b]
        case.forces.append((0, lambda z, *_: (a + b * _square(z[0])) * _square(z[0]) * z[0], 0))
        return
    text, force, case.polynomial = POTENTIALS[name]
    case.terms.append(text)
    case.forces.append((0, lambda z, *_: force(z[0]), 0))
    for n, other in enumerate(case.names[1:], 1):
        case.terms.append(f"abs(phi)**2 * abs({other})**2/2")
        case.forces.append((0, lambda z, *_, n=n: -_square(z[n]) * z[0], 0))
        case.forces.append((n, lambda z, *_, n=n: -_square(z[0]) * z[n], 0))


@feature
def trap(case):
    options = [name for name, (*_, in_time) in TRAPS.items() if case.driven or not in_time]
    if case.terms and (name := case.choose("trap", [*options, None, None])):
        text, values, _ = TRAPS[name]
        case.terms.append(f"({text}) * abs(phi)**2/2")
        case.forces.append((0, lambda z, place, t: -values(place, t) * z[0], 0))


# A further term V|φ|²/2 that sets in at a time S between two steps, and V from then on.
SWITCHES = {
    "jump": ("heaviside(T - S) * (2 + cos(X))", lambda place, after: 2 + np.cos(place[0])),
    "comparison": ("where(T > S, 3, 0)", lambda place, after: 3),
    "corner": ("9 * maximum(T - S, 0)", lambda place, after: 9 * after),
}


@feature
def switch(case):
    if case.terms and case.driven and (name := case.choose("switch", [*SWITCHES, *[None] * 4])):
        (text, values), since = SWITCHES[name], round(0.2873 * case.span, 9)
        case.terms.append(f"{text.replace('S', repr(since))} * abs(phi)**2/2")
        case.forces.append((0, lambda z, place, t: -values(place, t - since) * z[0], since))


@feature
def complex_fields(case):
    """Whatever their data, fields are complex if that is declared, or if a force makes them so."""
    kind = case.choose("complex", ["declared", "named", "driven", None, None, None, None])
    if kind == "driven" and case.terms:
        case.terms.append("0.4 * sin(Y) * imag(phi)")
        case.forces.append((0, lambda z, place, t: -0.4j * np.sin(place[-1]), 0))
    elif kind:
        case.config["equation.complex"] = ["phi"] if kind == "named" else True


# Features that add to `case.terms` stand above this one.
@feature
def whole_potential(case):
    if case.terms:
        case.config["equation.potential"] = case.text(" + ".join(case.terms))


DAMPINGS = {
    "constant": ("0.7", lambda place, t: 0.7),
    "varying": ("(1 + sin(X))/(1 + T)", lambda place, t: (1 + np.sin(place[0])) / (1 + t)),
}


@feature
def damping(case):
    if case.driven and (name := case.choose("damping", [*DAMPINGS, None, None, None])):
        case.config["equation.damping"] = case.text(DAMPINGS[name][0])
        case.dampings.append(DAMPINGS[name][1])


@feature
def sponge(case):
    if not case.sponge:
        return
    width, strength, names = 2, 1.5, "xyz"[: len(case.shape)]
    case.config["equation.sponge"] = keys = {"width": width, "strength": strength}
    if case.sometimes("sponge axes", 2):
        keys["axes"] = names[-1]

    def layer(angle, side):
        depth = np.maximum(0, width - side * np.minimum(angle, 2 * np.pi - angle) / (2 * np.pi))
        return strength * np.sin(np.pi / 2 * depth / width) ** 2

    lined = [names.index(axis) for axis in keys.get("axes", names)]
    case.dampings.append(lambda place, t: sum(layer(place[n], case.sides[n]) for n in lined))


@feature
def source(case):
    """For the first field. A manufactured one acts on the drawn data, like any other."""
    kind = case.driven and case.choose("source", ["slow", "fast", "manufactured", *[None] * 5])
    if not kind:
        return
    mass, c2 = 0 if kind == "slow" else case.masses[0], case.c**2
    text = case.text(f"0.3 * sin(X - T) * cos({mass} * (phase - c**2 * t_0))")
    if mass and 1.37 in case.masses:
        case.rates.append(2 * c2)

    def wave(place, t):
        return 0.3 * np.sin(place[0] - t) * np.cos(mass * c2 * t) + 0 * sum(place)

    if kind != "manufactured":
        case.config["equation.source"] = [text] + ["0"] * (len(case.names) - 1)
        case.forces.append((0, lambda z, place, t: wave(place, t), 0))
        return

    def left_side(z, place, t):
        angle, phase = place[0] - t, mass * c2 * t
        gamma = -0.3 * (np.cos(angle) * np.cos(phase) / c2 + mass * np.sin(angle) * np.sin(phase))
        inertia = 0.6 * mass * np.cos(angle) * np.sin(phase) - wave(place, t) / c2
        friction = sum(each(place, t) for each in case.dampings) * gamma
        return inertia + friction + (2 * np.pi / case.sides[0]) ** 2 * wave(place, t)

    def taken_back(force):
        return lambda z, place, t: -force([wave(place, t), *0 * z[1:]], place, t)

    case.config["equation.source"] = {"manufactured": [text] + ["0"] * (len(case.names) - 1)}
    case.forces += [(n, taken_back(force), since) for n, force, since in case.forces]
    case.forces.append((0, left_side, 0))


@feature
def gravity_and_expansion(case):
    if not case.driven or case.scheme.plugin or case.drawn["source"] == "manufactured":
        return
    if case.sometimes("gravity", 3):
        case.gravity = case.config["equation.gravity"] = 0.05
    kind = not case.filtered and case.choose("expansion", ["given", "friedmann", None, None, None])
    if kind == "given":
        case.config["equation.scale_factor"] = case.text("0.9 * (1 + T)**0.7")
        case.expansion = lambda t: (0.9 * (1 + t) ** 0.7, 0.7 / (1 + t))
    elif kind == "friedmann" and not case.drawn["source"]:
        case.config |= {
            "equation.friedmann": {"G": 0.03, "matter": 1},
            "equation.scale_factor": 1.1,
        }
        case.expansion = (0.03, 1.1, 1)


@feature
def dealiasing(case):
    """A sponge has modes beyond any grid, and a flow at each point keeps aliases of size dt²."""
    has_flow = case.scheme.envelope or (case.gravity and case.scheme.longest)
    if case.polynomial and not (case.sponge or has_flow) and case.sometimes("dealias", 3):
        case.config["grid.dealias"] = True
        case.padding = 3 if case.drawn["potential"] == "quintic" else 2


@feature
def precision(case):
    case.mixed = case.sometimes("mixed", 5)
    case.config["grid.precision"] = "mixed" if case.mixed else "double"


@feature
def engine(case):
    """On grids this small, kgmpi's own transforms take all that they can only when told to."""
    case.environment = {"KGMPI_FFT": case.choose("engine", ["auto", "own", "fftw"])}


@feature
def steps(case):
    loose = case.mixed or case.scheme.order < 4
    if case.control == "tolerance":
        case.config["time.tolerance"] = case.tolerance = 1e-4 if loose else 1e-7
        if case.sometimes("no scheme", 2) and not case.scheme.plugin:
            del case.config["time.scheme"]
    elif case.control == "variable":
        case.config["time.local_tolerance"] = case.tolerance = 1e-6 if loose else 1e-9
    else:
        count = 2 * math.ceil(case.span * max(case.rates) / 2) * (1 if case.scheme.order > 2 else 2)
        if case.variant.rough:
            count = case.choose("too few", [2, 4, 8])
        case.steps = case.config["time.steps"] = count * case.variant.finer


@feature
def filtering(case):
    if case.filtered:
        case.config["time.filter"], tau = True, case.span / case.steps
        fastest = max(case.masses) * case.c**2
        case.cut = (case.scheme.cut - min(fastest * tau, case.scheme.longest)) / tau


@feature
def output_times(case):
    case.config["output.diagnostics_every"] = 3
    if case.sometimes("output times", 2):
        case.times = [0.617 * case.span, 0.75 * case.span]
        case.config["output.snapshot_times"] = [case.at(time) for time in case.times]


@feature
def another_grid(case):
    """The run ends halfway, and is extended on a finer grid."""
    whole_cells = case.variant.cells == 0 or case.sponge
    if case.control == "fixed" and case.sometimes("another grid", 5) and whole_cells:
        case.later_shape = (case.shape[0] + 3, *case.shape[1:])
        case.later = {"grid.shape": list(case.later_shape), "time.end": case.config["time.end"]}
        if case.times:
            case.later["output.snapshot_times"] = case.config.pop("output.snapshot_times")
        case.config |= {"time.end": case.at(case.span / 2), "time.steps": case.steps // 2}
