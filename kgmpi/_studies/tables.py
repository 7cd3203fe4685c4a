"""A study's tables of errors in time and in space, for the terminal and for LaTeX."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from .._support.units import shape_text, table_text
from .labels import error_tex, number_tex, points_along, step_tex
from .latex import Line, latex_table, typewriter
from .points import Point, slope, worst
from .study import Case, Study
from .theory import predicted_order

Points = Mapping[Case, Point]


class Table(NamedTuple):
    text: str
    latex: str


def with_worst(lines: dict[float, list[Point]]) -> dict[float | str, list[Point]]:
    return {**lines, "worst": [worst(column) for column in zip(*lines.values(), strict=True)]}  # type: ignore[dict-item]


def _order(order: float | None) -> str:
    return "" if order is None else f"{order:.2f}"


def _c_text(c: float | str) -> str:
    return str(c).removesuffix(".0")


def _c_tex(c: float | str) -> str:
    return r"worst $c$" if isinstance(c, str) else f"$c = {number_tex(c)}$"


def _measure_text(study: Study) -> str:
    over = f", the largest at {study.times} times," if study.times > 1 else ""
    return f"{'relative ' * study.relative}{study.norm} error{over}"


def _measure_tex(study: Study) -> str:
    ends = {float(config.end) for config in study.configs.values()}
    end = f"$T = {number_tex(ends.pop())}$" if len(ends) == 1 else "the end $T$"
    when = f"at {study.times} times up to {end}" if study.times > 1 else f"at {end}"
    return f"${error_tex(study.norm, study.relative, study.times > 1)}$ {when}"


def _step_tex(study: Study, steps: int) -> str:
    span = study.common_span
    return rf"$\tau = {step_tex(float(span / steps))}$" if span else rf"$\tau = T/{steps}$"


def _shape_tex(shape: Sequence[int]) -> str:
    return "$" + r" \times ".join(map(str, shape)) + "$"


def temporal(study: Study, points: Points, scheme: str, label: str) -> Table:
    """The table of one scheme's errors in time, on the finest grid."""
    shape, steps, predicted = study.shapes[-1], study.steps, predicted_order(study, scheme)
    lines = with_worst({c: [points[Case(c, shape, scheme, n)] for n in steps] for c in study.c})
    span = study.common_span if study.by_dt else None
    rows = [["c", *(f"{float(span / n):.6g} " if span else f"{n} " for n in steps), "order"]]
    rows += [[_c_text(c), *map(str, line), _order(slope(steps, line))] for c, line in lines.items()]
    rows += [["predicted", *[""] * len(steps), _order(predicted)]] * (predicted is not None)
    title = f"{scheme} on {shape_text(shape)} points: {_measure_text(study)} by c and "
    caption = (
        f"Temporal errors {_measure_tex(study)} of {typewriter(scheme)} on {_shape_tex(shape)} "
        "points." + f" The predicted order is {_order(predicted)}." * (predicted is not None)
    )
    caption += " They include the grid's error, and level off at it." * bool(study.shapes[1:])
    header = ["", *(_step_tex(study, n) for n in steps)]
    shown = [Line(_c_tex(c), line) for c, line in lines.items() if c != "worst" or study.c[1:]]
    return Table(
        f"{title}{'dt' if span else 'number of steps'}\n{table_text(rows)}",
        latex_table(caption, f"{label}-{scheme}", header, steps, shown),
    )


def spatial(study: Study, points: Points, label: str) -> Table:
    """The table of errors in space, at the shortest step. Orders refer to the grid spacing."""
    shapes, steps = study.shapes, study.steps[-1]
    axis, counts = points_along(shapes)
    rows, shown = [["scheme", "c", *(f"{shape_text(shape)} " for shape in shapes), "order"]], []
    for scheme in study.schemes:
        lines = {c: [points[Case(c, shape, scheme, steps)] for shape in shapes] for c in study.c}
        for c, line in (with_worst(lines) if study.c[1:] else lines).items():
            rows.append([scheme, _c_text(c), *map(str, line), _order(slope(counts, line))])
            shown.append(
                Line(f"{typewriter(scheme)}, " * bool(study.schemes[1:]) + _c_tex(c), line)
            )
    caption = (
        f"Spatial errors {_measure_tex(study)} of {', '.join(map(typewriter, study.schemes))} with "
        f"{_step_tex(study, steps)}. They include the error of that step, and level off at it. The "
        f"rates are those in the number of points along ${axis}$."
    )
    return Table(
        f"With {steps} steps: {_measure_text(study)} by c and grid\n{table_text(rows)}",
        latex_table(caption, f"{label}-grids", ["points", *map(_shape_tex, shapes)], counts, shown),
    )
