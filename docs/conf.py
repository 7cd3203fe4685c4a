"""Sphinx's settings. scripts/manual builds the site."""

import re
from typing import Any

import kgmpi

project, author, release = "kgmpi", "the kgmpi developers", kgmpi.__version__
copyright = author
extensions = ["myst_parser"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
html_theme = "furo"


def add_navigation(_app: object, page: str, source: list[str]) -> None:
    """From the tables of the index, which so stays plain Markdown."""
    if page == "index":
        for title, rows in re.findall(r"^\| (\w+) \| \|\n((?:\|.*\n)+)", source[0], re.MULTILINE):
            pages = ["install"] * (title == "Tutorials") + re.findall(r"\(([\w-]+)\.md\)", rows)
            source[0] += "\n".join(
                ["\n```{toctree}", ":hidden:", f":caption: {title}", *pages, "```\n"]
            )


def setup(app: Any) -> None:
    app.connect("source-read", add_navigation)
