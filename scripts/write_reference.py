"""Writes the manual's pages of the public names, from their docstrings, into a directory."""

from __future__ import annotations

import ast
import inspect
import itertools
import sys
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import kgmpi

HEAD = "This page is made from the docstrings. [Python](python.md) shows the names in use."
OF_PROBLEMS = ("KleinGordon", "Grid", "RandomField", "Soliton", "StoredField", "ExactSolution")
PAGES = {
    "reference-problems.md": ("Python names: a problem", OF_PROBLEMS),
    "reference-running.md": (
        "Python names: running it",
        sorted(
            {*kgmpi.__all__, "open"} - set(OF_PROBLEMS),
            key=lambda name: (name != "Simulation", name.lower()),
        ),
    ),
}


def call(name: str, function: Any) -> str:
    """As it is called, without the annotations."""
    parameters = [
        each.replace(annotation=each.empty)
        for each in inspect.signature(function).parameters.values()
        if each.name != "self"
    ]
    return f"{name}{inspect.Signature(parameters)}"


def own_text(thing: Any) -> str:
    return inspect.cleandoc(thing.__doc__ or "")


def attributes(kind: type) -> Iterator[tuple[str, str]]:
    """Those that a string follows in the source."""
    (tree,) = ast.parse(inspect.getsource(kind)).body
    assert isinstance(tree, ast.ClassDef)
    for line, after in itertools.pairwise(tree.body):
        if isinstance(line, ast.AnnAssign) and isinstance(after, ast.Expr):
            yield ast.unparse(line.target), inspect.cleandoc(ast.literal_eval(after.value))


def members(kind: type) -> Iterator[tuple[str, str]]:
    yield from attributes(kind)
    for name, member in vars(kind).items():
        if not name.startswith("_") and isinstance(member, property):
            yield name, own_text(member)
        elif not name.startswith("_") and inspect.isfunction(member) and member.__doc__:
            yield call(name, member), own_text(member)


def entry(name: str) -> Iterator[str]:
    thing = getattr(kgmpi, name)
    yield f"## {name}"
    if not (inspect.isclass(thing) and issubclass(thing, BaseException | kgmpi.Scheme)):
        lines = textwrap.fill(call(f"kgmpi.{name}", thing), 96, subsequent_indent="    ")
        yield f"```text\n{lines}\n```"
    yield own_text(thing)
    if inspect.isclass(thing):
        items = (f"`{key}`: {' '.join(text.split())}".rstrip(": ") for key, text in members(thing))
        yield "\n".join(f"- {item}" for item in items)


if __name__ == "__main__":
    for page, (title, names) in PAGES.items():
        parts = [f"# {title}", HEAD, *(part for name in names for part in entry(name))]
        Path(sys.argv[1], page).write_text("\n\n".join(filter(None, parts)) + "\n")
