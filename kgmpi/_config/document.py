"""From a file or a --set argument to nested tables, whatever editor saved it."""

from __future__ import annotations

import copy
import numbers
import os
import re
import tomllib
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from .._support.arguments import real
from .._support.errors import InputError, suggest
from .._support.text import decode

Document = dict[str, Any]

MOST_BYTES = 65536
_MOST_BRACKETS = 20
_OWN_NAMES = ("probes", "integrals")  # tables whose keys head columns, as the user wrote them
STEP_KEYS = ("steps", "dt", "tolerance", "local_tolerance")
_STRING_OR_COMMENT = re.compile(
    r'''("""[\s\S]*?"""|'{3}[\s\S]*?'{3}|"(?:[^"\\\n]|\\.)*+"(?!\w)|'[^'\n]*+'(?!\w)|#.*'''
    r"""|["“”„][^"“”„\n]*+["“”„]|['‘’](?:[^'‘’\n]|(?<=\w)’(?=\w))*+['‘’])"""
)
_QUOTES = str.maketrans(dict.fromkeys("“”„", '"') | dict.fromkeys("‘’", "'"))
_TYPOGRAPHY = str.maketrans(
    dict.fromkeys("−–", "-")
    | dict.fromkeys("\xa0\u2009\u202f\u3000", " ")
    | dict.fromkeys("\u200b\ufeff\x1a", "")
)


def _check_limits(pieces: list[str], where: str) -> None:
    outside, depth = "".join(pieces[::2]), 0
    for bracket in re.findall(r"[\[\]{}]", outside):
        depth += 1 if bracket in "[{" else -1
        if depth > _MOST_BRACKETS:
            raise InputError(f"{where} nests more than {_MOST_BRACKETS} brackets. Simplify it.")
    if re.search(r"(?:\.[^.=,\n]*+){20}", outside):
        raise InputError(f"{where} has a key with more than 20 dots. Keys are section.key.")
    text = "".join(piece for piece in pieces if not piece.startswith("#"))
    if "\ufffd" in text:
        line = text.count("\n", 0, text.index("\ufffd")) + 1
        raise InputError(f"{where}, line {line}, is not UTF-8 text. Save the file as UTF-8.")


def _as_strict_toml(piece: str, is_string_or_comment: bool) -> str:
    """Repair what word processors and Python habits do to TOML. A string keeps its text."""
    if is_string_or_comment:
        ends = (piece[0] + piece[-1]).translate(_QUOTES)
        return "" if piece[0] == "#" else ends[0] + piece[1:-1] + ends[1]
    piece = re.sub(r"\b(True|False|TRUE|FALSE)\b", lambda m: m[0].lower(), piece)
    piece = re.sub(r"(?<![\w.])\.(?=\d)", "0.", piece.translate(_TYPOGRAPHY))
    return re.sub(r"(?<=\d)\.(?=[\s,\]}]|[eE][-+]?\d|$)", ".0", piece)


def _with_normalised_keys(table: Document, where: str) -> Document:
    result, spellings = {}, dict[str, str]()
    for key, value in table.items():
        name = key.strip().lower().replace("-", "_")
        if spellings.setdefault(name, key) != key:
            raise InputError(
                f"{where} has both '{spellings[name]:.40}' and '{key:.40}'. Capitals and small "
                "letters are the same, so these are one name. Rename or remove one."
            )
        if isinstance(value, list):
            value = [
                _with_normalised_keys(each, where) if isinstance(each, dict) else each
                for each in value
            ]
        own_names = name in _OWN_NAMES
        result[name] = (
            _with_normalised_keys(value, where)
            if isinstance(value, dict) and not own_names
            else value
        )
    return result


def parse(text: str, where: str) -> Document:
    return _with_normalised_keys(_load_toml(text, where), where)


def _load_toml(text: str, where: str) -> Document:
    """The text is taken as it stands, and tidied only if it is not TOML."""
    pieces = _STRING_OR_COMMENT.split(re.sub(r"\r+\n|\r", "\n", text))
    _check_limits(pieces, where)
    with suppress(ValueError):
        return tomllib.loads(text)
    text = "".join(_as_strict_toml(piece, n % 2 == 1) for n, piece in enumerate(pieces))
    try:
        return tomllib.loads(text)
    except ValueError as error:
        found = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(found[1]) - 1 if found else -1].strip()[:80]
        if re.search(r"=\s*-?\d+,\d", line):
            hint = "Write a decimal point for a decimal comma (0.5), and a list in [brackets]."
        elif "\\" in line:
            hint = "Write a path with / or in 'single quotes'."
        else:
            hint = (
                'Each line is a [section] or key = value, with names and expressions in "quotes".'
            )
        raise InputError(f"{where} is not valid TOML: {error}: {line!r}. {hint}") from None


