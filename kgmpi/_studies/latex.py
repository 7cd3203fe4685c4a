"""A study's printed table as LaTeX, which needs no package."""

import re
from collections.abc import Sequence

_SPECIAL = {"×": r"$\times$", "\\": r"\textbackslash{}", "^": r"\^{}", "~": r"\~{}"}
_SPECIAL |= {mark: f"\\{mark}" for mark in "&%$#_{}"}


def _text(text: str) -> str:
    return text.strip().translate(str.maketrans(_SPECIAL))


def _cell(cell: str) -> str:
    star = r"\rlap{*}" if cell.endswith("*") else ""
    if number := re.fullmatch(r"([\d.]+)e([-+]\d+)", cell.strip("* ")):
        return rf"${number[1]} \times 10^{{{int(number[2])}}}${star}"
    return rf"$\infty${star}" if cell.startswith("inf") else _text(cell)


def latex_table(title: str, table: Sequence[Sequence[str]]) -> str:
    header, *rows = (" & ".join(map(_cell, row)) + r" \\" for row in table)
    starred = any(cell.endswith("*") for row in table for cell in row)
    note = " A star marks an error that the reference does not resolve." * starred
    lines = [r"\begin{table}", r"\centering", rf"\caption{{{_text(title)}.{note}}}"]
    lines += [rf"\begin{{tabular}}{{l{'r' * (len(table[0]) - 1)}}}", r"\hline", header, r"\hline"]
    return "\n".join([*lines, *rows, r"\hline", r"\end{tabular}", r"\end{table}", ""])
