"""From a study's stored cases to observed orders, tables and figures."""

from __future__ import annotations

import itertools
import math
import textwrap
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from .._storage.atomic import write_text
from .._storage.tables import as_csv
from .._support.errors import InputError, KgmpiWarning
from .._support.units import shape_name, table_text
from .directory import StudyDirectory, stored
from .labels import points_along
from .outputs import make_room, outputs, tag_of
from .points import RESOLVED, Point, rates, slope
from .sharing import unfinished
from .study import Case, Study
from .tables import spatial, temporal, with_worst
from .theory import predicted_order

Row = dict[str, Any]
Say = Callable[[str], None]


class _Results:
    """The stored cases, each judged by what is known of its reference."""

    def __init__(self, study: Study, directory: StudyDirectory) -> None:
        self.values = {case: values for case in study.cases if (values := directory.result(case))}
        if not self.values:
            raise InputError(
                f"{directory.path} holds no case of this study. Run it without --merge first."
            )
        if missing := len(study.cases) - len(self.values):
            raise unfinished(directory.path, missing, len(study.cases), "cases")
        self._study, self.bounds = study, {c: directory.bounds_result(c) or {} for c in study.c}
        self.points = {case: self._point(case) for case in self.values}
        self.shown = {
            case: point.relative_to(self.size(case)) if study.relative else point
            for case, point in self.points.items()
        }

    def size(self, case: Case) -> float:
        return float(self.values[case]["size"][self._study.norm])

    def _point(self, case: Case) -> Point:
        norm, values, bounds = self._study.norm, self.values[case], self.bounds[case.c]
        floor, amplitude = (bounds[key][norm] if bounds else 0 for key in ("error", "amplitude"))
        return Point(
            values["error"][norm],
            max(values["reference_error"][norm], floor),
            max(self.size(case), amplitude) / 2 or math.inf,
        )

    def row(self, case: Case, point: Point, order: float | None = None) -> Row:
        study, values = self._study, self.values[case]
        return {
            "scheme": case.scheme,
            "c": case.c,
            "steps": case.steps,
            "dt": float(study.configs[case.c].span / case.steps),
            "error": point.error,
            "order": order,
            "grid": shape_name(case.shape),
            "norm": study.norm,
            "status": point.status,
            "reference_error": point.floor,
            "relative_error": point.relative_to(self.size(case)).error,
            "transforms": values["transforms"],
            "seconds": values["seconds"],
            "times": study.times,
            "size": self.size(case),
            "shown": "relative" if study.relative else "absolute",
        }

    def rows(self, line: Sequence[Case], x: Sequence[float]) -> list[Row]:
        """A row for each case, with the observed order between it and the previous case."""
        points = [self.points[case] for case in line]
        return list(map(self.row, line, points, rates(x, points)))

    def history(self, case: Case) -> list[Row]:
        """A row for each time. A blow-up gives only the last; an early release's case has none."""
        study, config, point = self._study, self._study.configs[case.c], self.points[case]
        errors = self.values[case].get("history", {}).get(study.norm, {})
        if point.error == math.inf:
            errors = {study.times: math.inf}
        return [
            {"time": float(config.start + config.span * int(number) / study.times)}
            | _without(
                self.row(case, point._replace(error=error)), "order", "transforms", "seconds"
            )
            for number, error in errors.items()
        ]


def _without(row: Row, *keys: str) -> Row:
    return {key: value for key, value in row.items() if key not in keys}


def _write(path: Path, rows: Sequence[Row]) -> None:
    if rows:
        write_text(path, as_csv([list(rows[0]), *(list(row.values()) for row in rows)]))


def _orders(study: Study, results: _Results) -> list[Row]:
    return [
        {"scheme": scheme, "grid": shape_name(shape), "c": c}
        | {"order": slope(study.steps, line), "predicted": predicted_order(study, scheme)}
        for scheme, shape in itertools.product(study.schemes, study.shapes)
        for c, line in with_worst(
            {c: [results.shown[Case(c, shape, scheme, n)] for n in study.steps] for c in study.c}
        ).items()
    ]


