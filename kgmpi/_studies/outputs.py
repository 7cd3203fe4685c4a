"""The names of a study's tables and figures.

The latest files have plain names. Files for another error measure are kept beside them with a tag,
as in convergence-H1.csv.
"""

from __future__ import annotations

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from .._storage.atomic import writing
from .._storage.tables import read_sheet
from .._support.errors import InputError

_TAG = r"-(?:L2|max|energy|H[-\d.e]+?)(?:-relative)?(?:-over\d+)?"
_NAME = re.compile(
    rf"(convergence|orders|limit|grids|over-time|work-precision|work-seconds)({_TAG})?"
    r"\.(csv|tex|png|pdf|svg)"
)


def outputs(folder: Path, tag: str | None = None) -> list[Path]:
    """All output files, or only those with this tag. The latest files have the empty tag."""
    names = (_NAME.fullmatch(path.name) for path in sorted(folder.glob("*")))
    return [folder / name[0] for name in names if name and tag in (None, name[2] or "")]


def tags(folder: Path) -> list[str]:
    names = (path.stem for path in outputs(folder) if path.suffix == ".csv")
    return sorted(n.removeprefix("convergence") for n in names if n.startswith("convergence"))


def tag_of(row: Mapping[str, Any]) -> str:
    """The file name tag for the error measure of a row of convergence.csv."""
    times, relative = str(row.get("times", 1)), row.get("shown") == "relative"
    return f"-{row.get('norm')}{'-relative' * relative}{f'-over{times}' * (times != '1')}"


def read_rows(path: Path, *numbers: str) -> list[dict[str, Any]]:
    """The rows of a table, with the named columns as numbers."""
    sheet = read_sheet(path.read_bytes(), ("status", "norm", *numbers))
    rows = [row | {name: sheet.number(row[name]) for name in numbers} for row in sheet.rows()]
    if not rows or any(row[name] is None for row in rows for name in numbers):
        raise InputError(
            f"{path} lacks the columns that kgmpi writes. Repeat 'kgmpi converge' to restore it."
        )
    return rows


def make_room(folder: Path, tag: str) -> set[str]:
    """Free the plain file names for the measure `tag`. Returns the deleted figures' formats.

    The latest files are renamed with their tag if they are of another measure. Earlier files of
    this measure are deleted.
    """
    try:
        latest = tag_of(read_rows(folder / "convergence.csv")[0])
    except (OSError, InputError):
        latest = tag
    with writing(folder):
        if latest != tag and re.fullmatch(_TAG, latest):
            for path in sorted(outputs(folder, ""), key=lambda p: p.name == "convergence.csv"):
                path.replace(path.with_stem(path.stem + latest))
        replaced = outputs(folder, "") + outputs(folder, tag)
        for path in replaced:
            path.unlink()
    return {path.suffix[1:] for path in replaced} - {"csv", "tex"}
