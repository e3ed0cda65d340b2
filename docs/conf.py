"""Sphinx's settings. The site's source is the checkout, so the pages read the same there and in a browser."""

import re
import shutil
from pathlib import Path
from typing import Any

from pygments.lexers import TextLexer
from sphinx.application import Sphinx

from epitraffic.commands.registry import COMMANDS
from epitraffic.settings.version import VERSION

project, release = "epitraffic", VERSION
extensions = ["myst_parser", "sphinx.ext.autodoc"]
root_doc = "README"
include_patterns = ["README.md", "CHANGELOG.md", "CONTRIBUTING.md", "docs/*.md", "docs/*.rst"]
default_role = "code"
smartquotes = False  # which would turn the hyphens of a flag into a dash
myst_enable_extensions = ["html_image"]
myst_heading_anchors = 4
autodoc_member_order = "bysource"
autodoc_typehints = "none"

html_theme = "furo"
html_title = f"epitraffic {VERSION}"
html_copy_source = html_show_copyright = False
html_show_search_summary = False  # a page that is opened from a file may not fetch another


def _add_contents(app: Sphinx, name: str, source: list[str]) -> None:
    """The README's table of the docs is also the site's list of pages."""
    if name == root_doc:
        pages = re.findall(r"\]\(([\w/]+)\.(?:md|rst)\)", source[0].partition("\n## Docs\n")[2])
        source[0] += "\n".join(["", "```{toctree}", ":hidden:", *dict.fromkeys(pages), "```"])


def _short_signature(app: Sphinx, what: str, name: str, *_: Any) -> tuple[str, None] | None:
    return ("(network, **settings)", None) if name.removeprefix("epitraffic.") in COMMANDS else None


def _link_settings(app: Sphinx, what: str, name: str, item: object, options: object, lines: list[str]) -> None:
    """`help` lists a command's settings in its docstring. The site has a page for them."""
    if command := COMMANDS.get(name.removeprefix("epitraffic.")):
        lines[:] = [line for line in lines if line.partition(": ")[0] not in command.settings]
        lines += ["", f"Its :doc:`settings </docs/settings>`: {', '.join(f'`{each}`' for each in command.settings)}."]


def _add_front_page(app: Sphinx, error: Exception | None) -> None:
    if not error:
        shutil.copy(Path(app.outdir, f"{root_doc}.html"), Path(app.outdir, "index.html"))


def setup(app: Sphinx) -> None:
    app.add_lexer("csv", TextLexer)
    app.connect("source-read", _add_contents)
    app.connect("autodoc-process-signature", _short_signature)
    app.connect("autodoc-process-docstring", _link_settings)
    app.connect("build-finished", _add_front_page)
