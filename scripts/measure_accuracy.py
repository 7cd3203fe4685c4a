"""Measures the figures in docs/schemes.md and docs/tolerance.md. It takes about an hour."""

import argparse
import functools
import math
import warnings
from collections.abc import Callable
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy import cos, exp, pi, sin
from numpy.typing import NDArray

import kgmpi
from kgmpi._exact_time import exact
from kgmpi._schemes import SCHEMES
from kgmpi._schemes.cost import cost_of
from kgmpi._units import table_text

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


def random_case(seed: int) -> tuple[Problem, float]:
    """A problem with smooth data and a value of c, most often where c²·dt is near 1."""
    random, k = np.random.default_rng(seed), np.arange(-20, 21)
    is_real, decay = random.random() < 0.6, random.uniform(0.6, 2)
    coupling = [(-1,), (-2,), (1,), (1, -0.5)][random.integers(4)]
    size = 10 ** random.uniform(-0.6, -0.3 if coupling == (1,) else 0.2)  # no blow-up

    def function() -> Function:
        modes = random.normal(size=(len(k), 2)) @ (1, 1j) * exp(-decay * abs(k))
        modes *= size / np.linalg.norm(modes)
        return lambda x: (np.real if is_real else np.asarray)(exp(1j * np.outer(x, k)) @ modes)

    c = 10 ** (random.uniform(0, 1.5) if random.random() < 0.6 else random.uniform(1.5, 4))
    return Problem(64, 2.0 ** random.integers(-2, 3), coupling, function(), function()), c


def distance(field: NDArray[Any], reference: NDArray[Any]) -> float:
    return float(np.linalg.norm(field - reference) / np.linalg.norm(reference))


def nodes() -> list[list[str]]:
    rows = [["scheme", "transforms a step", "fields at once"]]
    for name in (name for name in SCHEMES if name.startswith("fitted")):
        costs = [
            cost_of(SCHEMES[name], kgmpi.KleinGordon(c), Fraction(1, 32))
            for c in (1, 3, 10, 30, 100, 1000, 10000)
        ]
        spans = ([cost.transforms for cost in costs], [cost.slots for cost in costs])
        rows.append([name, *(f"{min(values)}–{max(values)}" for values in spans)])
    return rows


def drift() -> list[list[str]]:
    """To t = 100 in 2000 steps: the largest drift of energy, energy/remainder and charge."""
    problem = Problem(
        64,
        100,
        (-1,),
        lambda x: 0.5 * cos(x) + 0.3 * exp(1j * x) + 0.2,
        lambda x: 0.5 * sin(x) + 0.4j,
    )
    rows = [["scheme", "c", "energy", "against the remainder", "charge"]]
    for scheme in ("ua1", "ua2", "fitted4", "fitted6"):
        for c in (1, 100, 10000):
            run = kgmpi.Simulation(*problem.setting(c), scheme=scheme, dt=0.05)
            seen = [first := run.diagnostics]
            run.advance(100, callback=lambda run: seen.append(run.diagnostics), every=10)  # noqa: B023
            energy = max(abs(now.energy - first.energy) for now in seen)
            charge = max(abs(now.charge / first.charge - 1) for now in seen)
            figures = (
                energy / first.energy,
                energy / (first.gradient_energy + abs(first.potential_energy)),
                charge,
            )
            rows.append([scheme, str(c), *(f"{value:.0e}" for value in figures)])
    return rows


def rough() -> list[list[str]]:
    """The order in L² for random data of a given regularity, worst over c = 1, 10, 100, 10⁴."""
    steps, grid, schemes = (16, 32, 64, 128, 256), kgmpi.Grid(256), ("ua1", "ua2", "fitted4")

    @functools.cache
    def field(s: int, c: float, scheme: str, n: int) -> NDArray[Any]:
        data = (
            kgmpi.RandomField(seed=k, regularity=s, amplitude=0.5 * c ** (2 * k)) for k in (0, 1)
        )
        run = kgmpi.Simulation(kgmpi.KleinGordon(c), grid, *data, scheme=scheme, dt=0.5 / n)
        run.advance(0.5)
        return run.field

    def order(s: int, scheme: str) -> str:
        worst = [
            max(
                distance(field(s, c, scheme, n), field(s, c, "fitted5", 4000))
                for c in (1, 10, 100, 10000)
            )
            for n in steps
        ]
        return f"{-np.polyfit(np.log(steps), np.log(worst), 1)[0]:.1f}"

    return [
        ["data", *schemes],
        *([f"H{s}", *(order(s, scheme) for scheme in schemes)] for s in (1, 2, 4)),
    ]