def read(path: Path, most_bytes: int = MOST_BYTES) -> Document:
    try:
        with path.open("rb") as file:
            data = file.read(most_bytes + 1)
    except OSError as error:
        raise InputError(
            f"Cannot read the config {path}: {error.strerror}. Give the path of a TOML file; "
            "'kgmpi example' lists some to start from."
        ) from None
    if len(data) > most_bytes:
        raise InputError(
            f"{path} is larger than {most_bytes // 1024} KiB, the limit for a config. Put large "
            "data in a .npy or HDF5 file and name that."
        )
    return parse(decode(data), str(path))


Setting = str | tuple[str, Any]  # as --set gives it, or a key with its value from Python


def key_and_value(setting: Setting) -> tuple[str, Any]:
    key, value = setting.partition("=")[::2] if isinstance(setting, str) else setting
    key = str(key).strip().lower().replace("-", "_")
    if not isinstance(setting, str):
        if not 1 <= key.count(".") <= 3:
            raise InputError(f"The setting {key[:60]!r} is not section.key, as in 'time.end'.")
        return key, from_python(value, key)
    if "=" not in setting or not 1 <= key.count(".") <= 3 or len(setting) > MOST_BYTES:
        raise InputError(f"--set {setting[:60]!r} is not section.key=value, as in time.end=2.")
    try:
        name = "probes" if key.endswith(_OWN_NAMES) else "value"
        return key, parse(f"{name} = {value}", "--set")[name]
    except InputError:
        return key, value.strip()


def overridden(document: Document, settings: Iterable[Setting]) -> Document:
    """A copy with each setting applied. Setting one of `STEP_KEYS` removes its rivals."""
    document, named, added = copy.deepcopy(document), set(), []
    for key, value in map(key_and_value, settings):
        *tables, name = key.split(".")
        table = document
        for part in tables:
            if not isinstance(table.get(part), dict):
                table[part] = {}
            table = table[part]
        if tables == ["time"] and name in STEP_KEYS:
            named.add(name)
            partners = {"dt", "local_tolerance"}  # with variable steps, dt is the longest
            for other in set(STEP_KEYS) - named - (partners if name in partners else set()):
                table.pop(other, None)
        if tables == ["equation"] and name in ("coupling", "potential"):
            table.pop("potential" if name == "coupling" else "coupling", None)
        if tables == ["initial"] and name in ("file", "solution"):
            table.clear()
        if tables == ["parameters"] and name not in table:
            added.append((name, list(table)))
        table[name] = value
    for name, known in added:  # a misspelt parameter would otherwise be ignored silently
        if len(re.findall(rf"(?<!\w){re.escape(name)}(?!\w)", repr(document).lower())) < 2:
            hint = suggest(name, known) if known else "Add it under [parameters]."
            raise InputError(f"The config neither has nor uses a parameter '{name:.40}'. {hint}")
    return document


def from_python(value: Any, where: str = "The config") -> Any:
    """What TOML would give for a dict that may hold tuples, arrays, fractions and paths."""
    if isinstance(value, Mapping):
        items = {str(key): v for key, v in value.items() if v is not None}
        inside = "" if where == "The config" else f"{where}."
        plain = {key: from_python(v, inside + key) for key, v in items.items()}
        return plain if where.endswith(_OWN_NAMES) else _with_normalised_keys(plain, where)
    if isinstance(value, range) and len(value) > 10**6:
        raise InputError(f"{where} has {len(value)} items. Give fewer.")
    if isinstance(value, np.ndarray | np.bool_ | np.integer):
        return from_python(value.tolist(), where)
    if isinstance(value, list | tuple | range):
        return [from_python(item, where) for item in value]
    if isinstance(value, str | int):
        return value
    if isinstance(value, numbers.Real):
        return real(value, where)
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, type) and hasattr(value, "name"):  # a scheme
        return value.name
    raise InputError(
        f"{where} is {value!r:.60}, which a config cannot hold. Give a number or text; for data "
        "from Python, build a kgmpi.Simulation and run that."
    )
