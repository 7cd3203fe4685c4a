"""From a study's stored cases to observed orders, tables and figures."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._storage.atomic import write_text
from .._storage.tables import as_csv
from .._support.errors import InputError, Stopped
from .._support.units import shape_name, shape_text, table_text
from .directory import StudyDirectory, stored
from .latex import latex_table
from .study import RESOLVED, Case, Study
from .theory import predicted_order

Row = dict[str, Any]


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
    found = {c: values for c in study.c if (values := directory.limit_result(c))}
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


def _rows(study: Study, results: dict[Case, Row], line: list[Case]) -> list[Row]:
    """Those of one scheme, grid and c. Each order is from the row before."""
    norm, span, rows = study.norm, study.config(line[0]).span, []
    points = [_point(results[case], norm) for case in line]
    for i, (case, point) in enumerate(zip(line, points, strict=True)):
        values = results[case]
        rows.append({
            "scheme": case.scheme,
            "c": case.c,
            "steps": case.steps,
            "dt": float(span / case.steps),
            "error": point.error,
            "order": slope(study.steps[i - 1 : i + 1], points[i - 1 : i + 1]) if i else None,
            "grid": shape_name(case.shape),
            "norm": norm,
            "status": point.status,
            "reference_error": point.floor,
            "relative_error": point.error / (values["size"][norm] or 1),
            "transforms": values["transforms"],
            "seconds": values["seconds"],
            "times": study.times,
        })  # fmt: skip
    return rows


def _point(values: Row, norm: str) -> Point:
    return Point(values["error"][norm], values["reference_error"][norm])


def _results(study: Study, directory: StudyDirectory) -> dict[Case, Row]:
    results = {case: values for case in study.cases if (values := directory.result(case))}
    if not results:
        raise InputError(
            f"{directory.path} holds no case of this study. Run it without --merge first."
        )
    if missing := len(study.cases) - len(results):
        raise Stopped(
            f"{missing} of {len(study.cases)} cases are not done. Repeat the command "
            "without --merge to finish them."
        )
    return results


def _capped(study: Study, directory: StudyDirectory) -> str | None:
    found = {c: stored(directory.about_reference(c)) for c in study.c}
    capped = {c: about["steps"] for c, about in found.items() if about and about["capped"]}
    if not capped:
        return None
    most = max(capped.values())
    return (
        f"The reference for c = {', '.join(f'{c:g}' for c in capped)} stopped at its cap of {most} "
        f"steps. To raise the cap, repeat the command with --reference-steps {4 * most}."
    )


def report(study: Study, directory: StudyDirectory, say: Callable[[str], None]) -> list[Row]:
    from .._storage.pictures import save_figures
    from .figures import figures

    results, steps, rows, tables = _results(study, directory), study.steps, [], []
    orders: list[Sequence[object]] = [("scheme", "grid", "c", "order", "predicted")]
    over = f", the largest at {study.times} times," if study.times > 1 else ""
    for scheme, shape in itertools.product(study.schemes, study.shapes):
        cases = {repr(c): [Case(c, shape, scheme, n) for n in steps] for c in study.c}
        rows += [row for line in cases.values() for row in _rows(study, results, line)]
        lines = {
            c: [_point(results[case], study.norm) for case in line] for c, line in cases.items()
        }
        lines["worst"] = [worst(column) for column in zip(*lines.values(), strict=True)]
        predicted = predicted_order(study, scheme)
        orders += [
            (scheme, shape_name(shape), c, slope(steps, line), predicted)
            for c, line in lines.items()
        ]
        table = [["c", *(f"{n} " for n in steps), "order"]]
        table += [
            [c.removesuffix(".0"), *map(str, line), _shown(slope(steps, line))]
            for c, line in lines.items()
        ]
        table += [["predicted", *[""] * len(steps), _shown(predicted)]] * (predicted is not None)
        where = f"{scheme} on {shape_text(shape)} points"
        title = f"{where}: {study.norm} error{over} by c and number of steps"
        say(f"\n{title}\n{table_text(table)}")
        tables.append(latex_table(title, table))
    write_text(
        directory.path / "convergence.csv",
        as_csv([list(rows[0]), *(list(r.values()) for r in rows)]),
    )
    write_text(directory.path / "convergence.tex", "\n".join(tables))
    write_text(directory.path / "orders.csv", as_csv(orders))
    _limit(study, directory, say)
    if any(row["status"] != "ok" for row in rows):
        say(f"\n* Not fitted: not finite, or within {RESOLVED} times the reference's own error.")
    if capped := _capped(study, directory):
        say(capped)
    pictures = ", ".join(
        each.name for each in save_figures(figures(directory.path), directory.path)
    )
    say(f"\nIn {directory.path}: convergence.csv, convergence.tex, orders.csv, {pictures}")
    return rows
