"""A study's tables as LaTeX, which needs no package: a row of rates under each row of errors."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

from .points import Point, rates, slope

_MOST_COLUMNS = 5  # the columns of errors that fit the width of a page


class Line(NamedTuple):
    name: str  # in LaTeX
    points: Sequence[Point]


def typewriter(text: str) -> str:
    """Any text in typewriter type, with its special characters escaped."""
    plain = re.sub(r"[^A-Za-z0-9 .]", lambda m: rf"\symbol{{{ord(m[0])}}}", ascii(text)[1:-1])
    return rf"\texttt{{{plain}}}"


def _error(point: Point) -> str:
    mark = "" if point.resolved else r"\rlap{$^\dagger$}" if point.blew_up else r"\rlap{$^*$}"
    if not math.isfinite(point.error):
        return rf"$\infty${mark}"
    digits, power = f"{point.error:.2e}".split("e")
    return rf"${digits} \times 10^{{{int(power)}}}${mark}"


def _rate(rate: float | None) -> str:
    return "--" if rate is None else f"${rate:.2f}$"


def latex_table(
    caption: str, label: str, header: Sequence[str], x: Sequence[float], lines: Sequence[Line]
) -> str:
    """A table of errors and of the rates at which they fall as x grows. A wide one is split."""
    points = [point for line in lines for point in line.points]
    if any(not (point.resolved or point.blew_up) for point in points):
        caption += " A star marks an error that the reference does not resolve."
    if any(point.blew_up for point in points):
        caption += " A dagger marks a run that blew up, or whose error is of the solution's size."
    text = [r"\begin{table}", r"\centering", rf"\caption{{{caption}}}"]
    text += [rf"\label{{tab:{re.sub('[^A-Za-z0-9.]+', '-', label).strip('-')}}}"]
    text += [r"\smallskip\footnotesize\setlength{\tabcolsep}{4pt}\renewcommand{\arraystretch}{1.2}"]
    width = math.ceil(len(x) / math.ceil(len(x) / _MOST_COLUMNS))
    for first in range(0, len(x), width):
        part, is_last = slice(first, first + width), first + width >= len(x)
        rows = [[header[0], *header[1:][part], "fit"]]
        for name, line in lines:
            rows.append([name, *map(_error, line[part]), ""])
            rows.append([r"\quad rate", *map(_rate, rates(x, line)[part]), _rate(slope(x, line))])
        top, *body = (" & ".join(row if is_last else row[:-1]) + r" \\" for row in rows)
        text += [r"\par\medskip"] * (first > 0)
        text += [rf"\begin{{tabular}}{{l{'c' * (len(x[part]) + is_last)}}}", r"\hline", top]
        text += [r"\hline\noalign{\smallskip}", *body, r"\hline", r"\end{tabular}"]
    return "\n".join([*text, r"\end{table}", ""])
