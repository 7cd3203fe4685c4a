"""From a study's stored cases to observed orders, tables and figures."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .._storage.atomic import write_text
from .._storage.tables import as_csv
from .._support.errors import InputError, Stopped
from .._support.units import shape_name, shape_text, table_text
from .study import Case, Study, StudyDirectory, stored
from .worker import RESOLVED


class Point(NamedTuple):
    error: float
    floor: float  # the error of the reference

    @property
    def resolved(self) -> bool:
        return RESOLVED * self.floor < self.error < math.inf

    @property
    def status(self) -> str:
        return "ok" if self.resolved else "unresolved" if self.error < math.inf else "not finite"

    def __str__(self) -> str:
        return f"{self.error:.2e}{' ' if self.resolved else '*'}"


def worst(points: Sequence[Point]) -> Point:
    """The largest error. It is resolved only if no unresolved point could exceed it."""
    top = max(points)
    hidden = any(not p.resolved and p.error + p.floor > top.error for p in points)
    return Point(top.error, math.inf if hidden else top.floor)


def slope(x: Sequence[float], points: Sequence[Point]) -> float | None:
    """How fast the resolved errors fall as x grows, by least squares on logarithms."""
    pairs = np.log([(value, p.error) for value, p in zip(x, points, strict=True) if p.resolved])
    return -float(np.polyfit(pairs[:, 0], pairs[:, 1], 1)[0]) if len(pairs) > 1 else None


def _shown(order: float | None) -> str:
    return "" if order is None else f"{order:.2f}"


def _limit(study: Study, directory: StudyDirectory, say: Callable[[str], None]) -> None:
    found = {c: values for c in study.c if (values := stored(directory.limit(c)))}
    if not study.has_limit or not found:
        return
    points = [Point(v["distance"][study.norm], v["error"][study.norm]) for v in found.values()]
    rows = [(c, p.error, p.floor, p.status, study.norm) for c, p in zip(found, points, strict=True)]
    write_text(
        directory.path / "limit.csv",
        as_csv([("c", "distance", "reference_error", "status", "norm"), *rows]),
    )
    say("\nDistance to the Schrödinger limit")
    say(table_text([["c", *(f"{c:g} " for c in found)], ["distance", *map(str, points)]]))
    if (rate := slope(list(found)[-3:], points[-3:])) is not None:
        say(f"At the largest c it falls like c^{-rate:.2f}.")


def report(study: Study, directory: StudyDirectory, say: Callable[[str], None]) -> None:
    from .._storage.pictures import save_figures
    from .figures import figures

    results = {case: values for case in study.cases if (values := stored(directory.case(case)))}
    if not results:
        raise InputError(
            f"{directory.path} holds no case of this study. Run it without --merge first."
        )
    if missing := len(study.cases) - len(results):
        raise Stopped(
            f"{missing} of {len(study.cases)} cases are not done. Repeat the command "
            "without --merge to finish them."
        )
    norm, steps = study.norm, study.steps
    spans = {c: study.config(study.hardest(c)).span for c in study.c}
    points = {
        case: Point(v["error"][norm], v["reference_error"][norm]) for case, v in results.items()
    }
    rows: list[Sequence[object]] = [
        (
            "scheme",
            "c",
            "steps",
            "dt",
            "error",
            "order",
            "grid",
            "norm",
            "status",
            "reference_error",
            "relative_error",
            "transforms",
            "seconds",
        )
    ]
    orders: list[Sequence[object]] = [("scheme", "grid", "c", "order")]
    for scheme, shape in itertools.product(study.schemes, study.shapes):
        grid = shape_name(shape)
        lines = {repr(c): [points[Case(c, shape, scheme, n)] for n in steps] for c in study.c}
        for c, (i, n) in itertools.product(study.c, enumerate(steps)):
            line, values = lines[repr(c)], results[Case(c, shape, scheme, n)]
            order = slope(steps[i - 1 : i + 1], line[i - 1 : i + 1]) if i else None
            dt, point = float(spans[c] / n), line[i]
            relative = point.error / (values["size"][norm] or 1)
            rows.append(
                (
                    scheme,
                    c,
                    n,
                    dt,
                    point.error,
                    order,
                    grid,
                    norm,
                    point.status,
                    point.floor,
                    relative,
                    values["transforms"],
                    values["seconds"],
                )
            )
        lines["worst"] = [worst(column) for column in zip(*lines.values(), strict=True)]
        orders += [(scheme, grid, c, slope(steps, line)) for c, line in lines.items()]
        say(f"\n{scheme} on {shape_text(shape)} points: {norm} error by c and number of steps")
        table = [
            [c.removesuffix(".0"), *map(str, line), _shown(slope(steps, line))]
            for c, line in lines.items()
        ]
        say(table_text([["c", *(f"{n} " for n in steps), "order"], *table]))
    write_text(directory.path / "convergence.csv", as_csv(rows))
    write_text(directory.path / "orders.csv", as_csv(orders))
    _limit(study, directory, say)
    if not all(point.resolved for point in points.values()):
        say(f"\n* Not fitted: not finite, or within {RESOLVED} times the reference's own error.")
    pictures = ", ".join(
        picture.name for picture in save_figures(figures(directory.path), directory.path)
    )
    say(f"\nIn {directory.path}: convergence.csv, orders.csv, {pictures}")
