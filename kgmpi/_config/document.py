"""From a file or a --set argument to nested tables, whatever editor saved it."""

from __future__ import annotations

import codecs
import copy
import re
import tomllib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from .._support.errors import InputError

Document = dict[str, Any]

MOST_BYTES = 65536
_MOST_BRACKETS = 20
_STEP_KEYS = ("steps", "dt", "tolerance")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_STRING_OR_COMMENT = r'''("""[\s\S]*?"""|"(?:[^"\\\n]|\\.)*"|'[^'\n]*'|#.*)'''
_TYPOGRAPHY = str.maketrans(
    dict.fromkeys("−–", "-")
    | dict.fromkeys("\xa0\u2009\u202f\u3000", " ")
    | dict.fromkeys("\u200b\ufeff\x1a", "")
)


def _decode(data: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and b"\0" in data[:4]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        return data.decode(encoding or "utf-8-sig")
    except UnicodeDecodeError:
        # Some legacy code page. In comments it does not matter which; elsewhere we do not guess.
        return data.decode(encoding or "utf-8-sig", errors="replace")


def _tidied(text: str, where: str) -> str:
    """TOML proper: plain line ends and quotes, no comments, plain signs outside strings."""
    text = re.sub("[“”„]", '"', re.sub("[‘’]", "'", re.sub(r"\r+\n|\r", "\n", text)))
    pieces = re.split(_STRING_OR_COMMENT, text)
    pieces[::2] = [piece.translate(_TYPOGRAPHY) for piece in pieces[::2]]
    pieces[::2] = [
        re.sub(r"\b(True|False|TRUE|FALSE)\b", lambda m: m[0].lower(), p) for p in pieces[::2]
    ]
    pieces[::2] = [re.sub(r"(?<![\w.])\.(?=\d)", "0.", p) for p in pieces[::2]]
    pieces[::2] = [re.sub(r"(?<=\d)\.(?=[\s,\]}]|[eE][-+]?\d|$)", ".0", p) for p in pieces[::2]]
    depth = 0
    for bracket in re.findall(r"[\[\]{}]", "".join(pieces[::2])):
        depth += 1 if bracket in "[{" else -1
        if depth > _MOST_BRACKETS:
            raise InputError(f"{where} nests more than {_MOST_BRACKETS} brackets. Simplify it.")
    if re.search(r"(?:\.[^.=,\n]*+){20}", "".join(pieces[::2])):
        raise InputError(f"{where} has a key with more than 20 dots. Keys are section.key.")
    text = "".join(piece for piece in pieces if not piece.startswith("#"))
    if "\ufffd" in text:
        line = text.count("\n", 0, text.index("\ufffd")) + 1
        raise InputError(f"{where}, line {line}, is not UTF-8 text. Save the file as UTF-8.")
    return text


def _lowered(table: Document, where: str) -> Document:
    result = {}
    for key, value in table.items():
        name = key.strip().lower().replace("-", "_")
        if name in result:
            raise InputError(f"{where} has '{name}' twice, spelled differently. Remove one.")
        result[name] = _lowered(value, where) if isinstance(value, dict) else value
    return result


def parse(text: str, where: str) -> Document:
    text = _tidied(text, where)
    try:
        return _lowered(tomllib.loads(text), where)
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


def read(path: Path) -> Document:
    try:
        with path.open("rb") as file:
            data = file.read(MOST_BYTES + 1)
    except OSError as error:
        raise InputError(
            f"Cannot read the config {path}: {error.strerror}. Give the path of a TOML file; "
            "'kgmpi example' lists some to start from."
        ) from None
    if len(data) > MOST_BYTES:
        raise InputError(
            f"{path} is larger than {MOST_BYTES // 1024} KiB, the limit for a config. Put large "
            "data in a .npy or HDF5 file and name that."
        )
    return parse(_decode(data), str(path))


def overridden(document: Document, settings: Iterable[str]) -> Document:
    """A copy with each section.key=value applied. A way to set the step replaces the others."""
    document, named = copy.deepcopy(document), set()
    for setting in settings:
        key, equals, text = setting.partition("=")
        *tables, name = key.strip().lower().replace("-", "_").split(".")
        if not equals or not 1 <= len(tables) <= 2 or len(setting) > MOST_BYTES:
            raise InputError(f"--set {setting[:60]!r} is not section.key=value, as in time.end=2.")
        try:
            value = parse(f"value = {text}", "--set")["value"]
        except InputError:
            value = text.strip()
        table = document
        for part in tables:
            if not isinstance(table.get(part), dict):
                table[part] = {}
            table = table[part]
        if tables == ["time"] and name in _STEP_KEYS:
            named.add(name)
            for other in set(_STEP_KEYS) - named:
                table.pop(other, None)
        if tables == ["initial"] and name in ("file", "solution"):
            for other in ("field", "velocity", "file", "solution"):
                table.pop(other, None)
        table[name] = value
    return document
