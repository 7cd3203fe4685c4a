"""Tells the pictures that kgmpi drew from the user's own. Importing this loads no matplotlib."""

import re
from collections.abc import Sequence
from pathlib import Path

from .atomic import writing

_LIST = ".kgmpi-pictures"
_QUANTITY = "modulus|phase|real|imag|energy_density|charge_density"


def note_picture(path: Path) -> None:
    if path.name not in _listed_pictures(path.parent):
        with (path.parent / _LIST).open("a", encoding="utf-8") as file:
            file.write(f"{path.name}\n")


def _listed_pictures(folder: Path) -> list[str]:
    path = folder / _LIST
    return path.read_text("utf-8", "replace").splitlines() if path.exists() else []


def remove_pictures(folder: Path, fields: Sequence[str] = ()) -> None:
    """Delete the pictures that kgmpi drew for a run with these fields.

    Early releases kept no list of their pictures, so files with the names that they used go too.
    """
    field = "|".join(map(re.escape, ("field", *fields)))
    unlisted = re.compile(
        rf"(diagnostics|probes|integrals|spectra"
        rf"|(final-|last-good-)?(({field})-)?({field}|{_QUANTITY}|spectrum))\.(png|pdf|svg)"
        rf"|(({field})-)?(({_QUANTITY})-)?animation\.gif"
    )
    noted = {*_listed_pictures(folder), _LIST}
    for path in folder.glob("*"):
        if path.is_file() and (path.name in noted or unlisted.fullmatch(path.name)):
            with writing(path):
                path.unlink()