def _limit(study: Study, directory: StudyDirectory, results: _Results, say: Say) -> None:
    found = {c: values for c in study.c if (values := directory.limit_result(c))}
    if not study.has_limit or not found:
        return
    rows, points = [], []
    for c, values in found.items():
        point = Point(values["distance"][study.norm], values["error"][study.norm])
        row = results.row(study.hardest(c), point)
        further = ("reference_error", "status", "norm", "size", "shown")
        rows.append({"c": c, "distance": point.error} | {key: row[key] for key in further})
        points.append(point.relative_to(row["size"]) if study.relative else point)
    _write(directory.path / "limit.csv", rows)
    say(f"\n{'Relative distance' if study.relative else 'Distance'} to the Schrödinger limit")
    say(table_text([["c", *(f"{c:g} " for c in found)], ["distance", *map(str, points)]]))
    if (rate := slope(list(found)[-3:], points[-3:])) is not None:
        say(f"At the largest c it falls like c^{-rate:.2f}.")


def _explain_marks(study: Study, results: _Results, say: Say) -> None:
    marked = {case: point for case, point in results.points.items() if not point.resolved}
    if marked:
        say(
            "\n* Left out of the orders: the run blew up, or its error is over half the size of "
            f"the solution or within {RESOLVED} times the reference's own error."
        )
    is_computed = not study.is_exact and study.reference != "next"
    if is_computed and any(point.status == "unresolved" for point in marked.values()):
        say("If the reference was made for shorter lists, --overwrite makes a finer one.")
    cut = [
        share
        for case, point in marked.items()
        if (share := results.bounds[case.c].get("cut", 0))
        and point.error < RESOLVED * share * results.size(case)
    ]
    if cut:
        warnings.warn(
            f"The box cuts the soliton off at {max(cut):.1e} of its peak, so smaller errors cannot "
            "be measured against it. Widen grid.domain.",
            KgmpiWarning,
            stacklevel=2,
        )


def _describe_references(study: Study, directory: StudyDirectory, say: Say) -> None:
    if study.finest:
        say(
            f"\nEach error is the distance from the next finer step. The finest has "
            f"{study.finest} steps."
        )
    found = {c: stored(directory.about_reference(c)) for c in study.c}
    if named := {c: about for c, about in found.items() if about and "scheme" in about}:
        each = (f"{x['scheme']} with {x['steps']} steps for c = {c:g}" for c, x in named.items())
        say("\n" + textwrap.fill(f"The reference is {', '.join(each)}.", 100))
    if floored := [f"{c:g}" for c, about in named.items() if about["floor"]]:
        cause = "no other scheme fits in memory" if study.reference == "auto" else "you named it"
        say(
            f"For c = {', '.join(floored)} its floor is not far below the smallest error, but "
            f"{cause}. --reference fitted6 has no floor."
        )
    if capped := {c: about["steps"] for c, about in found.items() if about and about["capped"]}:
        most = max(capped.values())
        say(
            f"The reference for c = {', '.join(f'{c:g}' for c in capped)} stopped at its cap of "
            f"{most} steps. To raise the cap, repeat the command with --reference-steps {4 * most}."
        )


def report(study: Study, directory: StudyDirectory, say: Say) -> list[Row]:
    from .._storage.pictures import save_figures
    from .figures import figures

    results, path, rows = _Results(study, directory), directory.path, []
    for scheme, shape, c in itertools.product(study.schemes, study.shapes, study.c):
        rows += results.rows([Case(c, shape, scheme, n) for n in study.steps], study.steps)
    formats = make_room(path, tag_of(rows[0]))
    _write(path / "convergence.csv", rows)
    _write(path / "orders.csv", _orders(study, results))
    label, tables = path.resolve().name + tag_of(rows[0]), []
    if study.steps[1:] or not study.shapes[1:]:
        tables += [temporal(study, results.shown, scheme, label) for scheme in study.schemes]
    if study.shapes[1:]:
        tables.append(spatial(study, results.shown, label))
        lines = (
            [Case(c, shape, scheme, study.steps[-1]) for shape in study.shapes]
            for scheme, c in itertools.product(study.schemes, study.c)
        )
        counts = points_along(study.shapes)[1]
        _write(path / "grids.csv", [row for line in lines for row in results.rows(line, counts)])
    say("".join(f"\n{table.text}\n" for table in tables).rstrip("\n"))
    write_text(path / "convergence.tex", "\n".join(table.latex for table in tables))
    if study.times > 1:
        histories = [results.history(case) for case in study.cases]
        _write(path / "over-time.csv", [row for history in histories for row in history])
        if lacking := histories.count([]):
            say(f"\n{lacking} cases kept no error for each time. --overwrite runs them again.")
    _limit(study, directory, results, say)
    _explain_marks(study, results, say)
    _describe_references(study, directory, say)
    for suffix in formats | {"png"}:
        save_figures(figures(path, latest_only=True), path, suffix)
    say(f"\nIn {path}: {', '.join(each.name for each in outputs(path, ''))}")
    return rows
