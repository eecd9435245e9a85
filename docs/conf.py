"""Sphinx's settings, for `make docs`. The pages are plain Markdown, and index.md orders them."""

import re

from gametheory_sd import __version__ as release

project = "gametheory_sd"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme, html_title = "furo", f"{project} {release}"
html_show_copyright = html_show_sourcelink = False

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4
myst_dmath_allow_space = myst_dmath_allow_digits = False  # so that prices are not mathematics

add_module_names = False
autodoc_member_order = "bysource"
autodoc_typehints = "none"
default_role = "literal"
# One entry may describe several names, as in "low, high".
napoleon_use_param = napoleon_use_rtype = napoleon_google_docstring = False
napoleon_attr_annotations = False  # they would show internal names
napoleon_custom_sections = [("Attributes", "params_style")]


def add_navigation(app, name: str, source: list[str]) -> None:
    """Make each section of index.md a part of the sidebar, with the pages that it links to."""
    if name != "index":
        return
    for section in source[0].split("\n## ")[1:]:
        pages = "\n".join(re.findall(r"^\| \[.*?\]\(([\w/-]+)\.md\)", section, re.MULTILINE))
        title = section.splitlines()[0]
        source[0] += f"\n```{{toctree}}\n:caption: {title}\n:hidden:\n\n{pages}\n```\n"


def link_pages(app, what, name, value, options, lines: list[str]) -> None:
    """Make a docstring's docs/how-to/tests.md a link. Sphinx warns if there is no such page."""
    lines[:] = [re.sub(r"\bdocs(/[\w/-]+)\.md\b", r":doc:`\1`", line) for line in lines]


def setup(app) -> None:
    app.connect("source-read", add_navigation)
    app.connect("autodoc-process-docstring", link_pages)
