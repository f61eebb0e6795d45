"""Sphinx's settings. The pages are plain Markdown: the site's navigation comes from the tables of `index.md`."""

import re
from typing import Any

project = "Headrace"
extensions = ["myst_parser"]
myst_heading_anchors = 3
nitpicky = True
html_theme = "furo"
html_title = "Headrace"
html_show_copyright = False


def _add_navigation(_: Any, name: str, source: list[str]) -> None:
    if name == "index":
        for part in source[0].split("\n## ")[1:]:
            pages = "\n".join(dict.fromkeys(re.findall(r"\]\(([\w/-]+)\.md\)", part)))
            source[0] += f"\n```{{toctree}}\n:caption: {part.splitlines()[0]}\n:hidden:\n\n{pages}\n```\n"


def setup(app: Any) -> None:
    app.connect("source-read", _add_navigation)
