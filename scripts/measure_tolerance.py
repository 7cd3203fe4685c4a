"""Measures the figures in docs/tolerance.md. Allow an hour or more on two cores."""

import functools
import math
import multiprocessing
import warnings
from typing import Any
from unittest import mock

import numpy as np
from numpy.typing import NDArray
from problems import PROBLEMS, Problem, demanding_case, distance, random_case, report

import kgmpi
from kgmpi._equations.choice import equation_of
from kgmpi._schemes import SCHEMES
from kgmpi._schemes.cost import cost_of
from kgmpi._support.exact_time import exact

TOLERANCES = 10.0 ** np.linspace(-4, -10, 13)
FOR_OSCILLATORS = (1e-2, 1e-3, 1e-4, 1e-5, 1e-7)
VALUES_OF_C = (1.0, 3.0, 10.0, 100.0, 10000.0)
RIVALS = ("fitted4", "fitted5", "fitted6", "fitted7", "fitted8")
TIGHTEST = {"ua1": 1e-3, "ua2": 1e-5, "fitted2": 1e-5, "fitted3": 1e-6}


def solve_and_count(problem: Problem, c: float, wanted: float) -> tuple[kgmpi.Solution, int]:
    """With the transforms that the steps of all trials took, for one component."""
    from kgmpi._fields.space import GridSpace

    counts, evaluate = [], GridSpace.evaluate

    def counting(space: GridSpace, kernel: Any, *fields: Any, constants: Any, **kept: Any) -> Any:
        counts.append(
            sum(each.parts for each in fields) + kernel.results * kernel.parts * len(constants)
        )
        return evaluate(space, kernel, *fields, constants=constants, **kept)

    with mock.patch.object(GridSpace, "evaluate", counting):
        solution = kgmpi.solve(*problem.setting(c), until=problem.end, tolerance=wanted)
    return solution, sum(counts)


def field(problem: Problem, c: float, scheme: str, steps: int) -> NDArray[Any]:
    run = kgmpi.Simulation(*problem.setting(c), scheme=scheme, dt=exact(problem.end) / steps)
    try:
        run.advance(problem.end)
    except kgmpi.BlowUpError:
        return np.zeros(problem.points)
    return run.field


def reference_for(problem: Problem, c: float, runs: list[kgmpi.Simulation]) -> NDArray[Any]:
    """Never few steps: in a long, weak run, a hundred can be worse than ten."""
    return field(problem, c, "fitted8", max(400, 3 * max(run.step for run in runs)))


def least_work(problem: Problem, c: float, reference: NDArray[Any], own: Any, wanted: Any) -> Any:
    """For each wanted error: of fixed steps with the scheme that its search chose, and with any."""
    equation, steps = equation_of(kgmpi.KleinGordon(c, problem.coupling), ((0, 1),)), 1
    same, overall = np.full((2, len(wanted)), math.inf)
    rivals = set(RIVALS)
    while rivals:
        for scheme in sorted(rivals):
            work = steps * cost_of(SCHEMES[scheme], equation, exact(problem.end) / steps).transforms
            if work >= max([*overall, *same[own == scheme]]):
                rivals.remove(scheme)
                continue
            met = distance(field(problem, c, scheme, steps), reference) <= wanted
            overall[met & (work < overall)] = work
            same[met & (work < same) & (own == scheme)] = work
        steps = steps + 1 if steps < 100 else math.ceil(1.08 * steps)
    return same, overall


