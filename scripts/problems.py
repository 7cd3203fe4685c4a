"""What the measuring scripts share: their 1D problems and their command line."""

import argparse
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy import cos, exp, pi, sin
from numpy.typing import NDArray

import kgmpi
from kgmpi._support.units import table_text

Function = Callable[[Any], Any]


class Problem(NamedTuple):
    points: int
    end: float
    coupling: tuple[float, ...]
    field: Function
    gamma: Function
    domain: tuple[float, float] = (0, 2 * pi)

    def setting(self, c: float) -> tuple[kgmpi.KleinGordon, kgmpi.Grid, Function, Function]:
        grid = kgmpi.Grid(self.points, self.domain)
        return kgmpi.KleinGordon(c, self.coupling), grid, self.field, lambda x: c**2 * self.gamma(x)


PROBLEMS = [
    Problem(
        192,
        1,
        (1,),
        lambda x: 1.5 * sin(x) / np.cosh(x**2 / 2),
        lambda x: 2 * exp(-(x**2)) / pi**0.5,
        (-16, 16),
    ),
    Problem(
        96,
        0.1,
        (1,),
        lambda x: cos(3 * x) ** 2 * sin(2 * x) / (4 - 2 * cos(x)),
        lambda x: sin(x) * cos(2 * x) / (4 - 2 * cos(x)),
    ),
    Problem(48, 0.25, (-1,), lambda x: (1 + 1j) * cos(x), lambda x: (1 - 1j) * sin(x)),
    Problem(48, 1, (1,), lambda x: cos(x) + 0.5, sin),
    Problem(48, 1, (1, -0.5), lambda x: 0.8 * cos(x) + 0.3, lambda x: 0.5 * sin(2 * x)),
    Problem(32, 5, (-1,), lambda x: 1 / (2 - cos(x)), lambda x: 0 * x),
    Problem(48, 0.5, (-1,), lambda x: 3 * cos(x) + sin(2 * x), cos),
    Problem(32, 1, (1,), lambda x: 0.1 * exp(sin(x) + 1j * x), lambda x: 0 * x),
    Problem(128, 2, (1,), lambda x: 1.2 / np.cosh(x), lambda x: 0 * x, (-16, 16)),
    Problem(48, 3, (1,), lambda x: 0.5 + 0.1 * cos(x), lambda x: 0.5j + 0 * x),
    Problem(48, 1, (1, -1, 0.3), lambda x: 0.7 * cos(x) + 0.2, lambda x: 0.4 * sin(x)),
    Problem(96, 1, (-1,), lambda x: exp(4j * x - x**2 / 2), lambda x: 0 * x, (-8, 8)),
]


def _random_data(
    random: np.random.Generator, k: NDArray[Any], spectrum: Any, size: float, is_real: bool
) -> list[Function]:
    """The field and γ, each of this root mean square."""

    def function() -> Function:
        modes = random.normal(size=(len(k), 2)) @ (1, 1j) * spectrum
        modes *= size / np.linalg.norm(modes)
        return lambda x: (np.real if is_real else np.asarray)(exp(1j * np.outer(x, k)) @ modes)

    return [function(), function()]


def random_case(seed: int) -> tuple[Problem, float]:
    """A problem with smooth data and a value of c, most often where c²·dt is near 1."""
    random, k = np.random.default_rng(seed), np.arange(-20, 21)
    is_real, decay = random.random() < 0.6, random.uniform(0.6, 2)
    coupling = [(-1,), (-2,), (1,), (1, -0.5)][random.integers(4)]
    size = 10 ** random.uniform(-0.6, -0.3 if coupling == (1,) else 0.2)  # no blow-up
    c = 10 ** (random.uniform(0, 1.5) if random.random() < 0.6 else random.uniform(1.5, 4))
    end = 2.0 ** random.integers(-2, 3)
    field, gamma = _random_data(random, k, exp(-decay * abs(k)), size, is_real)
    return Problem(64, end, coupling, field, gamma), c


def demanding_case(seed: int) -> tuple[Problem, float]:
    """In turn: long, with fast waves, rough, unstable, c < 1, weak and long, one oscillator."""
    random = np.random.default_rng(seed)
    uniform, is_real = random.uniform, random.random() < 0.5
    c = 10 ** (uniform(0, 1) if random.random() < 0.6 else uniform(1, 4))

    def problem(points: int, end: float, size: float, spectrum: Function) -> Problem:
        k = np.arange(1 - points // 2, points // 2)
        field, gamma = _random_data(random, k, spectrum(abs(k)), size, is_real)
        return Problem(points, round(end, 2), (-1,), field, gamma)

    share, size = random.random(), uniform(0.3, 1)
    match seed % 7:
        case 0:
            return problem(32, uniform(8, 32), size, lambda k: exp(-(1 + 1.5 * share) * k)), c
        case 1:
            waves = problem(128, 1, size, lambda k: exp(-((k / 2 - 4 - 11 * share) ** 2)) + exp(-k))
            return waves, 10 ** uniform(-0.2, 1.3)
        case 2:
            rough = problem(96, 1, size, lambda k: (1.0 + k) ** (-2 - 2 * share))
            return rough, 10 ** uniform(0, 2)
        case 3:
            ripple, end = 10 ** (-1 - 3 * share), round(uniform(6, 12), 2)
            wave = Problem(32, end, (1,), lambda x: 1 + ripple * cos(x), lambda x: 1j + 0 * x)
            return wave, 10 ** uniform(0.6, 3)
        case 4:
            smooth = problem(64, uniform(1, 8), 5 * size, lambda k: exp(-(0.6 + share) * k))
            return smooth, 10 ** uniform(-1, 0)
        case 5:
            weak = problem(32, uniform(10, 60), 0.1 * size, lambda k: exp(-(1 + share) * k))
            return weak, 10 ** uniform(-0.2, 0.5)
        case _:
            return problem(2, uniform(4, 64), 1.5 * size, np.ones_like), c


def distance(field: NDArray[Any], reference: NDArray[Any]) -> float:
    return float(np.linalg.norm(field - reference) / np.linalg.norm(reference))


def report(description: str, *measurements: Callable[[], list[list[str]]]) -> None:
    """Print the table of each measurement, or of the one that --only names."""
    parts = {part.__name__: part for part in measurements}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--only", choices=parts)
    only = parser.parse_args().only
    warnings.simplefilter("ignore")
    for name in [only] if only else parts:
        print(table_text(parts[name]()), end="\n\n", flush=True)
