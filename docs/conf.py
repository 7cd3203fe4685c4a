"""Sphinx's settings. scripts/manual builds the site."""

import re
from typing import Any

import kgmpi

project, author, release = "kgmpi", "the kgmpi developers", kgmpi.__version__
copyright = author
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "sphinx.ext.napoleon"]
templates_path, exclude_patterns = ["_templates"], ["_templates"]
default_role, autodoc_typehints, autodoc_member_order = "code", "none", "bysource"
napoleon_use_ivar = True
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
html_theme = "furo"


def add_navigation(_app: object, page: str, source: list[str]) -> None:
    """From the lines of the index, which so stays plain Markdown."""
    if page == "index":
        for title, links in re.findall(r"^\*\*(\w+)\*\*: (.*)", source[0], re.MULTILINE):
            pages = re.findall(r"\(([\w-]+)\.(?:md|rst)\)", links)
            source[0] += "\n".join(
                ["\n```{toctree}", ":hidden:", f":caption: {title}", *pages, "```\n"]
            )


def setup(app: Any) -> None:
    app.connect("source-read", add_navigation)