def case(family: str, number: int) -> NDArray[np.float64]:
    """For each tolerance: error/tolerance, and the work over each of the two best fixed steps."""
    warnings.simplefilter("ignore")
    if family == "fixed":
        problem, c = PROBLEMS[number // len(VALUES_OF_C)], VALUES_OF_C[number % len(VALUES_OF_C)]
    else:
        problem, c = (random_case if family == "random" else demanding_case)(number)
    wanted = TOLERANCES[:9] if family == "demanding" else TOLERANCES
    solutions, work = zip(*(solve_and_count(problem, c, value) for value in wanted), strict=True)
    runs = [solution.simulation for solution in solutions]
    reference = reference_for(problem, c, runs)
    errors = np.array([distance(run.field, reference) for run in runs])
    bests = least_work(problem, c, reference, np.array([run.scheme for run in runs]), wanted)
    return np.column_stack([errors / wanted, *(np.array(work) / best for best in bests)])


def automatic() -> list[list[str]]:
    """The seeds are not those on which the search's constants were chosen."""
    families = {
        "fixed": range(len(PROBLEMS) * len(VALUES_OF_C)),
        "random": range(5000, 5060),
        "demanding": range(6000, 6035),
    }
    names = ("true error / tolerance", "work / best, same scheme", "work / best, any scheme")
    rows = [["", "", "cases", "median", "nine in ten", "largest", "above 4"]]
    with multiprocessing.get_context("spawn").Pool() as pool:
        for family, numbers in families.items():
            results = pool.map(functools.partial(case, family), numbers, chunksize=1)
            groups = [(family, *pair) for pair in zip(names, np.vstack(results).T, strict=True)]
            if family == "fixed":
                each = np.reshape(results, (len(PROBLEMS), -1, len(names)))[..., 1]
                groups += [(f"problem {n}", names[1], ratios) for n, ratios in enumerate(each, 1)]
            for label, name, values in groups:
                quantiles = (f"{q:.3g}" for q in np.quantile(values, [0.5, 0.9, 1]))
                rows.append([label, name, str(len(values)), *quantiles, str((values > 4).sum())])
    return rows


def oscillator_case(number: int) -> list[float]:
    """The true error over each tolerance."""
    warnings.simplefilter("ignore")
    problem, c = demanding_case(7 * number + 6)
    solve = functools.partial(kgmpi.solve, *problem.setting(c), until=problem.end)
    runs = [solve(tolerance=wanted).simulation for wanted in FOR_OSCILLATORS]
    reference = reference_for(problem, c, runs)
    return [
        distance(run.field, reference) / tol for run, tol in zip(runs, FOR_OSCILLATORS, strict=True)
    ]


def oscillators() -> list[list[str]]:
    """Long runs of a single oscillator, whose trials agree by chance most easily."""
    with multiprocessing.get_context("spawn").Pool() as pool:
        ratios = np.transpose(pool.map(oscillator_case, range(2000, 2500), chunksize=4))
    return [
        ["tolerance", "cases", "above it", "largest error / tolerance"],
        *(
            [f"{wanted:g}", str(len(r)), str((r > 1).sum()), f"{r.max():.2g}"]
            for wanted, r in zip(FOR_OSCILLATORS, ratios, strict=True)
        ),
    ]


def named_case(seed: int) -> dict[str, list[float]]:
    """For each scheme that takes the problem: the true error over each tolerance."""
    warnings.simplefilter("ignore")
    problem, c = random_case(seed)
    solve = functools.partial(kgmpi.solve, *problem.setting(c), until=problem.end)
    reference = solve(tolerance=1e-10).simulation.field
    return {
        scheme: [
            distance(solve(tolerance=wanted, scheme=scheme).simulation.field, reference) / wanted
            for wanted in np.geomspace(0.1, least, 10)
        ]
        for scheme, least in TIGHTEST.items()
        if len(problem.coupling) == 1 or not SCHEMES[scheme].cubic_only
    }


def named() -> list[list[str]]:
    """The true error over the tolerance when a scheme of low order is named."""
    with multiprocessing.get_context("spawn").Pool() as pool:
        cases = pool.map(named_case, range(200, 300), chunksize=1)
    ratios = {s: [ratio for case in cases for ratio in case.get(s, [])] for s in TIGHTEST}
    return [
        ["scheme", "cases", "median", "largest"],
        *([s, str(len(r)), f"{np.median(r):.2g}", f"{max(r):.3g}"] for s, r in ratios.items()),
    ]


if __name__ == "__main__":
    report(__doc__, automatic, oscillators, named)