def tolerance_case(problem: Problem, c: float) -> list[tuple[float, float, float]]:
    """For each tolerance: error/tolerance, and the last and all trials against the best step."""

    @functools.cache
    def field(scheme: str, steps: int) -> NDArray[Any]:
        run = kgmpi.Simulation(*problem.setting(c), scheme=scheme, dt=problem.end / steps)
        try:
            run.advance(problem.end)
        except kgmpi.BlowUpError:
            return np.zeros(problem.points)
        return run.field

    def work(scheme: str, steps: int) -> int:
        equation = kgmpi.KleinGordon(c, problem.coupling)
        return steps * cost_of(SCHEMES[scheme], equation, exact(problem.end) / steps).transforms

    reference, found = field("fitted8", 400), []
    for wanted in 10.0 ** np.linspace(-4, -10, 13):
        solution = kgmpi.solve(*problem.setting(c), until=problem.end, tolerance=wanted)
        scheme, best = solution.simulation.scheme, 1
        while distance(field(scheme, best), reference) > wanted:
            best = math.ceil(1.08 * best)
        works = [work(scheme, steps) / work(scheme, best) for steps in solution.trials]
        found.append(
            (distance(solution.simulation.field, reference) / wanted, works[-1], sum(works))
        )
    return found


def tolerance() -> list[list[str]]:
    settings = [(problem, c) for problem in PROBLEMS for c in (1.0, 3.0, 10.0, 100.0, 10000.0)]
    settings += map(random_case, range(100, 160))
    cases = np.array([row for setting in settings for row in tolerance_case(*setting)])
    rows = [[f"{len(cases)} cases", "median", "nine in ten", "largest", "above 4"]]
    names = (
        "true error / tolerance",
        "accepted run / best fixed step",
        "all trials / best fixed step",
    )
    for name, values in zip(names, cases.T, strict=True):
        rows.append(
            [
                name,
                *(f"{q:.2g}" for q in np.quantile(values, [0.5, 0.9, 1])),
                str((values > 4).sum()),
            ]
        )
    return rows


def named() -> list[list[str]]:
    """The true error over the tolerance when a scheme of low order is named."""
    tightest = {"ua1": 1e-3, "ua2": 1e-5, "fitted2": 1e-5, "fitted3": 1e-6}
    ratios: dict[str, list[float]] = {scheme: [] for scheme in tightest}
    for problem, c in map(random_case, range(200, 300)):
        solve = functools.partial(kgmpi.solve, *problem.setting(c), until=problem.end)
        reference = solve(tolerance=1e-10).simulation.field
        for scheme, least in tightest.items():
            if len(problem.coupling) == 1 or not SCHEMES[scheme].cubic_only:
                for wanted in np.geomspace(0.1, least, 10):
                    run = solve(tolerance=wanted, scheme=scheme).simulation
                    ratios[scheme].append(distance(run.field, reference) / wanted)
    return [
        ["scheme", "cases", "median", "largest"],
        *([s, str(len(r)), f"{np.median(r):.2g}", f"{max(r):.3g}"] for s, r in ratios.items()),
    ]


def main() -> None:
    parts = {part.__name__: part for part in (nodes, drift, rough, tolerance, named)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts)
    only = parser.parse_args().only
    warnings.simplefilter("ignore")
    for name in [only] if only else parts:
        print(table_text(parts[name]()), end="\n\n", flush=True)


if __name__ == "__main__":
    main()
